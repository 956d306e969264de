"""Joins a Ray cluster, or starts one on this machine that talks to nothing beyond it."""

import logging
import os
import signal
import threading
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from types import ModuleType
from unittest import mock

from mrip.backends.placement import cpus_here, thread_limits
from mrip_protocol.errors import RunError

_LOCAL_CLUSTER = {
    "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",  # on any system: bind to loopback
    "RAY_USAGE_STATS_ENABLED": "0",
    "RAY_ENABLE_UV_RUN_RUNTIME_ENV": "0",  # else `uv run` has the environment built anew
}
_QUIET = {"logging_level": logging.ERROR, "log_to_driver": False}
_own_node: object = None


def connect(address: str | None) -> tuple[ModuleType, bool]:
    """Ray, connected, and whether the cluster is the one that this process started."""
    import ray

    if not ray.is_initialized():
        address = address or os.environ.get("RAY_ADDRESS")
        with _signal_handlers_put_back(), warnings.catch_warnings():
            warnings.simplefilter("ignore")
            try:
                if address:
                    ray.init(address, **_QUIET)  # type: ignore[arg-type]
                else:
                    _start_local_cluster(ray)
            except Exception as error:
                raise RunError(
                    f"Ray could not start or be reached: {error}\nOn one machine, --backend local "
                    "gives the same answer without Ray."
                ) from error
    return ray, _own_node is not None and _own_node is ray._private.worker._global_node


def _start_local_cluster(ray: ModuleType) -> None:
    global _own_node
    constants = ray._private.ray_constants
    with (
        _environment(_LOCAL_CLUSTER | thread_limits()),
        # Ray read these two when it was imported, which the user may have done.
        mock.patch.object(constants, "ENABLE_RAY_CLUSTER", False),
        mock.patch.object(constants, "RAY_ENABLE_UV_RUN_RUNTIME_ENV", False),
        # Even with the dashboard and usage statistics off, the dashboard's process asks the cloud
        # providers' metadata addresses which cloud this is. Nothing here needs that process.
        mock.patch.object(ray._private.node.Node, "start_api_server"),
    ):
        ray.init(
            "local",
            num_cpus=cpus_here(),
            include_dashboard=False,
            object_store_memory=200 * 2**20,
            **_QUIET,
        )
    _own_node = ray._private.worker._global_node


@contextmanager
def _environment(variables: Mapping[str, str]) -> Iterator[None]:
    before = {name: os.environ.get(name) for name in variables}
    os.environ.update(variables)
    try:
        yield
    finally:
        for name, value in before.items():
            if value is None:
                del os.environ[name]
            else:
                os.environ[name] = value


@contextmanager
def _signal_handlers_put_back() -> Iterator[None]:
    """Ray takes over SIGTERM, which is the user's program's to handle."""
    before = signal.getsignal(signal.SIGTERM)
    try:
        yield
    finally:
        if before is not None and threading.current_thread() is threading.main_thread():
            signal.signal(signal.SIGTERM, before)
