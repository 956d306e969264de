"""A queueing network as a continuous-time Markov chain; `network.layout` describes the tables.

All stages are exponential, so there is no event list: each step draws the time to the next event
from the total rate, then the station, the cell and the route. These cannot be predicted, so the
step is written without branches.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from mrip_engines.models.alias import Indices
from mrip_engines.models.kernels import kernel
from mrip_engines.models.kernels.variates import CHUNK, choose, fill_exponential, fill_uniform
from mrip_engines.models.system import Floats, Words

Records = NDArray[Any]

u64 = np.uint64


@kernel
def _refresh(stations: Records, cells: Records, s: np.uint64, width: np.uint64) -> None:
    """Work out a station's rate afresh, so that no rounding error builds up."""
    demand = 0.0
    for offset in range(width):
        cell = cells[s * width + u64(offset)]
        demand += cell.serving * cell.rate + cell.arrival_rate
    station = stations[s]
    station.demand = demand
    station.rate = demand * (station.shared / max(station.present, station.shared))


@kernel
def _regenerates(stations: Records, cells: Records, rings: Indices, lines: Indices) -> bool:
    for cell in range(cells.size):
        if cells[cell].surplus != 0:
            return False
    mask = rings.shape[1] - 1
    for s in range(stations.size):
        for place in range(int(stations[s].present - stations[s].places)):
            if rings[s, (stations[s].head + place) & mask] != lines[s, place]:
                return False
    return True


@kernel
def _close(stations: Records, cells: Records, now: float, tallies: Floats) -> None:
    tallies[0] = now
    for i in range(cells.size):
        cell = cells[i]
        tallies[1 + 2 * i], tallies[2 + 2 * i] = cell.area + cell.usual * now, cell.departures
        cell.area = cell.departures = 0.0
    for s in range(stations.size):
        station = stations[s]
        tallies[1 + 2 * cells.size + s] = station.busy + min(station.present, station.servers) * now
        station.busy = 0.0


@kernel
def cycles(
    generator: Words,
    stations: Records,
    cells: Records,
    rings: Indices,
    lines: Indices,
    starts: Indices,
    cuts: Floats,
    outcomes: Indices,
    terms: Records,
    now: float,
    out: Floats,
) -> tuple[int, float, bool]:
    """Fill the zeroed columns of `out` with cycles, in order.

    Returns how many are complete, the time within the one in progress, and whether the rings
    that hold the waiting customers must grow first.
    """
    count = u64(stations.size)
    width, mask = u64(cells.size) // count, u64(rings.shape[1] - 1)
    draws, times = np.empty(3 * CHUNK), np.empty(CHUNK)
    totals, tallies = np.empty(stations.size), np.empty(1 + 2 * cells.size + stations.size)
    distance = 0  # a hash of the surpluses, which is 0 in the regeneration state
    for i in range(cells.size):
        distance += int(cells[i].surplus) * cells[i].key
    for i in range(stations.size):
        _refresh(stations, cells, u64(i), width)
    done = 0
    for _ in range(1 + 32768 // (stations.size + 3 * int(width))):
        for i in range(stations.size):
            if stations[i].present - stations[i].places + CHUNK >= rings.shape[1]:
                return done, now, True
        fill_uniform(generator, draws)
        fill_exponential(generator, times, 1.0)
        for step in range(CHUNK):
            total = 0.0
            for i in range(stations.size):
                total += stations[i].rate
                totals[i] = total
            now += times[step] / total
            point = draws[step] * total
            s = u64(0)
            for i in range(stations.size - 1):
                s += u64(totals[i] <= point)
            source = stations[s]
            old = s * width
            point = draws[CHUNK + step] * source.demand
            total = 0.0
            for offset in range(width - u64(1)):
                cell = cells[s * width + u64(offset)]
                total += cell.serving * cell.rate + cell.arrival_rate
                old += u64(total <= point)
            outcome = u64(choose(starts, cuts, outcomes, old, draws[2 * CHUNK + step]))
            d, new, departs = (
                outcome >> u64(21),
                outcome >> u64(1) & u64(2**20 - 1),
                outcome & u64(1),
            )
            moved = np.float64(np.int64(departs))

            left = cells[old]
            left.serving -= 1
            left.surplus -= 1
            left.area += now
            left.departures += moved
            promoted = departs & u64(source.present > source.places)
            source.busy += now * np.float64(departs & u64(source.present <= source.servers))
            source.present -= moved
            cells[rings[s, source.head & mask]].serving += np.float64(promoted)
            source.head += promoted

            joined, target = cells[new], stations[d]
            waits = departs & u64(target.present >= target.places)
            target.busy -= now * np.float64(departs & u64(target.present < target.servers))
            target.present += moved
            rings[d, target.tail & mask] = new
            target.tail += waits
            joined.serving += 1 - np.float64(waits)
            joined.surplus += 1
            joined.area -= now

            _refresh(stations, cells, s, width)
            _refresh(stations, cells, d, width)
            distance += joined.key - left.key
            if distance == 0 and _regenerates(stations, cells, rings, lines):
                _close(stations, cells, now, tallies)
                for i in range(terms.size):
                    out[terms[i].row, done] += terms[i].weight * tallies[terms[i].tally]
                now = 0.0
                done += 1
                if done == out.shape[1]:
                    return done, now, False
    return done, now, False
