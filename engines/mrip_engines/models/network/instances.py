"""A user's network file, and Lavenberg and Sauer's three families of closed networks."""

from mrip_engines.models import checks
from mrip_engines.models.network.description import INFINITE_SERVER, PROCESSOR_SHARING
from mrip_engines.models.network.reading import Table, read_table, read_toml
from mrip_engines.models.network.system import NetworkSystem
from mrip_engines.models.system import System
from mrip_protocol.errors import UsageError

# Table 3a: the two service rates, their coefficient of variation, the customers.
_CYCLIC = [
    (rates, cv, customers)
    for rates in ((1.0, 1.0), (2 / 3, 4 / 3))
    for cv in (2, 4, 8)
    for customers in (5, 10)
]
# Table 4a: the disks' service rates, the first disk's share, the regeneration state.
# System 8's state is printed as 5 1 2, but the paper's counts of cycles are those of 1 1 6.
_CENTRAL_SERVER = [
    ((0.5, 0.5), 0.5, (1, 1, 2)),
    ((0.5, 0.5), 0.5, (1, 1, 6)),
    ((0.9, 0.1), 0.9, (1, 1, 2)),
    ((0.9, 0.1), 0.9, (1, 1, 6)),
    ((0.25, 0.25), 0.5, (1, 1, 2)),
    ((0.25, 0.25), 0.5, (1, 1, 6)),
    ((0.45, 0.05), 0.9, (1, 1, 2)),
    ((0.45, 0.05), 0.9, (1, 1, 6)),
    ((1.0, 1.0), 0.5, (3, 0, 1)),
    ((1.0, 1.0), 0.5, (7, 0, 1)),
    ((1.8, 0.2), 0.9, (3, 1, 0)),
    ((1.8, 0.2), 0.9, (7, 1, 0)),
]
# Table 5a, by class: the mean think time, the probability of going back to the processor, and
# the regeneration state's customers at the terminals and at the processor.
# System 1's think rate is printed as 0.07, but the paper's answer is that of 1/15.
_INTERACTIVE = [
    {"type1": (15, 0.95, 35, 5), "type2": (15, 0.95, 3, 1)},
    {"type1": (5, 0.90, 31, 9), "type2": (10, 0.95, 2, 2)},
]


def network_file(path: str) -> System:
    """A queueing network from a TOML file."""
    table = read_toml(path)
    try:
        return NetworkSystem(path, *read_table(table))
    except UsageError as error:
        raise UsageError(f"{path}: {error}") from None


def cyclic(system: int = 1, all_metrics: bool = False) -> System:
    """Two queues in a ring, with hyperexponential service.

    system: 1 to 12, a row of Lavenberg and Sauer's table 3a
    all_metrics: also report throughputs, utilisations and queue lengths
    """
    rates, cv, customers = checks.paper_row(system, _CYCLIC)
    first, second = (f"hyperexponential(rate={rate}, cv={cv})" for rate in rates)
    table: Table = {
        "classes": {"jobs": {"customers": customers, "home": "first"}},
        "stations": {
            "first": {"service": first, "routing": "second"},
            "second": {"service": second, "routing": "first"},
        },
        "regeneration": {"first": customers},
    }
    return _instance("cyclic", table, "cycle_time", all_metrics)


def central_server(system: int = 1, all_metrics: bool = False) -> System:
    """A processor and two disks, with exponential service.

    system: 1 to 12, a row of Lavenberg and Sauer's table 4a
    all_metrics: also report throughputs, utilisations and queue lengths
    """
    rates, share, state = checks.paper_row(system, _CENTRAL_SERVER)
    stations = {
        "processor": {"service": "exponential(1)", "routing": {"disk1": share, "disk2": 1 - share}},
        "disk1": {"service": f"exponential(rate={rates[0]})", "routing": "processor"},
        "disk2": {"service": f"exponential(rate={rates[1]})", "routing": "processor"},
    }
    table: Table = {
        "classes": {"jobs": {"customers": sum(state), "home": "processor"}},
        "stations": stations,
        "regeneration": dict(zip(stations, state, strict=True)),
    }
    return _instance("central-server", table, "cycle_time", all_metrics)


def interactive(system: int = 1, all_metrics: bool = False) -> System:
    """44 terminals of two types, a shared processor and four disks.

    system: 1 or 2, a row of Lavenberg and Sauer's table 5a
    all_metrics: also report each class, and throughputs, utilisations and queue lengths
    """
    row = checks.paper_row(system, _INTERACTIVE)
    think, back, thinking, computing = (
        dict(zip(row, column, strict=True)) for column in zip(*row.values(), strict=True)
    )
    disk = {
        "service": "exponential(rate=28.57)",
        "routing": {group: {"processor": p, "terminals": 1 - p} for group, p in back.items()},
    }
    disks = {f"disk{number}": disk for number in range(1, 5)}
    table: Table = {
        "classes": {
            group: {"customers": thinking[group] + computing[group], "home": "terminals"}
            for group in row
        },
        "stations": {
            "terminals": {
                "kind": INFINITE_SERVER,
                "service": {group: f"exponential({mean})" for group, mean in think.items()},
                "routing": "processor",
            },
            "processor": {
                "kind": PROCESSOR_SHARING,
                "service": {"type1": "exponential(rate=100)", "type2": "exponential(rate=10)"},
                "routing": dict.fromkeys(disks, 0.25),
            },
            **disks,
        },
        "regeneration": {"terminals": thinking, "processor": computing},
    }
    return _instance("interactive", table, "response_time", all_metrics)


def _instance(name: str, table: Table, metric: str, all_metrics: bool) -> System:
    only = None if checks.flag("all_metrics", all_metrics) else metric
    system = NetworkSystem(name, *read_table(table), only)
    system.waits_for = (metric,)
    system.first_block = 32  # some of the systems need only a few hundred cycles
    return system
