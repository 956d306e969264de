"""The controller as a Ray actor on the caller's node, and engines as actors on any node."""

import contextlib
import os
from collections.abc import Sequence
from types import ModuleType
from typing import Any

from mrip.backends.driver import STOP_GRACE_SECONDS, drive
from mrip.backends.host import Host, Status
from mrip.backends.placement import Placement, Watcher, thread_limits
from mrip.backends.ray_cluster import connect
from mrip.control.state import Progress, RunSpec
from mrip_engines.model import Model
from mrip_engines.parcel import Parcel
from mrip_engines.ray_engine import RayEngine
from mrip_protocol.errors import RunError
from mrip_protocol.keys import new_key


def execute(
    specs: Sequence[RunSpec], models: Sequence[Model], placement: Placement, watcher: Watcher
) -> list[Progress]:
    parcel, key = Parcel.pack(models), new_key()
    ray, own_cluster = connect(placement.address)
    from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

    here = NodeAffinitySchedulingStrategy(ray.get_runtime_context().get_node_id(), soft=False)
    bind = "127.0.0.1:0" if own_cluster else f"{ray.util.get_node_ip_address()}:0"
    host = ray.remote(Host).options(num_cpus=0, scheduling_strategy=here).remote(specs, key, bind)

    def advance(seconds: float, ending: str | Exception | None) -> Status:
        status: Status = ray.get(host.advance.remote(seconds, ending))
        return status

    engines = placement.engines
    if engines is None:
        engines = int(ray.cluster_resources().get("CPU", 1))
    orders = (host.address.remote(), key, parcel)
    try:
        with contextlib.closing(_Actors(ray, engines, orders, own_cluster)) as actors:
            actors.tend()  # they start while the controller does
            return drive(advance, actors, watcher)
    except ray.exceptions.RayError as error:
        raise RunError(f"The controller was lost: {error}") from error
    finally:
        ray.kill(host)


class _Actors:
    def __init__(
        self, ray: ModuleType, wanted: int, orders: tuple[Any, ...], own_cluster: bool
    ) -> None:
        self.wanted = wanted
        self._ray = ray
        self._serving: dict[Any, Any] = {}  # each actor, by the call that it is in
        if own_cluster:
            # The cluster may be older than the caller's present directory and environment. And on
            # one machine, more engines than CPUs simply share them.
            self._orders = (*orders, os.getcwd(), os.environ | thread_limits())
            options: dict[str, Any] = {"num_cpus": 0}
        else:
            self._orders = orders
            options = {"num_cpus": 1, "scheduling_strategy": "SPREAD"}
        self._engine = ray.remote(RayEngine).options(**options)

    def tend(self) -> list[str]:
        endings = []
        for call in self._ended(0.0):
            try:
                self._ray.get(call)
            except self._ray.exceptions.RayError as error:
                endings.append(str(error).strip())
            self._ray.kill(self._serving.pop(call))
        while len(self._serving) < self.wanted:
            actor = self._engine.remote()
            self._serving[actor.serve.remote(*self._orders)] = actor
        return endings

    def warnings(self) -> dict[str, str]:
        return {}

    def close(self) -> None:
        try:
            self._ended(STOP_GRACE_SECONDS)
        finally:
            for actor in self._serving.values():
                self._ray.kill(actor)

    def _ended(self, wait: float) -> list[Any]:
        calls = list(self._serving)
        return self._ray.wait(calls, num_returns=len(calls), timeout=wait)[0] if calls else []
