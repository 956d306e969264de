"""A network's stations and classes, and the checks that it has a steady state."""

import math
from dataclasses import dataclass, field

import numpy as np

from mrip_engines.models.chains import reachable, stationary
from mrip_engines.models.distributions import Distribution
from mrip_engines.models.system import Floats
from mrip_protocol.errors import UsageError

FIRST_COME, PROCESSOR_SHARING, INFINITE_SERVER = KINDS = (
    "first-come",
    "processor-sharing",
    "infinite-server",
)
EXIT = "exit"


@dataclass(frozen=True)
class Station:
    name: str
    kind: str
    servers: float  # infinite at an infinite-server station
    service: dict[str, Distribution]  # by class
    routing: dict[str, dict[str, float]]  # by class, then by next station or EXIT

    @property
    def places(self) -> float:
        """How many customers can be in service at once."""
        return self.servers if self.kind == FIRST_COME else math.inf


@dataclass(frozen=True)
class CustomerClass:
    """Open, with an arrival rate, or closed, with a number of customers and one entry: its home."""

    name: str
    entry: dict[str, float]
    arrival_rate: float = 0.0
    customers: int = 0

    @property
    def home(self) -> str | None:
        return next(iter(self.entry)) if self.customers else None


@dataclass
class Network:
    stations: list[Station]
    classes: list[CustomerClass]
    # By station and class: visits per unit of time if the class is open, else per visit home.
    visits: Floats = field(init=False)
    demands: Floats = field(init=False)  # visits times the mean service time
    open_demands: Floats = field(init=False)  # by station: servers kept busy by open classes

    def __post_init__(self) -> None:
        self.visits = np.column_stack([self._visits(group) for group in self.classes])
        self.demands = np.zeros_like(self.visits)
        for s, c in np.argwhere(self.visits):
            service = self.stations[s].service[self.classes[c].name]
            self.demands[s, c] = self.visits[s, c] * service.mean
        self.open_demands = self.demands @ [not group.customers for group in self.classes]
        for station, visits, busy in zip(
            self.stations, self.visits, self.open_demands, strict=True
        ):
            if not visits.any():
                raise UsageError(
                    f"No customer ever reaches station {station.name}. Route some to it, or "
                    "remove it."
                )
            if busy > 100_000:
                raise UsageError(
                    f"Station {station.name} would serve {busy:.3g} customers at once, too many "
                    "to regenerate. Check that all times are in the same unit."
                )
            if busy / station.servers >= 1 - 1e-9:
                raise UsageError(
                    f"Station {station.name} is unstable: its load is {busy / station.servers:.4g} "
                    "and must be below 1. Lower the arrival rate, shorten its service or add "
                    "servers."
                )

    def _visits(self, group: CustomerClass) -> Floats:
        """Solve the traffic equations. The outside is one more node, which leads to the entry."""
        names = [*(station.name for station in self.stations), EXIT]
        rows = [*(station.routing.get(group.name, {}) for station in self.stations), group.entry]
        jumps = np.array([[row.get(name, 0.0) for name in names] for row in rows])
        origin = names.index(group.home or EXIT)
        visited, returns = reachable(jumps, origin), reachable(jumps.T, origin)
        stations = [self.stations[s] for s in np.flatnonzero(visited[:-1])]
        for station in stations:
            for key, given in ("service", station.service), ("routing", station.routing):
                if group.name not in given:
                    raise UsageError(
                        f"Class {group.name} reaches station {station.name}, which has no {key} "
                        f"for it. Add {key}.{group.name} there."
                    )
            if group.customers and station.routing[group.name].get(EXIT):
                raise UsageError(
                    f"Station {station.name} sends class {group.name} to {EXIT}, but that class is "
                    f"closed. Route it back to {group.home}, or give it an arrival_rate in place "
                    "of customers."
                )
        if trapped := [names[s] for s in np.flatnonzero(visited & ~returns)]:
            raise UsageError(
                f"Class {group.name} can never get from station {' or '.join(trapped)} to "
                f"{names[origin]}. Add a route that leads there."
            )
        visits = np.zeros(len(names))
        visits[visited] = stationary(jumps[np.ix_(visited, visited)])
        return np.asarray(visits[:-1] / visits[origin] * (group.arrival_rate or 1.0))
