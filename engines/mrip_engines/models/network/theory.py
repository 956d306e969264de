"""The exact steady-state rate at which a network adds to each tally, where theory gives it."""

import math
from collections import defaultdict
from collections.abc import Iterator
from itertools import accumulate

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve
from scipy.special import gammaln, logsumexp, xlogy

from mrip_engines.models.network.description import FIRST_COME, Network
from mrip_engines.models.network.metrics import TIME, Sum, Tally
from mrip_engines.models.network.regeneration import State
from mrip_engines.models.system import Floats

_MOST_STATES = 10_000
_MOST_TERMS = 50_000_000

_Line = tuple[tuple[int, int], ...]


def tally_rates(network: Network, start: State) -> Sum:
    """The rates that are known, which may be none."""
    sizes = [group.customers + 1 for group in network.classes]
    if _has_product_form(network) and math.prod(sizes) <= _MOST_STATES:
        return _product_form(network)
    if all(group.customers for group in network.classes):
        return _balance(network, start)
    if not any(group.customers for group in network.classes):
        return _flows(network, np.ones(len(sizes)))
    return {}


def _has_product_form(network: Network) -> bool:
    for station, visits in zip(network.stations, network.visits, strict=True):
        services = {station.service[network.classes[c].name] for c in np.flatnonzero(visits)}
        if station.kind == FIRST_COME and (len(services) > 1 or not services.pop().is_exponential):
            return False
    return True


def _flows(network: Network, scales: Floats) -> Sum:
    """Departures and busy servers, given what turns each class's visits into a rate."""
    rates = {TIME: 1.0}
    for (s, c), visits in np.ndenumerate(network.visits):
        rates[Tally.DEPARTURES, s, c] = float(visits * scales[c])
        rates[Tally.BUSY, s, 0] = float(network.demands[s] @ scales)
    for c, group in enumerate(network.classes):
        rates[Tally.DEPARTURES, len(network.stations), c] = group.arrival_rate
    return rates


def _product_form(network: Network) -> Sum:
    """Buzen's convolution for a BCMP network, in logarithms, over the closed populations."""
    counts = np.indices([group.customers + 1 for group in network.classes])
    total = counts.sum(axis=0)
    weights, open_means = [], []
    for s, station in enumerate(network.stations):
        summed = _sum_over_open(station.servers, network.open_demands[s], int(total.max()))
        if summed is None:
            return {}
        closed = sum(
            xlogy(k, d) - gammaln(k + 1) for k, d in zip(counts, network.demands[s], strict=True)
        )
        weights.append(closed + summed[0][total])
        open_means.append(summed[1][total])
    nobody = np.where(total == 0, 0.0, -np.inf)
    before = list(accumulate(weights, _convolve, initial=nobody))
    after = list(accumulate(weights[::-1], _convolve, initial=nobody))[::-1]
    constant = before[-1]
    full = np.array(constant.shape) - 1
    scales = [
        math.exp(constant[tuple(full - one)] - constant[tuple(full)]) if group.customers else 1.0
        for group, one in zip(network.classes, np.eye(len(full), dtype=int), strict=True)
    ]
    rates = _flows(network, np.array(scales))
    for s, weight in enumerate(weights):
        others = _convolve(before[s], after[s + 1])
        marginal = np.exp(weight + np.flip(others) - constant[tuple(full)])
        for c, group in enumerate(network.classes):
            present = counts[c]
            if not group.customers and network.demands[s, c]:
                present = open_means[s] * network.demands[s, c] / network.open_demands[s]
            rates[Tally.PRESENT, s, c] = float(np.sum(marginal * present))
    return rates


def _sum_over_open(servers: float, demand: float, most: int) -> tuple[Floats, Floats] | None:
    """For n closed customers, log Σₘ (n + m)! demandᵐ / (m! Π min(j, servers)), and the mean m."""
    terms = 1 + int((200 + 3 * demand + 3 * most) / (1 - demand / servers)) if demand else 1
    if terms * (most + 1) > _MOST_TERMS:
        return None
    m = np.arange(terms)
    crowding = np.cumsum(np.log(np.maximum(np.arange(most + terms) / servers, 1)))
    poisson = xlogy(m, demand) - gammaln(m + 1)
    sums, means = np.empty((2, most + 1))
    for n in range(most + 1):
        logs = crowding[n : n + terms] + poisson
        sums[n] = logsumexp(logs)
        means[n] = np.exp(logs - sums[n]) @ m
    return sums, means


def _convolve(first: Floats, second: Floats) -> Floats:
    out = np.full_like(first, -np.inf)
    for index in np.ndindex(first.shape):
        target = out[tuple(slice(i, None) for i in index)]
        source = second[tuple(slice(size) for size in target.shape)]
        np.logaddexp(target, first[index] + source, out=target)
    return out


def _balance(network: Network, start: State) -> Sum:
    """Solve the balance equations of a closed network's Markov chain, if it is small."""
    states = [_canonical(network, start)]
    numbers = {states[0]: 0}
    moves: list[tuple[int, int, float]] = []
    rewards: list[Sum] = []
    for number, state in enumerate(states):
        if len(states) > _MOST_STATES:
            return {}
        reward: Sum = defaultdict(float, {TIME: 1.0})
        for s, line in enumerate(state):
            reward[Tally.BUSY, s, 0] = min(len(line), network.stations[s].servers)
            for c, _ in line:
                reward[Tally.PRESENT, s, c] += 1
            for following, rate, departing in _moves(network, state, s):
                key = _canonical(network, following)
                if numbers.setdefault(key, len(states)) == len(states):
                    states.append(key)
                moves += (numbers[key], number, rate), (number, number, -rate)
                if departing is not None:
                    reward[Tally.DEPARTURES, s, departing] += rate
        rewards.append(reward)
    # The first equation is redundant, so it gives way to fixing the first state's weight.
    rows, columns, values = zip((0, 0, 1.0), *(move for move in moves if move[0]), strict=True)
    weights = spsolve(sparse.csc_array((values, (rows, columns))), np.eye(1, len(states))[0])
    rates: Sum = defaultdict(float)
    for probability, reward in zip(weights / weights.sum(), rewards, strict=True):
        for tally, value in reward.items():
            rates[tally] += probability * value
    return dict(rates)


def _canonical(network: Network, state: State) -> tuple[_Line, ...]:
    """The order of the customers in service does not matter."""
    lines = []
    for station, line in zip(network.stations, state, strict=True):
        serving = int(min(len(line), station.places))
        lines.append((*sorted(line[:serving]), *line[serving:]))
    return tuple(lines)


def _moves(
    network: Network, state: tuple[_Line, ...], s: int
) -> Iterator[tuple[State, float, int | None]]:
    """What a stage that ends at station s leads to, its rate, and the class that departs if any."""
    station, line = network.stations[s], state[s]
    names = [other.name for other in network.stations]
    serving = line[: int(min(len(line), station.places))]
    for c, stage in dict.fromkeys(serving):
        group, position = network.classes[c].name, line.index((c, stage))
        service = station.service[group]
        speed = serving.count((c, stage)) * min(1, station.servers / len(serving))
        rate, onward = speed / service.rows[stage][0], service.onward(stage)
        if onward:
            following = [list(other) for other in state]
            following[s][position] = c, stage + 1
            yield following, rate * onward, None
        for target, p in station.routing[group].items() if onward < 1 else ():
            following = [list(other) for other in state]
            del following[s][position]
            following[names.index(target)].append((c, 0))
            yield following, rate * (1 - onward) * p, c
