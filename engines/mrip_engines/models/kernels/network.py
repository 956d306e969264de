"""A queueing network as a continuous-time Markov chain; `network.layout` describes the tables.

All stages are exponential, so there is no event list: each step draws the time to the next event
from the total rate, then the station, the cell and the route. These cannot be predicted, so the
step avoids branches. Rates are whole numbers, which add quickly and gather no rounding error.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from mrip_engines.models.alias import Indices
from mrip_engines.models.kernels import kernel
from mrip_engines.models.kernels.instructions import scale
from mrip_engines.models.kernels.variates import (
    CHUNK,
    choose,
    fill_exponential,
    fill_uniform,
    fill_words,
)
from mrip_engines.models.system import Floats, Words

Records = NDArray[Any]

EVENTS = 64  # in one observation of a long run; it divides CHUNK

u64 = np.uint64


@kernel
def _settle(station: Any) -> int:
    """Set a station's rate from its demand, and return by how much it rose."""
    rate = station.demand
    if station.present > station.shared:
        rate = int(rate * (station.shared / station.present))
    rise: int = rate - station.rate
    station.rate = rate
    return rise


@kernel
def _regenerates(stations: Records, cells: Records, rings: Indices, lines: Indices) -> bool:
    for i in range(cells.size):
        if cells[i].present != cells[i].usual:
            return False
    for s in range(stations.size):
        station = stations[s]
        for place in range(station.present - station.places):
            if rings[s, (station.head + place) & (rings.shape[1] - 1)] != lines[s, place]:
                return False
    return True


@kernel
def _close(stations: Records, cells: Records, now: float, tallies: Floats) -> None:
    tallies[0] = now
    for i in range(cells.size):
        cell = cells[i]
        tallies[1 + 2 * i], tallies[2 + 2 * i] = cell.area + cell.present * now, cell.departures
        cell.area, cell.departures = 0.0, 0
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
    cuts: Floats,
    outcomes: Indices,
    terms: Records,
    unit: float,
    long_run: bool,
    now: float,
    distance: int,
    out: Floats,
) -> tuple[int, float, int, bool]:
    """Fill the zeroed columns of `out` with cycles, in order. A rate of 1 is stored as `unit`.

    `now` is the time within the cycle in progress, and `distance` a hash of how the state differs
    from the regeneration state. Returns the number of complete cycles, those two, and whether the
    rings that hold the waiting customers must grow. In a long run, a column is `EVENTS` events.
    """
    width, mask = u64(cells.size // stations.size), u64(rings.shape[1] - 1)
    words, routes, times = np.empty(2 * CHUNK, u64), np.empty(CHUNK), np.empty(CHUNK)
    tallies = np.empty(1 + 2 * cells.size + stations.size)
    total = done = 0
    for i in range(stations.size):
        _settle(stations[i])
        total += stations[i].rate
    for _ in range(1 + 65536 // (16 + stations.size + int(width))):
        for i in range(stations.size):
            if stations[i].present - stations[i].places + CHUNK >= rings.shape[1]:
                return done, now, distance, True
        fill_words(generator, words)
        fill_uniform(generator, routes)
        fill_exponential(generator, times, unit)
        for step in range(CHUNK):
            now += times[step] / total
            point, s = scale(words[step], total), u64(0)
            for i in range(stations.size - 1):
                point -= stations[i].rate
                s += u64(point >= 0)
            source = stations[s]
            old = s * width
            if width > 1:
                point = scale(words[CHUNK + step], source.demand)
                for offset in range(width - u64(1)):
                    point -= cells[s * width + u64(offset)].demand
                    old += u64(point >= 0)
            outcome = np.int64(choose(cuts, outcomes, old, routes[step]))
            d, new, departs = u64(outcome >> 21), u64(outcome >> 1 & 2**20 - 1), outcome & 1

            left, promoted = cells[old], cells[rings[s, source.head & mask]]
            promotes = departs & (source.present > source.places)
            source.busy += now * (departs & (source.present <= source.servers))
            source.present -= departs
            source.head += promotes
            source.demand += (promoted.rate & -promotes) - left.rate
            promoted.demand += promoted.rate & -promotes
            left.demand -= left.rate
            left.present -= 1
            left.area += now
            left.departures += departs
            total += _settle(source)

            joined, target = cells[new], stations[d]
            waits = departs & (target.present >= target.places)
            target.busy -= now * (departs & (target.present < target.servers))
            target.present += departs
            rings[d, target.tail & mask] = new
            target.tail += waits
            target.demand += joined.rate & (waits - 1)
            joined.demand += joined.rate & (waits - 1)
            joined.present += 1
            joined.area -= now
            total += _settle(target)

            distance += joined.key - left.key
            if long_run:
                ends = step % EVENTS == EVENTS - 1
            else:
                ends = distance == 0 and _regenerates(stations, cells, rings, lines)
            if ends:
                _close(stations, cells, now, tallies)
                for i in range(terms.size):
                    out[terms[i].row, u64(done)] += terms[i].weight * tallies[terms[i].tally]
                now = 0.0
                done += 1
                if done == out.shape[1]:
                    return done, now, distance, False
    return done, now, distance, False
