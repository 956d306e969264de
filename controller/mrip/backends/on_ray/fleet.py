"""A run's engines as Ray actors.

An actor that waits for a CPU is what takes up a node that joins, and what the autoscaler grows for.
"""

import math
import time
from collections import deque
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from types import ModuleType
from typing import Any

from mrip.backends.driver import STOP_GRACE_SECONDS
from mrip_engines.serving.ray_engine import Arrival, RayEngine, versions
from mrip_protocol.limits import MAX_ENGINES

_MOST_WAITING = 500
_FAILED_STARTS_TOLD = 3
_SURVEY_SECONDS = 1.0
_BUSY_SECONDS = 3.0
_SLOW_START_SECONDS = 30.0
_EAGER_SECONDS = 5.0
_UNREACHED_SECONDS = 30.0


@dataclass(frozen=True)
class Terms:
    """What engines ask of Ray."""

    environment: dict[str, str] | None  # in place of the one that the cluster started with
    options: dict[str, Any]
    only_node: str | None = None
    why_only: str = ""


def on_node(node: str) -> Any:
    from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

    return NodeAffinitySchedulingStrategy(node, soft=False)


@dataclass(eq=False)
class _Engine:
    actor: Any
    call: Any  # `arrive`, and then `serve`
    arrival: Arrival | None = None
    address: str = ""
    unseen_since: float = math.inf
    borrows: bool = False


