"""Where a study's runs are made. A crew takes batches of run numbers and gives back trials."""

import contextlib
import os
import pickle
import subprocess
import sys
import time
from multiprocessing.connection import Connection, Pipe, wait
from typing import Any, Protocol

from mrip.backends.local import _kill as end_child
from mrip.backends.placement import Placement, cpus_here, thread_limits
from mrip.backends.ray_cluster import connect
from mrip.control.state import RunSpec
from mrip.laboratory.remote import Hand
from mrip.laboratory.trial import Trial, make_trials
from mrip_engines.generators import generators_put_back
from mrip_engines.model import Model
from mrip_engines.parcel import Parcel

# A batch with its trials and the seconds that they took, or else with how its process ended.
Finished = tuple[range, tuple[list[Trial], float] | str]


class Crew(Protocol):
    size: int  # how many batches it works on at once

    def start(self, batch: range) -> None: ...

    def finished(self, seconds: float) -> list[Finished]:
        """The batches that have ended, after waiting so long for the first."""

    def close(self) -> None:
        """End all work."""


def hire(spec: RunSpec, model: Model, placement: Placement) -> Crew:
    if placement.backend == "inline":
        return _Inline(spec, model)
    parcel = Parcel.pack([model])
    if placement.backend == "local":
        return _Children(pickle.dumps((spec, parcel)), placement.engines or cpus_here())
    return _RayActors(spec, parcel, placement)


class _Inline:
    size = 1

    def __init__(self, spec: RunSpec, model: Model) -> None:
        self._spec, self._model = spec, model
        self._batch = range(0)

    def start(self, batch: range) -> None:
        self._batch = batch

    def finished(self, seconds: float) -> list[Finished]:
        started = time.perf_counter()
        with generators_put_back():
            trials = list(make_trials(self._spec, self._model, self._batch))
        return [(self._batch, (trials, time.perf_counter() - started))]

    def close(self) -> None:
        pass


class _Children:
    def __init__(self, orders: bytes, size: int) -> None:
        self.size = size
        self._orders = orders
        self._children: dict[Connection, subprocess.Popen[bytes]] = {}
        self._busy: dict[Connection, range] = {}

    def start(self, batch: range) -> None:
        idle = (pipe for pipe in self._children if pipe not in self._busy)
        pipe = next(idle, None) or self._start_child()
        self._busy[pipe] = batch
        with contextlib.suppress(OSError):  # `finished` finds that the child has gone
            pipe.send(batch)

    def finished(self, seconds: float) -> list[Finished]:
        ready = wait(list(self._busy), seconds)
        found: list[Finished] = []
        for pipe in [pipe for pipe in self._busy if pipe in ready]:
            batch = self._busy.pop(pipe)
            try:
                found.append((batch, pipe.recv()))
            except (EOFError, OSError):
                found.append((batch, f"exit status {self._dismiss(pipe)}"))
        return found

    def close(self) -> None:
        for pipe in list(self._children):
            self._dismiss(pipe)

    def _start_child(self) -> Connection:
        ours, theirs = Pipe()
        arguments = ["mrip.laboratory.remote", str(os.getpid()), str(theirs.fileno())]
        with theirs:
            self._children[ours] = subprocess.Popen(
                [sys.executable, "-P", "-m", *arguments],
                stdin=subprocess.DEVNULL,
                stdout=2,
                pass_fds=[theirs.fileno()],
                env=os.environ | thread_limits(),
                start_new_session=True,
            )
        with contextlib.suppress(OSError):
            ours.send_bytes(self._orders)
        return ours

    def _dismiss(self, pipe: Connection) -> int:
        child = self._children.pop(pipe)
        end_child(child)
        pipe.close()
        return child.returncode


class _RayActors:
    def __init__(self, spec: RunSpec, parcel: Parcel, placement: Placement) -> None:
        self._ray, own_cluster = connect(placement.address)
        self.size = placement.engines or int(self._ray.cluster_resources().get("CPU", 1))
        self._orders: tuple[Any, ...] = (spec, self._ray.put(parcel))
        options: dict[str, Any] = {"num_cpus": 1, "scheduling_strategy": "SPREAD"}
        if own_cluster:  # it may be older than the caller's present directory and environment
            self._orders += (os.getcwd(), os.environ | thread_limits())
            options = {"num_cpus": 0}
        # A worker keeps the modules that a model loaded, so each study has actors of its own.
        self._actor = self._ray.remote(Hand).options(**options)
        self._idle: list[Any] = []
        self._busy: dict[Any, tuple[Any, range]] = {}

    def start(self, batch: range) -> None:
        actor = self._idle.pop() if self._idle else self._actor.remote(*self._orders)
        self._busy[actor.work.remote(batch)] = (actor, batch)

    def finished(self, seconds: float) -> list[Finished]:
        found: list[Finished] = []
        for call in self._ray.wait(list(self._busy), timeout=seconds)[0]:
            actor, batch = self._busy.pop(call)
            try:
                found.append((batch, self._ray.get(call)))
                self._idle.append(actor)
            except self._ray.exceptions.RayError as error:
                found.append((batch, str(error).strip()))
                self._ray.kill(actor)
        return found

    def close(self) -> None:
        for actor in (*self._idle, *(actor for actor, _ in self._busy.values())):
            self._ray.kill(actor)
