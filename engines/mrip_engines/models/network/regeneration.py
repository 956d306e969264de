"""The state of a network in which its cycles begin."""

from collections import Counter

import numpy as np

from mrip_engines.models.network.description import INFINITE_SERVER, Network
from mrip_protocol.errors import UsageError

# For each station, the class and stage of each of its customers, with those in service first.
State = list[list[tuple[int, int]]]


def given_state(network: Network, counts: dict[tuple[str, str], int]) -> State:
    """So many customers by station and class, in the order of the classes, all in stage one."""
    state: State = [[] for _ in network.stations]
    for c, group in enumerate(network.classes):
        placed = {}
        for s, station in enumerate(network.stations):
            if not (count := counts.get((station.name, group.name), 0)):
                continue
            if not network.visits[s, c]:
                raise UsageError(
                    f"The regeneration state cannot be reached: class {group.name} never visits "
                    f"station {station.name}. Put those customers at a station on their route."
                )
            placed[station.name] = count
            state[s] += [(c, 0)] * count
        if group.customers and sum(placed.values()) != group.customers:
            places = ", ".join(f"{count} at station {name}" for name, count in placed.items())
            raise UsageError(
                f"The regeneration state cannot be reached: class {group.name} has "
                f"{group.customers} customers, but the state has {places or 'none'}. Place them "
                "all, or leave out the regeneration state to have one chosen."
            )
    return state


def likely_state(network: Network) -> State:
    """A state that recurs often: each customer goes where the product form's weight grows most.

    Closed classes place all their customers, and open ones go on while the weight still grows.
    Where the product form does not hold, this is only a guess, which costs time but not accuracy.
    """
    state: State = [[] for _ in network.stations]
    for c, group in enumerate(network.classes):
        demands = {}  # by station and stage
        for s in np.flatnonzero(network.visits[:, c]).tolist():
            for stage, (mean, reach) in enumerate(network.stations[s].service[group.name].rows):
                demands[s, stage] = network.visits[s, c] * mean * reach
        placed: Counter[tuple[int, int]] = Counter()
        for _ in range(group.customers or int(network.open_demands.sum()) + 1):
            growth = {}
            for (s, stage), demand in demands.items():
                station, present = network.stations[s], len(state[s])
                if present >= station.places:
                    growth[s, 0] = network.demands[s, c] / station.servers
                    continue
                growth[s, stage] = demand / (placed[s, stage] + 1)
                if station.kind != INFINITE_SERVER:
                    growth[s, stage] *= max(1, (present + 1) / station.servers)
            # Rounded, so that ties fall the same way whatever solved the traffic equations.
            best, (s, stage) = max((float(f"{g:.9g}"), cell) for cell, g in growth.items())
            if not group.customers and best <= 1:
                break
            placed[s, stage] += 1
            state[s].append((c, stage))
    return state
