"""`mrip.watch`: choose the adapter for an object of SimPy or salabim."""

from __future__ import annotations

from typing import TYPE_CHECKING

from mrip_engines.adapters.recognise import is_a
from mrip_protocol.errors import UsageError

if TYPE_CHECKING:
    from mrip_engines.recording.simulation import Simulation


def watch(sim: Simulation, target: object, name: str = "", *, regenerate: bool = False) -> None:
    """Record metrics from a SimPy resource, or from a salabim resource, queue or monitor.

    A resource gives `wait`, `queue_length` and `utilisation`, a queue the first two, and a monitor
    one metric. `name` goes before them (`desk.wait`), and is needed from the second target on.

    With `regenerate=True`, a cycle begins whenever a request for this resource finds all watched
    resources and queues empty. That is right only if the model then starts afresh: one stream of
    independent arrivals (or several Poisson ones), and no customers or timers anywhere else.
    """
    if not hasattr(sim, "observe"):
        raise UsageError(
            f"mrip.watch takes the model's `sim` parameter first, not a {type(sim).__name__}: "
            "write `def model(sim):` and `mrip.watch(sim, resource)`."
        )
    if is_a(target, "simpy", "Resource"):
        from mrip_engines.adapters.simpy_resources import watch_resource

        watch_resource(sim, target, name, regenerate)
    elif is_a(target, "salabim", "Resource", "Queue", "Monitor"):
        from mrip_engines.adapters.salabim_monitors import watch_monitored

        watch_monitored(sim, target, name, regenerate)
    elif is_a(target, "ciw", "Network", "Simulation"):
        raise UsageError("A Ciw network is run, not watched: call mrip.run_ciw(sim, network).")
    else:
        raise UsageError(
            "mrip.watch takes a SimPy Resource, or a salabim Resource, Queue or Monitor, not a "
            f"{type(target).__name__}. Record anything else where it changes, with "
            "sim.observe(name, x) or sim.level(name, x, now)."
        )
