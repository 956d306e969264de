"""Where a run's engines are, which never changes its answer."""

import os
from collections.abc import Callable
from dataclasses import dataclass, fields
from typing import Any

from mrip import values
from mrip.control.state import Progress
from mrip_protocol.errors import UsageError
from mrip_protocol.limits import MAX_ENGINES

BACKENDS = ("ray", "local", "inline")
# An engine has one CPU, so its numerical libraries get one thread, unless the user has said else.
_THREAD_VARIABLES = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
)

Watcher = Callable[[list[Progress]], None]


@dataclass(frozen=True)
class Placement:
    backend: str = "ray"
    engines: int | None = None  # None: one for each CPU
    address: str | None = None


def take_placement(options: dict[str, Any]) -> Placement:
    """Remove the placement's options from the others, and check them."""
    given = {each.name: options.pop(each.name, None) for each in fields(Placement)}
    backend = values.choice("backend", given["backend"] or "ray", BACKENDS)
    engines = given["engines"]
    if engines is not None:
        engines = values.whole("engines", engines, most=MAX_ENGINES)
    if given["address"] and backend != "ray":
        raise UsageError(
            f"--address names a Ray cluster, so it cannot go with --backend {backend}."
        )
    return Placement(backend, engines, given["address"])


def thread_limits() -> dict[str, str]:
    chosen = {name: os.environ[name] for name in _THREAD_VARIABLES if name in os.environ}
    return chosen or dict.fromkeys(_THREAD_VARIABLES, "1")


def cpus_here() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1
