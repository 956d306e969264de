"""`mrip.run_ciw`: simulate a Ciw network without end, recording as it goes."""

from __future__ import annotations

import copy
import math
import random
from typing import TYPE_CHECKING, Any

from mrip_protocol.errors import RunError, UsageError

if TYPE_CHECKING:
    from mrip_engines.recording.simulation import Simulation

MOST_RECORDS = 1000  # for one customer: those of a closed network never leave


def run_ciw(
    sim: Simulation, network: Any, *, regenerate: bool | None = None, **options: Any
) -> None:
    """Simulate a `ciw.Network` for as long as the run needs, with metrics by node and class.

    `options` go to `ciw.Simulation`. A cycle begins at each arrival to the empty network, provided
    that nothing in it can remember the past. `regenerate=True` vouches for distributions and
    routers of your own; with `False` the model marks no cycles.
    """
    import ciw

    from mrip_engines.adapters import ciw_cycles

    if not isinstance(network, ciw.Network):
        raise UsageError(
            "mrip.run_ciw(sim, network) takes what ciw.create_network returns, not a "
            f"{type(network).__name__}. Arguments for ciw.Simulation go after it, as keywords."
        )
    if regenerate is None:
        reason = ciw_cycles.why_no_cycles(network, options)
        if reason and not sim.long_run:
            raise UsageError(
                f"This network may not start afresh when it is empty, because {reason}. Run it "
                "with --method batch-means, or pass regenerate=True if you know that it does."
            )
        regenerate = not sim.long_run
    if regenerate and not (entrances := ciw_cycles.renewing_streams(network)):
        raise UsageError(
            "This network never starts afresh, because more than one of its arrival streams is "
            "not Poisson. Leave out regenerate=True, and run it with --method batch-means."
        )
    # Ciw draws from `random`, too, which a call of ciw.seed in the model would have fixed.
    random.seed(int(sim.rng.integers(2**63)))
    ciw.rng = sim.rng
    simulation = ciw.Simulation(_private_copy(network), **options)
    _simulate(sim, simulation, entrances if regenerate else set())


def _private_copy(network: Any) -> Any:
    """Ciw keeps a simulation's state in the network's routers and schedules: share none."""
    leftovers = [getattr(c.routing, "simulation", None) for c in network.customer_classes.values()]
    leftovers += [
        getattr(centre.number_of_servers, "schedule_generator", None)
        for centre in network.service_centres
    ]
    leftovers += [node for old in leftovers for node in getattr(old, "nodes", ())]
    return copy.deepcopy(network, {id(old): None for old in leftovers})


def _simulate(sim: Simulation, simulation: Any, entrances: set[tuple[int, str]]) -> None:
    arrivals, exit_node = simulation.nodes[0], simulation.nodes[-1]
    nodes = [_NodeRecorder(sim, node) for node in simulation.transitive_nodes]
    _record_departures(sim, simulation)
    for node in nodes:
        node.report_levels(0.0)
    active = simulation.find_next_active_node()
    while (now := float(active.next_event_date)) < math.inf:
        simulation.current_time = active.next_event_date
        if (
            active is arrivals
            and arrivals.number_of_individuals == exit_node.number_of_individuals
            and (arrivals.next_node, arrivals.next_class) in entrances
        ):
            sim.regenerate(now)
        active = simulation.event_and_return_nextnode(active)
        for node in nodes:
            node.report_levels(now)
        if simulation.unchecked_blockage:
            simulation.unchecked_blockage = False
            _refuse_deadlock(simulation, now)
    raise RunError(
        f"The Ciw network has no event after time {float(simulation.current_time):g}: its arrivals "
        "have ended. For a system with an end, write a function that "
        "simulates it once and returns the results."
    )