class Actors:
    """`orders` gives the arguments of `RayEngine.serve` for an engine on a node."""

    def __init__(
        self,
        ray: ModuleType,
        wanted: int | None,
        terms: Terms,
        orders: Callable[[str], tuple[Any, ...]],
    ) -> None:
        self.wanted = wanted or 0
        self._ray, self._terms, self._orders = ray, terms, orders
        self._one_per_cpu = 0 if wanted is None else None  # the part of `wanted` that follows CPUs
        self._class = ray.remote(RayEngine)
        self._engines: list[_Engine] = []
        self._cpus: dict[str, int] = {}
        self._began_at = time.monotonic()
        self._surveyed_at = -math.inf
        self._patience = _SLOW_START_SECONDS
        self._crowded_at = math.inf
        self._failed_starts: deque[str] = deque(maxlen=_FAILED_STARTS_TOLD)
        self._versions: dict[str, str] = {}
        self._other_versions: str | None = None

    def tend(self) -> list[str]:
        endings = []
        for engine in self._answered(self._engines, 0.0):
            try:
                answer = self._ray.get(engine.call)
            except self._ray.exceptions.RayError as error:
                endings.append(_cause(error))
                self._failed_starts += [] if engine.arrival else endings[-1:]
                answer = None
            if answer:
                self._put_to_work(engine, answer)
            else:
                self._dismiss(engine)
        self.start()
        return endings

    def start(self) -> None:
        if time.monotonic() - self._surveyed_at >= _SURVEY_SECONDS:
            self._survey()
        for engine in self._waiting()[::-1][: max(0, len(self._engines) - self.wanted)]:
            self._dismiss(engine)
        room = _MOST_WAITING - len(self._waiting())
        for _ in range(min(self.wanted - len(self._engines), room)):
            self._start(self._terms.options)

    def are_starting(self) -> bool:
        return bool(self._waiting()) and time.monotonic() - self._began_at < _EAGER_SECONDS

    def connected(self, names: Iterable[str]) -> None:
        seen = set(names)
        for engine in self._engines:
            if engine.arrival and engine.arrival.name in seen:
                engine.unseen_since = math.inf

    def warnings(self) -> dict[str, str]:
        now, cpus, told = time.monotonic(), sum(self._cpus.values()), {}
        if self._reserves_cpus() and self.wanted > cpus:
            going = f"The run goes on with {cpus}" if cpus else "The run waits"
            told["cluster-size"] = (
                f"Engines asked for: {self.wanted}. CPUs in the cluster: {cpus}. {going}, and "
                "takes up nodes that join or that an autoscaler adds."
            )
        if now >= self._crowded_at:
            working = len(self._engines) - len(self._waiting())
            told["cluster-busy"] = (
                f"Other work holds some of the cluster's CPUs. The run goes on with {working or 1} "
                f"of {self.wanted} engines, and takes up CPUs as they come free."
            )
        for engine in self._engines:
            if engine.arrival and now - engine.unseen_since >= _UNREACHED_SECONDS:
                told["cluster-unreached"] = (
                    f"The engine {engine.arrival.name} has not reached the controller at "
                    f"{engine.address}. Let the nodes through the firewall to that port; "
                    "--listen HOST:PORT makes it a fixed one."
                )
        if len(self._failed_starts) >= _FAILED_STARTS_TOLD:
            told["cluster-starts"] = (
                f"Some engines fail to start: {self._failed_starts[-1]}. Check that mrip is "
                "installed on every node."
            )
        if self._terms.only_node:
            told["cluster-files"] = self._terms.why_only
        if self._other_versions:
            told["cluster-versions"] = self._other_versions
        return told

    def close(self) -> None:
        try:
            self._answered([each for each in self._engines if each.arrival], STOP_GRACE_SECONDS)
        finally:
            for engine in self._engines:
                self._ray.kill(engine.actor)

    def _waiting(self) -> list[_Engine]:
        return [engine for engine in self._engines if not engine.arrival]

    def _reserves_cpus(self) -> bool:
        return bool(self._terms.options["num_cpus"])

    def _survey(self) -> None:
        now = self._surveyed_at = time.monotonic()
        self._cpus = {
            node["NodeID"]: int(node["Resources"].get("CPU", 0))
            for node in self._ray.nodes()
            if node["Alive"] and self._terms.only_node in (None, node["NodeID"])
        }
        cpus = sum(self._cpus.values())
        if self._one_per_cpu is not None:
            share = min(max(1, cpus), MAX_ENGINES)
            self.wanted += share - self._one_per_cpu
            self._one_per_cpu = share
        if self._reserves_cpus():
            self._look_for_other_work(now, min(self.wanted, cpus))

    def _look_for_other_work(self, now: float, due: int) -> None:
        """Engines that wait while no CPU is free are either kept out or just slow to start."""
        waiting = self._waiting()
        working = len(self._engines) - len(waiting)
        free = self._ray.available_resources().get("CPU", 0) if working < due else math.inf
        if not self._engines and free < due:
            self._patience = _BUSY_SECONDS  # none of those CPUs can be this run's
        if not waiting or free >= 1:
            self._crowded_at = math.inf
            return
        self._crowded_at = min(self._crowded_at, now + self._patience)
        if now >= self._crowded_at and not working and not any(e.borrows for e in waiting):
            # One engine shares a CPU, so that a short run does not queue behind one of hours.
            self._dismiss(waiting[-1])
            largest = on_node(max(self._cpus, key=self._cpus.__getitem__))
            self._start(self._terms.options | {"num_cpus": 0, "scheduling_strategy": largest})
            self._engines[-1].borrows = True

    def _start(self, options: dict[str, Any]) -> None:
        actor = self._class.options(**options).remote(self._terms.environment)
        self._engines.append(_Engine(actor, actor.arrive.remote()))

    def _put_to_work(self, engine: _Engine, arrival: Arrival) -> None:
        orders = self._orders(arrival.node)
        engine.arrival, engine.address, engine.unseen_since = arrival, orders[0], time.monotonic()
        engine.call = engine.actor.serve.remote(*orders)
        self._versions = self._versions or versions()
        for name, mine in self._versions.items():
            if (theirs := arrival.versions.get(name, mine)) != mine:
                self._other_versions = self._other_versions or (
                    f"The engine {arrival.name} has {name} {theirs}, and the caller {mine}, so "
                    "the same seed may not give the same bits. Install the same on every node."
                )

    def _dismiss(self, engine: _Engine) -> None:
        self._engines.remove(engine)
        self._ray.kill(engine.actor)

    def _answered(self, engines: list[_Engine], seconds: float) -> list[_Engine]:
        by_call = {engine.call: engine for engine in engines}
        if not by_call:
            return []
        ready, _ = self._ray.wait(list(by_call), num_returns=len(by_call), timeout=seconds)
        return [by_call[call] for call in ready]


def _cause(error: Exception) -> str:
    """The last line of Ray's account, which is where a traceback names the error."""
    return (str(error).strip().splitlines() or [type(error).__name__])[-1].rstrip(".")
