"""An engine as a Ray actor. Ray only starts it; its leases come over ZeroMQ like any other's.

Nothing here loads NumPy before the environment, and with it the number of threads, is set.
"""

import os
import pickle
import sys
from collections.abc import Mapping
from dataclasses import dataclass

_DECIDE_THE_BITS = ("mrip", "numpy", "numba", "scipy")


@dataclass(frozen=True)
class Arrival:
    """Where Ray has put an engine."""

    node: str
    name: str
    versions: dict[str, str]


def versions() -> dict[str, str]:
    from importlib import metadata

    found = {name: next(iter(metadata.distributions(name=name)), None) for name in _DECIDE_THE_BITS}
    return {name: each.version for name, each in found.items() if each}


class RayEngine:
    def __init__(self, environment: Mapping[str, str] | None) -> None:
        if environment is not None:
            for name in [name for name in os.environ if not name.startswith("RAY_")]:
                del os.environ[name]
            os.environ.update(environment)

    def arrive(self) -> Arrival:
        import ray

        from mrip_engines.serving.engine import engine_name

        return Arrival(ray.get_runtime_context().get_node_id(), engine_name(), versions())

    def serve(self, address: str, key: str, cargo: bytes, directory: str | None) -> None:
        """`directory` is the caller's, for an engine on the same node."""
        from mrip_engines.loading.snapshot import leave_copies
        from mrip_engines.serving.child import end_with_parent
        from mrip_engines.serving.child_work import work_for_caller
        from mrip_engines.serving.engine import serve
        from mrip_engines.worker import Worker

        end_with_parent(os.getppid())
        parcel, fingerprints = pickle.loads(cargo)
        try:
            if directory:
                os.chdir(directory)
                work_for_caller(address, key, parcel, fingerprints)
            else:
                serve(Worker(parcel.unpack), address, key)
        finally:
            sys.stdout.flush()
            if not directory:
                leave_copies()
