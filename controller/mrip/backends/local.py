"""The controller in the caller, and engines as its child processes."""

import contextlib
import os
import pickle
import signal
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from functools import partial

from mrip.backends.access import open_access
from mrip.backends.driver import STOP_GRACE_SECONDS, drive
from mrip.backends.host import Host
from mrip.backends.placement import Placement, Watcher, cpus_here, thread_limits
from mrip.control.state import Progress, RunSpec
from mrip_engines.loading.fingerprint import model_fingerprint
from mrip_engines.loading.model import Model
from mrip_engines.loading.parcel import Parcel
from mrip_engines.serving.child_work import work_for_caller


def execute(
    specs: Sequence[RunSpec], models: Sequence[Model], placement: Placement, watcher: Watcher
) -> list[Progress]:
    parcel = Parcel.pack(models)
    from_files = {model.reference: model for model in models if model.reference}
    code = {reference: model_fingerprint(model) for reference, model in from_files.items()}
    engines = cpus_here() if placement.engines is None else placement.engines
    with (
        open_access(placement, models) as access,
        contextlib.closing(Host(specs, access.key, admission=access.admission)) as host,
    ):
        work = partial(work_for_caller, host.address(), access.key, parcel, code)
        with contextlib.closing(Children(engines, work)) as children:
            return drive(host.advance, children, watcher, access)


class Children:
    """So many processes, each of which calls `work`."""

    def __init__(self, wanted: int, work: Callable[[], None]) -> None:
        self.wanted = wanted
        self._orders = pickle.dumps(work)
        self._children: list[subprocess.Popen[bytes]] = []

    def tend(self) -> list[str]:
        ended = [child for child in self._children if child.poll() is not None]
        for child in ended:
            end_child(child)
            self._children.remove(child)
        started = [_start() for _ in range(self.wanted - len(self._children))]
        self._children += started
        for child in started:
            assert child.stdin
            with contextlib.suppress(BrokenPipeError), child.stdin:
                child.stdin.write(self._orders)  # not as arguments, where others could read the key
        return [f"exit status {child.returncode}" for child in ended]

    def warnings(self) -> dict[str, str]:
        return {}

    def close(self) -> None:
        deadline = time.monotonic() + STOP_GRACE_SECONDS
        try:
            while time.monotonic() < deadline and any(c.poll() is None for c in self._children):
                time.sleep(0.005)
        finally:
            for child in self._children:
                end_child(child)


def _start() -> subprocess.Popen[bytes]:
    return subprocess.Popen(
        # -P keeps the working directory off the path, where a queue.py would shadow Python's own.
        [sys.executable, "-P", "-m", "mrip_engines.serving.child", str(os.getpid())],
        stdin=subprocess.PIPE,
        stdout=2,  # what a model prints must not mix with results
        env=os.environ | thread_limits(),
        start_new_session=True,  # Ctrl-C is for the caller alone
    )


def end_child(child: subprocess.Popen[bytes]) -> None:
    """End the engine, and any process that its model started."""
    with contextlib.suppress(ProcessLookupError, PermissionError):
        os.killpg(child.pid, signal.SIGKILL)
    child.wait()
