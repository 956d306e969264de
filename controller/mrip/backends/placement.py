"""Where a run's engines are, which never changes its answer."""

import os
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from mrip import values
from mrip.control.state import Progress
from mrip_engines.joining.addresses import to_listen_on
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
    listen: str | None = None
    key_file: str | None = None
    directory: str | os.PathLike[str] | None = None  # where a live run notes how to reach it


def take_placement(options: dict[str, Any]) -> Placement:
    """Remove the placement's options from the others, and check them."""
    names = ("backend", "engines", "address", "listen", "key_file")
    given = {name: options.pop(name, None) for name in names}
    backend = values.choice("backend", given["backend"] or "ray", BACKENDS)
    engines = given["engines"]
    if engines is not None:
        engines = values.whole("engines", engines, least=0, most=MAX_ENGINES)
    listen = None if given["listen"] is None else to_listen_on(given["listen"])
    if engines == 0 and not listen:
        raise UsageError("--engines must be at least 1, unless --listen lets other engines join.")
    if listen and backend == "inline":
        raise UsageError("--backend inline has no socket, so it cannot --listen. Use local or ray.")
    key_file = given["key_file"]
    if key_file is not None and not (isinstance(key_file, str | os.PathLike) and key_file):
        raise UsageError("--key-file must name a file.")
    if given["address"] and backend != "ray":
        raise UsageError(
            f"--address names a Ray cluster, so it cannot go with --backend {backend}."
        )
    return Placement(backend, engines, given["address"], listen, key_file and os.fspath(key_file))


def thread_limits() -> dict[str, str]:
    """With them goes one hash seed, so that a set of strings has one order in every engine."""
    chosen = {name: os.environ[name] for name in _THREAD_VARIABLES if name in os.environ}
    given = os.environ.get("PYTHONHASHSEED", "")
    hashing = {"PYTHONHASHSEED": given if given.isdigit() else "0"}
    return (chosen or dict.fromkeys(_THREAD_VARIABLES, "1")) | hashing


def cpus_here() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1
