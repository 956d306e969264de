"""The caller's loop for backends with engines in other processes."""

from collections.abc import Callable
from dataclasses import replace
from typing import Protocol

from mrip.backends.access import Access
from mrip.backends.host import Status
from mrip.backends.interrupts import interrupts
from mrip.backends.placement import Watcher
from mrip.control.state import Progress
from mrip_protocol.errors import RunError

_STEP_SECONDS = 0.2
STOP_GRACE_SECONDS = 0.3


class Fleet(Protocol):
    """The engines that a backend has started."""

    wanted: int

    def tend(self) -> list[str]:
        """Start engines until there are as many as wanted. Returns how each lost one ended."""

    def warnings(self) -> dict[str, str]: ...


def drive(
    advance: Callable[[float, str | Exception | None], Status],
    fleet: Fleet,
    watcher: Watcher,
    access: Access | None = None,
) -> list[Progress]:
    stillborn = 0  # engines that ended since any was last seen connected
    ending: str | Exception | None = None
    with interrupts() as interrupted:
        status = advance(0.0, None)
        runs = status.runs  # a resumed run may be complete already
        while not all(run.finished for run in runs):
            if access:
                access.publish(status)
            fleet.wanted += status.added
            endings = fleet.tend()
            stillborn += len(endings)
            if endings and stillborn >= 10 + 2 * fleet.wanted:
                ending = RunError(
                    f"Engines end as soon as they start: {endings[-1]}. Check that mrip and the "
                    "model's libraries are installed wherever engines run."
                )
            watcher(runs)
            status = advance(_STEP_SECONDS, "interrupted" if interrupted.is_set() else ending)
            runs = [_with_warnings(run, fleet.warnings()) for run in status.runs]
            if status.engines:
                stillborn = 0
        if access and status.external_model:
            access.publish(status)
        watcher(runs)
    return runs


def _with_warnings(progress: Progress, warnings: dict[str, str]) -> Progress:
    if not warnings:
        return progress
    merged = progress.warnings | warnings
    result = replace(progress.result, warnings=list(merged.values()))
    return replace(progress, result=result, warnings=merged)