def _refuse_deadlock(simulation: Any, now: float) -> None:
    """Ciw would go on turning arrivals away for ever, with no word."""
    stuck = {
        node.id_number: {server.cust.destination for server in node.servers}
        for node in simulation.transitive_nodes
        if getattr(node, "servers", None)
        and not (node.schedule or node.reneging or node.priority_preempt)
        and all(server.busy and server.cust.is_blocked for server in node.servers)
    }
    while freed := [number for number, awaited in stuck.items() if not awaited <= stuck.keys()]:
        del stuck[freed[0]]
    if stuck:
        raise RunError(
            f"The Ciw network deadlocked at time {now:g}: every server of node "
            f"{' and '.join(map(str, stuck))} is blocked for good, so there is no steady state. "
            "Give the queues more room, or change the routing."
        )


class _NodeRecorder:
    """Records one node: each visit as it ends, and the levels after each event."""

    def __init__(self, sim: Simulation, node: Any) -> None:
        self._sim, self._node = sim, node
        self._name = f"node{node.id_number}"
        self._by_class = node.simulation.network.number_of_classes > 1
        self._places = getattr(node, "ps_capacity", node.c)  # a shared processor sets c to inf
        self._has_servers = not math.isinf(node.c) and not node.slotted
        self._fixed = self._has_servers and node.schedule is None and node.c > 0
        # A wait that is always zero could never reach a precision.
        self._has_queue = not math.isinf(self._places)
        self._waiting = self._busy = -1
        self._write_record = node.write_individual_record
        node.write_individual_record = self._report_visit

    def _report_visit(self, customer: Any) -> None:
        self._write_record(customer)
        records = customer.data_records
        visit = records[-1]
        if len(records) > MOST_RECORDS:
            del records[1 : -MOST_RECORDS // 2]
        names = [self._name, f"{self._name}.{visit.customer_class}"]
        for name in names[: 1 + self._by_class]:
            if self._has_queue:
                self._sim.observe(f"{name}.wait", float(visit.waiting_time))
            self._sim.observe(f"{name}.time_in_node", float(visit.exit_date - visit.arrival_date))

    def report_levels(self, now: float) -> None:
        node, level = self._node, self._sim.level
        if self._has_servers:
            busy = sum([server.busy for server in node.servers])
        elif node.slotted:
            busy = node.number_in_service
        else:
            busy = min(node.number_of_individuals, self._places)
        waiting = node.number_of_individuals - busy
        if waiting != self._waiting and self._has_queue:
            self._waiting = waiting
            level(f"{self._name}.queue_length", waiting, now)
        if busy != self._busy:
            self._busy = busy
            if self._fixed:
                level(f"{self._name}.utilisation", busy / node.c, now)
            else:
                level(f"{self._name}.in_service", busy, now)
        if node.all_servers_total:  # Ciw adds to these at each change of shift
            del node.all_servers_total[:], node.all_servers_busy[:], node.overtime[:]


def _record_departures(sim: Simulation, simulation: Any) -> None:
    exit_node, network = simulation.nodes[-1], simulation.network
    accept, can_lose = exit_node.accept, _can_lose_customers(network)

    def depart(customer: Any, completed: bool = True) -> None:
        accept(customer, completed)
        exit_node.all_individuals.clear()  # Ciw would keep every customer for ever
        first = customer.data_records[0]
        prefixes = ["", f"{first.original_customer_class}."]
        for prefix in prefixes[: 1 + (network.number_of_classes > 1)]:
            if completed:
                time = float(simulation.current_time - first.arrival_date)
                sim.observe(f"{prefix}time_in_system", time)
            if can_lose:
                sim.observe(f"{prefix}loss", 0.0 if completed else 1.0)

    exit_node.accept = depart


def _can_lose_customers(network: Any) -> bool:
    if not math.isinf(network.system_capacity) or any(c.reneging for c in network.service_centres):
        return True
    return any(
        arrivals is not None and (baulking is not None or not math.isinf(centre.queueing_capacity))
        for customers in network.customer_classes.values()
        for centre, arrivals, baulking in zip(
            network.service_centres,
            customers.arrival_distributions,
            customers.baulking_functions,
            strict=True,
        )
    )
