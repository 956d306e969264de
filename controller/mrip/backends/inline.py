"""The controller and one engine, both in the caller's own thread."""

import threading
import time
from collections.abc import Sequence
from contextlib import closing

from mrip.backends.host import STATE_SECONDS
from mrip.backends.interrupts import interrupts
from mrip.backends.placement import Placement, Watcher
from mrip.control.controller import Controller
from mrip.control.state import Progress, RunSpec
from mrip_engines.generators import generators_put_back
from mrip_engines.loading.model import Model
from mrip_engines.worker import Worker
from mrip_protocol.messages import VERSION, Checkpoint, Heartbeat, Hello, Lease

_ENGINE = b"inline"
_LOOK_SECONDS = 0.2


def execute(
    specs: Sequence[RunSpec], models: Sequence[Model], placement: Placement, watcher: Watcher
) -> list[Progress]:
    with (
        closing(_InlineRun(specs, models, watcher)) as inline,
        generators_put_back(),
        interrupts(inline.break_into_model) as interrupted,
    ):
        inline.work(interrupted)
    final = inline.controller.progress(time.monotonic())
    watcher(final)
    return final


class _InlineRun:
    """While the model runs, a second thread keeps the time budget and shows progress."""

    def __init__(self, specs: Sequence[RunSpec], models: Sequence[Model], watcher: Watcher) -> None:
        self.controller = Controller(specs, time.monotonic(), lease_seconds=0.0)
        self._worker = Worker(models.__getitem__)
        self._watcher = watcher
        self._lock = threading.Lock()
        self._over = threading.Event()
        self._in_hand: Lease | None = None
        self._lookout = threading.Thread(target=self._look_on, name="mrip-inline", daemon=True)
        self._lookout.start()

    def work(self, interrupted: threading.Event) -> None:
        controller = self.controller
        with self._lock:
            controller.receive(_ENGINE, Hello(VERSION, "inline"), time.monotonic())
        try:
            while not interrupted.is_set() and (lease := self._next_lease()):
                for index in range(lease.first, lease.first + lease.count):
                    self._simulate(lease, index)
        except KeyboardInterrupt:
            pass
        with self._lock:
            controller.end("interrupted", time.monotonic())  # only a run that has not ended

    def break_into_model(self) -> None:
        if self._in_hand:
            raise KeyboardInterrupt

    def close(self) -> None:
        self._over.set()
        self._lookout.join()
        self._worker.close()

    def _next_lease(self) -> Lease | None:
        controller = self.controller
        with self._lock:
            while not controller.finished:
                if not controller.outbox:
                    controller.receive(_ENGINE, Heartbeat(None), time.monotonic())
                    controller.tick(time.monotonic())
                    assert controller.outbox, "the only engine has nothing to do"
                _, command = controller.outbox.pop(0)
                if isinstance(command, Lease) and not self._has_ended(command):
                    return command
        return None

    def _simulate(self, lease: Lease, index: int) -> None:
        block = None
        while block is None and not self._has_ended(lease):
            self._in_hand = lease
            try:
                block = self._worker.run(lease.job, index)
            finally:
                self._in_hand = None
        if block:
            with self._lock:
                checkpoint = Checkpoint(lease.job.number, (block,))
                self.controller.receive(_ENGINE, checkpoint, time.monotonic())

    def _has_ended(self, lease: Lease) -> bool:
        return self.controller.runs[lease.job.number].stop_reason is not None

    def _look_on(self) -> None:
        saved_at = time.monotonic()
        while not self._over.wait(_LOOK_SECONDS):
            with self._lock:
                now = time.monotonic()
                self.controller.receive(_ENGINE, Heartbeat(self._worker.activity()), now)
                self.controller.tick(now)
                if (lease := self._in_hand) and self._has_ended(lease):
                    self._worker.abort()
                if with_state := now - saved_at >= STATE_SECONDS:
                    saved_at = now
                progress = self.controller.progress(now, with_state)
            self._watcher(progress)
