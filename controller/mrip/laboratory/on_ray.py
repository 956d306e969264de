"""Makes a study's runs in Ray actors.

They are not tasks, because a task's worker keeps the modules and the directory of an earlier model.
"""

import os
import pickle
from collections import deque
from typing import Any

from mrip.backends.driver import STOP_GRACE_SECONDS
from mrip.backends.on_ray.cluster import connect, started_in_this_process
from mrip.backends.on_ray.files import travelling
from mrip.backends.placement import Placement, thread_limits
from mrip.control.state import RunSpec
from mrip.laboratory.trial import Finished, Trial, make_trials
from mrip_engines.loading.model import Model
from mrip_engines.loading.parcel import Parcel
from mrip_engines.loading.snapshot import leave_copies
from mrip_engines.serving.child import end_with_parent
from mrip_engines.serving.ray_engine import RayEngine


class StudyEngine(RayEngine):
    def load(self, orders: bytes, directory: str | None) -> None:
        end_with_parent(os.getppid())
        if directory:
            os.chdir(directory)
        self._spec, parcel = pickle.loads(orders)
        self._model = parcel.unpack(0)

    def work(self, batch: range) -> tuple[list[Trial], float]:
        return make_trials(self._spec, self._model, batch)

    def leave(self) -> None:
        leave_copies()


class RayCrew:
    """A batch waits here, not at an actor, since Ray may have no CPU for that actor for hours."""

    def __init__(self, spec: RunSpec, model: Model, parcel: Parcel, placement: Placement) -> None:
        ray, own_cluster = connect(placement.address)
        options: dict[str, Any] = {"num_cpus": 0}
        if not own_cluster:
            parcel = travelling([model])
            limits = {"env_vars": thread_limits()}
            options = {"num_cpus": 1, "scheduling_strategy": "SPREAD", "runtime_env": limits}
        self._ray = ray
        self._class = ray.remote(StudyEngine).options(**options)
        self._environment = os.environ | thread_limits() if started_in_this_process(ray) else None
        self._orders = ray.put(pickle.dumps((spec, parcel))), os.getcwd() if own_cluster else None
        self._waiting: deque[range] = deque()
        self._idle: list[Any] = []
        self._calls: dict[Any, tuple[Any, range | None]] = {}  # None: the actor is loading
        self._hired = 0
        self.size = placement.engines or max(1, int(ray.cluster_resources().get("CPU", 0)))

    def start(self, batch: range) -> None:
        self._waiting.append(batch)
        if self._hired < self.size and not self._idle:
            self._hire()
        self._hand_out()

    def finished(self, seconds: float) -> list[Finished]:
        found: list[Finished] = []
        for call in self._ray.wait(list(self._calls), timeout=seconds)[0]:
            actor, batch = self._calls.pop(call)
            try:
                answer = self._ray.get(call)
                self._idle.append(actor)
            except self._ray.exceptions.RayError as error:
                answer = (str(error).strip().splitlines() or [type(error).__name__])[-1]
                self._ray.kill(actor)
                self._hired -= 1
                # An actor that cannot load loses a batch too, so that failing again is noticed.
                batch = batch or (self._waiting.popleft() if self._waiting else None)
            if batch:
                found.append((batch, answer))
        self._hand_out()
        return found

    def close(self) -> None:
        try:
            if leaving := [actor.leave.remote() for actor in self._idle]:
                self._ray.wait(leaving, num_returns=len(leaving), timeout=STOP_GRACE_SECONDS)
        finally:
            for actor in (*self._idle, *(actor for actor, _ in self._calls.values())):
                self._ray.kill(actor)

    def _hire(self) -> None:
        actor = self._class.remote(self._environment)
        self._calls[actor.load.remote(*self._orders)] = (actor, None)
        self._hired += 1

    def _hand_out(self) -> None:
        while self._waiting and self._idle:
            actor, batch = self._idle.pop(), self._waiting.popleft()
            self._calls[actor.work.remote(batch)] = (actor, batch)
