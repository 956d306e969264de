"""First-come queues with independent gaps and service times: `mm1`, `mg1` and `ggs`."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from mrip_engines.models import checks
from mrip_engines.models.distributions import Distribution, exponential, parse
from mrip_engines.models.queue_theory import mean_wait
from mrip_engines.models.system import PIECE, Floats, System, new_generator, pieces_wanted
from mrip_protocol.errors import RunError, UsageError

if TYPE_CHECKING:
    from mrip_engines.recording.simulation import Simulation

# Lavenberg and Sauer, table 2a.
_MG1_SYSTEMS = [
    (load, service)
    for service in ("erlang(1, 4)", "exponential(1)", "hyperexponential(1, 2)")
    for load in (0.25, 0.5, 0.75)
]
_MOST_PIECES = 2048  # held for the quantiles of one cycle, in 256 MB


class Queue(System):
    metrics = ("wait", "time_in_system")

    def __init__(
        self,
        name: str,
        gap: Distribution,
        service: Distribution,
        servers: int = 1,
        initial_wait: float = 0.0,
        indirect: bool = False,
    ) -> None:
        self.name = name
        self.gap, self.service, self.servers = gap, service, servers
        self.initial_wait = checks.not_negative("initial_wait", initial_wait)
        self.indirect = checks.flag("indirect", indirect)
        self.load = service.mean / (servers * gap.mean)
        self._tables = gap.table(), service.table()
        self._empties = service.bounds[0] < gap.bounds[1]

    def cycles(self, sim: Simulation) -> None:
        from mrip_engines.models.kernels.queues import cycles

        self.require("cycles")
        generator, work, sums = new_generator(sim), np.zeros(self.servers), np.zeros(4)
        while sim.running:
            out = np.empty((4, min(sim.wanted, 4 * PIECE)))
            if done := cycles(generator, *self._tables, work, sums, out):
                counts, waits = out[1, :done], out[2, :done]
                stays = waits + self.service.mean * counts if self.indirect else out[3, :done]
                sim.cycles(out[0, :done], wait=(waits, counts), time_in_system=(stays, counts))

    def observed_cycles(self, sim: Simulation) -> None:
        from mrip_engines.models.kernels.queues import customers

        self.require("observed_cycles")
        generator, work = new_generator(sim), np.zeros(self.servers)
        pending: list[Floats] = []  # the customers of the cycle in progress
        while sim.running:
            out = np.empty((4, PIECE * min(4, 1 + 8 * sim.wanted // PIECE)))
            customers(generator, *self._tables, work, out)
            ends = np.flatnonzero(out[3] == 0)[: sim.wanted] + 1
            if not ends.size:
                pending.append(out)
                if len(pending) * out.shape[1] > _MOST_PIECES * PIECE:
                    raise RunError(
                        f"A cycle of {self.name} has passed {_MOST_PIECES * PIECE:,} customers, "
                        "too many to keep for quantiles. Lower the load, or leave out --quantile."
                    )
                continue
            gaps, services, waits, _ = np.hstack([*pending, out[:, : ends[-1]]])
            edges = np.append(0, ends + (waits.size - ends[-1]))
            pending = [out[:, ends[-1] :]]
            starts, counts, stays = edges[:-1], np.diff(edges).astype(float), waits + services
            sim.cycles(
                np.add.reduceat(gaps, starts),
                wait=(np.add.reduceat(waits, starts), counts, waits),
                time_in_system=(np.add.reduceat(stays, starts), counts, stays),
            )

    def long_run(self, sim: Simulation) -> None:
        from mrip_engines.models.kernels.queues import customers

        generator, work = new_generator(sim), np.full(self.servers, self.initial_wait)
        while sim.running:
            out = np.empty((4, pieces_wanted(sim)))
            customers(generator, *self._tables, work, out)
            sim.observe("wait", out[2])
            sim.observe("time_in_system", out[2] + (self.service.mean if self.indirect else out[1]))

    def truth(self) -> dict[str, float]:
        self.require_stable()
        wait = mean_wait(self.gap, self.service, self.servers)
        if wait is None:
            return super().truth()
        return {"wait": wait, "time_in_system": wait + self.service.mean}

    def require_stable(self) -> None:
        if self.load >= 1 - 1e-12:
            raise UsageError(
                f"{self.name} has a load of {self.load:.4g}, so its queue grows without end and "
                "has no steady state. Bring the load below 1."
            )

    def require(self, entry: str) -> None:
        if entry == "long_run":
            return
        if entry == "observed_cycles" and self.indirect:
            raise UsageError("The indirect estimate is of a mean. For quantiles, leave it out.")
        if self.initial_wait:
            raise UsageError(
                "A regenerative cycle starts from an empty queue. Leave out initial_wait, or use "
                "--method batch-means or --method spectral."
            )
        if not self._empties:
            raise UsageError(
                f"{self.name} never empties, because no gap is longer than the shortest service "
                "time. Use --method batch-means or --method spectral."
            )


def mm1(load: float = 0.9, initial_wait: float = 0.0) -> System:
    """The M/M/1 queue, with a mean service time of 1.

    load: the arrival rate; there is a steady state below 1
    initial_wait: the first customer's wait, for long runs
    """
    gap = exponential(1 / checks.positive("load", load))
    queue = Queue("mm1", gap, exponential(1), initial_wait=initial_wait)
    if load < 1:  # the cycles that a run needs grow faster than this, so it overshoots no more
        queue.first_block = min(round(System.first_block / (1 - load)), 1024)
    return queue


def mg1(
    system: int | None = None,
    load: float | None = None,
    service: str | None = None,
    indirect: bool = False,
    initial_wait: float = 0.0,
) -> System:
    """The M/G/1 queue: Poisson arrivals and any service time.

    system: 1 to 9, a row of Lavenberg and Sauer's table 2a; the run waits for time_in_system only
    load: the arrival rate times the mean service time; 0.5, or the row's
    service: a distribution; exponential(1), or the row's
    indirect: estimate time_in_system as the wait plus the known mean service time
    initial_wait: the first customer's wait, for long runs
    """
    row_load, row_service = checks.paper_row(5 if system is None else system, _MG1_SYSTEMS)
    times = parse("service", row_service if service is None else service)
    gap = exponential(times.mean / checks.positive("load", row_load if load is None else load))
    queue = Queue("mg1", gap, times, initial_wait=initial_wait, indirect=indirect)
    queue.require_stable()
    if system is not None:
        queue.waits_for = ("time_in_system",)
    return queue


def ggs(
    gap: str = "uniform(5, 25)",
    service: str = "uniform(0, 20)",
    servers: int = 1,
    initial_wait: float = 0.0,
) -> System:
    """The GI/G/s queue; by default Crane and Lemoine's uniform queue.

    gap: the distribution of the time between arrivals
    service: the distribution of a service time
    servers: how many share the one first-come queue
    initial_wait: the first customer's wait, for long runs
    """
    count = checks.whole("servers", servers, high=10_000)
    queue = Queue("ggs", parse("gap", gap), parse("service", service), count, initial_wait)
    queue.require_stable()
    return queue
