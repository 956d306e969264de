"""A network's metrics, each the ratio of two weighted sums of what a cycle tallies."""

from enum import Enum, auto

import numpy as np

from mrip_engines.models.network.description import INFINITE_SERVER, Network


class Tally(Enum):
    TIME = auto()
    PRESENT = auto()  # ∫ customers dt, by station and class
    DEPARTURES = auto()  # by station and class; those from outside are the network's arrivals
    BUSY = auto()  # ∫ busy servers dt, by station


Key = tuple[Tally, int, int]  # with the station and the class, or 0 where there is none
Sum = dict[Key, float]
Ratio = tuple[Sum, Sum]

TIME: Key = (Tally.TIME, 0, 0)


def ratios(network: Network) -> dict[str, Ratio]:
    """Every metric: those of the whole network, then of each class, then of each station.

    Customers are in mid-passage at a regeneration, so passage times come from Little's formula,
    Y = ∫ n(t) dt and α = passages (Lavenberg and Sauer).
    """
    time = {TIME: 1.0}
    overall: dict[str, Ratio] = {}
    by_class: dict[str, Ratio] = {}
    passages: Sum = {}
    for c, group in enumerate(network.classes):
        name, (area, count) = _passage(network, c)
        pooled_area, pooled_count = overall.setdefault(name, ({}, {}))
        for key, weight in area.items():
            pooled_area[key] = pooled_area.get(key, 0.0) + weight
        pooled_count |= count
        passages |= count
        if len(network.classes) > 1:
            by_class[f"{group.name}.{name}"] = area, count
            by_class[f"{group.name}.throughput"] = count, time
    metrics = {**overall, "throughput": (passages, time), **by_class}
    for s, station in enumerate(network.stations):
        classes = np.flatnonzero(network.visits[s]).tolist()
        for name, tally in ("throughput", Tally.DEPARTURES), ("queue_length", Tally.PRESENT):
            metrics[f"{station.name}.{name}"] = {(tally, s, c): 1.0 for c in classes}, time
        if station.kind != INFINITE_SERVER:
            metrics[f"{station.name}.utilisation"] = {(Tally.BUSY, s, 0): 1 / station.servers}, time
    return metrics


def _passage(network: Network, c: int) -> tuple[str, Ratio]:
    group = network.classes[c]
    names = [station.name for station in network.stations]
    origin = names.index(group.home) if group.home else len(names)
    count = {(Tally.DEPARTURES, origin, c): 1.0}
    visited = np.flatnonzero(network.visits[:, c]).tolist()
    away = {(Tally.PRESENT, s, c): 1.0 for s in visited if s != origin}
    if not group.home or (away and network.stations[origin].kind == INFINITE_SERVER):
        return "response_time", (away, count)
    return "cycle_time", ({TIME: float(group.customers)}, count)
