"""A network as the flat tables that its kernel reads.

A *cell* is one stage of one class's service at one station. The outside is one more station, with
a cell for each open class. Every station has the same number of cells, some of them unused.
"""

from collections import Counter

import numpy as np

from mrip_engines.models.alias import alias_table
from mrip_engines.models.network.description import EXIT, PROCESSOR_SHARING, Network
from mrip_engines.models.network.metrics import Key, Sum, Tally
from mrip_engines.models.network.regeneration import State

CELL = np.dtype(
    [
        ("rate", "f8"),  # of one customer in service
        ("arrival_rate", "f8"),
        ("key", "i8"),  # a random word, for a running hash of the state
        ("serving", "f8"),
        ("surplus", "f8"),  # customers here, less those of the regeneration state
        ("usual", "f8"),  # customers here in the regeneration state
        ("area", "f8"),  # the times of departures less those of arrivals
        ("departures", "f8"),
    ]
)
STATION = np.dtype(
    [
        ("servers", "f8"),
        ("places", "f8"),
        ("shared", "f8"),  # above this many customers, service slows
        ("present", "f8"),
        ("demand", "f8"),  # the sum of its cells' rates, before slowing
        ("rate", "f8"),
        ("busy", "f8"),  # the times at which servers fell idle less those at which they began
        ("head", "u4"),
        ("tail", "u4"),
    ]
)
TERM = np.dtype([("row", "u4"), ("tally", "u4"), ("weight", "f8")])
_UNLIMITED = 1e18


class Layout:
    def __init__(self, network: Network, state: State, sums: list[Sum]) -> None:
        self._outside = len(network.stations)
        members = [
            [
                (c, stage)
                for c in np.flatnonzero(visits).tolist()
                for stage in range(len(station.service[network.classes[c].name].rows))
            ]
            for station, visits in zip(network.stations, network.visits, strict=True)
        ]
        if sources := [(c, 0) for c, group in enumerate(network.classes) if not group.customers]:
            members.append(sources)
        width = max(map(len, members))
        self._numbers = {
            (s, c, stage): s * width + offset
            for s, cells in enumerate(members)
            for offset, (c, stage) in enumerate(cells)
        }
        self.cells = np.zeros(len(members) * width, CELL)
        self.cells["key"] = np.random.default_rng(0).integers(2**63, size=self.cells.size)
        self.stations = np.zeros(len(members), STATION)
        for limit in "servers", "places", "shared":
            self.stations[limit] = _UNLIMITED
        self.routes = alias_table(self._routes(network))
        self._place(network, state)
        self.terms = np.array(
            [
                (row, tally, weight)
                for row, terms in enumerate(sums)
                for key, weight in terms.items()
                for tally in self._tallies(key)
            ],
            TERM,
        )

    def _routes(self, network: Network) -> list[dict[int, float]]:
        """Set each cell's rate, and return where its customers go.

        An outcome packs the next station, the next cell, and whether the customer departs.
        """
        index = {station.name: s for s, station in enumerate(network.stations)}
        index[EXIT] = self._outside
        routes: list[dict[int, float]] = [{0: 1.0} for _ in range(self.cells.size)]
        for (s, c, stage), cell in self._numbers.items():
            group = network.classes[c]
            if s == self._outside:
                self.cells["arrival_rate"][cell] = group.arrival_rate
                routing, onward = group.entry, 0.0
            else:
                service = network.stations[s].service[group.name]
                self.cells["rate"][cell] = 1 / service.rows[stage][0]
                routing, onward = network.stations[s].routing[group.name], service.onward(stage)
            moves = {(index[name], 0, 1): p * (1 - onward) for name, p in routing.items()}
            moves[s, stage + 1, 0] = onward
            routes[cell] = {
                station << 21 | self._numbers[station, c, following] << 1 | departs: p
                for (station, following, departs), p in moves.items()
                if p
            }
        return routes

    def _place(self, network: Network, state: State) -> None:
        self.lines = np.zeros((self.stations.size, max(map(len, state))), np.uint32)
        for s, (station, customers) in enumerate(zip(network.stations, state, strict=True)):
            cells = [self._numbers[s, c, stage] for c, stage in customers]
            serving = int(min(len(cells), station.places))
            for column, counted in ("usual", cells), ("serving", cells[:serving]):
                for cell, count in Counter(counted).items():
                    self.cells[column][cell] = count
            record = self.stations[s]
            record["servers"] = min(station.servers, _UNLIMITED)
            record["places"] = min(station.places, _UNLIMITED)
            record["shared"] = station.servers if station.kind == PROCESSOR_SHARING else _UNLIMITED
            record["present"], record["tail"] = len(cells), len(cells) - serving
            self.lines[s, : len(cells) - serving] = cells[serving:]

    def _tallies(self, key: Key) -> list[int]:
        """Where the kernel puts a tally's parts: the time, two for each cell, one a station."""
        tally, s, c = key
        if tally is Tally.TIME:
            return [0]
        if tally is Tally.BUSY:
            return [1 + 2 * self.cells.size + s]
        first = 1 if tally is Tally.PRESENT else 2
        return [first + 2 * cell for place, cell in self._numbers.items() if place[:2] == (s, c)]
