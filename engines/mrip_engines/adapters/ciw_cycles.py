"""Whether an arrival to an empty Ciw network is a regeneration point."""

from typing import Any

import ciw

Stream = tuple[int, str]  # arrivals of one class at one node


def renewing_streams(network: Any) -> set[Stream]:
    """The streams at whose arrivals no other stream remembers its past."""
    streams = {
        (node, name): distribution
        for name, customers in network.customer_classes.items()
        for node, distribution in enumerate(customers.arrival_distributions, start=1)
        if distribution is not None
    }
    remembering = {key for key, d in streams.items() if type(d) is not ciw.dists.Exponential}
    if len(remembering) > 1:
        return set()
    return remembering or set(streams)


def why_no_cycles(network: Any, options: dict[str, Any]) -> str | None:
    """Name a part of the network that may carry memory across an empty spell, if there is one."""
    if not renewing_streams(network):
        return "more than one of its arrival streams is not Poisson"
    for number, centre in enumerate(network.service_centres, start=1):
        if isinstance(centre.number_of_servers, ciw.Schedule):
            return f"node {number} follows a schedule"
    for part in _parts(network, options):
        kind = part if isinstance(part, type) else type(part)
        if issubclass(kind, ciw.dists.Sequential | ciw.routing.Cycle):
            return f"its {kind.__name__} goes through a fixed sequence"
        if kind.__module__.partition(".")[0] != "ciw":
            return f"its {kind.__name__} may depend on the time or on the past"
    return None


def _parts(network: Any, options: dict[str, Any]) -> list[Any]:
    """Every distribution, router and replaced class, with those nested in them."""
    parts = []
    for keyword, value in options.items():
        if keyword.endswith("node_class"):
            parts += value if isinstance(value, list) else [value]
    for customers in network.customer_classes.values():
        parts += customers.arrival_distributions
        parts += customers.service_distributions
        parts += customers.batching_distributions
        parts += customers.reneging_time_distributions
        parts += customers.class_change_time_distributions.values()
        parts.append(customers.routing)
    for part in parts:  # grows as it goes
        parts += [getattr(part, term) for term in ("d1", "d2") if hasattr(part, term)]
        parts += [*getattr(part, "dists", ()), *getattr(part, "routers", ())]
    return [part for part in parts if part is not None]
