"""Where a study's runs are made. A crew takes batches of run numbers and gives back trials."""

import contextlib
import os
import pickle
import subprocess
import sys
from multiprocessing.connection import Connection, Pipe, wait
from typing import Protocol

from mrip.backends.local import end_child
from mrip.backends.placement import Placement, cpus_here, thread_limits
from mrip.control.state import RunSpec
from mrip.laboratory.on_ray import RayCrew
from mrip.laboratory.trial import Finished, make_trials
from mrip_engines.generators import generators_put_back
from mrip_engines.loading.model import Model
from mrip_engines.loading.parcel import Parcel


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
    return RayCrew(spec, model, parcel, placement)


class _Inline:
    size = 1

    def __init__(self, spec: RunSpec, model: Model) -> None:
        self._spec, self._model = spec, model
        self._batch = range(0)

    def start(self, batch: range) -> None:
        self._batch = batch

    def finished(self, seconds: float) -> list[Finished]:
        with generators_put_back():
            return [(self._batch, make_trials(self._spec, self._model, self._batch))]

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
        arguments = ["mrip.laboratory.child", str(os.getpid()), str(theirs.fileno())]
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
