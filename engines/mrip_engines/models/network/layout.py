"""A network as the flat tables that its kernel reads.

A *cell* is one stage of one class's service at one station. The outside is one more station, with
a cell for each open class. Every station has the same number of cells, some of them unused.
"""

import numpy as np

from mrip_engines.models.alias import alias_table
from mrip_engines.models.network.description import EXIT, PROCESSOR_SHARING, Network
from mrip_engines.models.network.metrics import Key, Sum, Tally
from mrip_engines.models.network.regeneration import State
from mrip_protocol.errors import UsageError

CELL = np.dtype(
    [
        ("rate", "i8"),  # of one customer in service
        ("demand", "i8"),  # of all who are in service; outside, the arrival rate
        ("key", "i8"),  # a random word, for a running hash of the state
        ("area", "f8"),  # the times of departures less those of arrivals
        ("departures", "i8"),
        ("present", "i8"),
        ("usual", "i8"),  # those present in the regeneration state
    ],
    align=True,
)
STATION = np.dtype(
    [
        ("servers", "i8"),
        ("places", "i8"),
        ("shared", "i8"),  # above this many customers, service slows
        ("present", "i8"),
        ("demand", "i8"),  # the sum of its cells'
        ("rate", "i8"),  # the demand, once slowed
        ("busy", "f8"),  # the times at which servers fell idle less those at which they began
        ("head", "u4"),
        ("tail", "u4"),
    ],
    align=True,
)
TERM = np.dtype([("row", "u4"), ("tally", "u4"), ("weight", "f8")], align=True)
_UNLIMITED = 2**60
_CROWD = 2**22  # more open customers than a stable station ever serves at once
_FINEST = 2**14  # the least stored rate, which is then right to three parts in 100,000


def _unit(network: Network) -> float:
    """The stored value of a rate of 1: as large as lets the total of all rates fit in 62 bits."""
    closed = sum(group.customers for group in network.classes)
    most = sum(group.arrival_rate for group in network.classes)
    rates = {f"class {g.name}": g.arrival_rate for g in network.classes if g.arrival_rate}
    for station, visits, busy in zip(
        network.stations, network.visits, network.open_demands, strict=True
    ):
        services = [station.service[network.classes[c].name] for c in np.flatnonzero(visits)]
        means = [mean for service in services for mean, _ in service.rows]
        most += min(station.places, closed + (_CROWD if busy else 0)) / min(means)
        rates[f"station {station.name}"] = 1 / max(means)
    slowest = min(rates, key=rates.__getitem__)
    if rates[slowest] * 2**62 / most < _FINEST:
        raise UsageError(
            f"The rate of {slowest} is too small beside the others for a run ever to finish. "
            "Check that all times are in the same unit."
        )
    return 2**62 / most


class Layout:
    def __init__(self, network: Network, state: State, sums: list[Sum]) -> None:
        self.unit = _unit(network)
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
                self.cells["demand"][cell] = round(self.unit * group.arrival_rate)
                routing, onward = group.entry, 0.0
            else:
                service = network.stations[s].service[group.name]
                self.cells["rate"][cell] = round(self.unit / service.rows[stage][0])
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
            for cell in cells:
                self.cells["present"][cell] += 1
            for cell in cells[:serving]:
                self.cells["demand"][cell] += self.cells["rate"][cell]
            record = self.stations[s]
            record["servers"] = min(station.servers, _UNLIMITED)
            record["places"] = min(station.places, _UNLIMITED)
            record["shared"] = station.servers if station.kind == PROCESSOR_SHARING else _UNLIMITED
            record["present"], record["tail"] = len(cells), len(cells) - serving
            self.lines[s, : len(cells) - serving] = cells[serving:]
        self.cells["usual"] = self.cells["present"]
        self.stations["demand"] = self.cells["demand"].reshape(self.stations.size, -1).sum(axis=1)

    def _tallies(self, key: Key) -> list[int]:
        """Where the kernel puts a tally's parts: the time, two for each cell, one a station."""
        tally, s, c = key
        if tally is Tally.TIME:
            return [0]
        if tally is Tally.BUSY:
            return [1 + 2 * self.cells.size + s]
        first = 1 if tally is Tally.PRESENT else 2
        return [first + 2 * cell for place, cell in self._numbers.items() if place[:2] == (s, c)]
