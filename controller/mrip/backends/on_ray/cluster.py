"""Joins a Ray cluster, or starts one on this machine that talks to nothing beyond it."""

import atexit
import logging
import os
import signal
import socket
import sys
import threading
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from types import ModuleType
from typing import Any
from unittest import mock

from mrip.backends.on_ray import address as ray_address
from mrip.backends.on_ray import sweeper
from mrip.backends.on_ray.address import OWN
from mrip.backends.placement import cpus_here, thread_limits
from mrip_protocol.errors import RunError, UsageError

_LOCAL_CLUSTER = {
    "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",  # on any system: bind to loopback
    "RAY_USAGE_STATS_ENABLED": "0",
    "RAY_ENABLE_UV_RUN_RUNTIME_ENV": "0",  # else `uv run` has the environment built anew
}
_connecting = threading.Lock()
_made: tuple[object, str] | None = None  # the connection that this module made, and to what


def connect(address: str | None) -> tuple[ModuleType, bool]:
    """Ray, connected, and whether the cluster is the one that this module started.

    A connection that the user's program has made is used as it is, and never closed.
    """
    global _made
    # Imported in a notebook, Ray asks for ipywidgets, for views that mrip does not use.
    logging.getLogger("ray.widgets.util").setLevel(logging.WARNING)
    with _connecting:
        if _user_has_connected():
            import ray

            _check_users_connection(ray, address)
            return ray, False
        chosen = ray_address.choose(address)
        import ray

        if not (_made and ray.is_initialized() and _made[1] == chosen):
            head = chosen if chosen == OWN else ray_address.find_head(chosen)
            if ray.is_initialized():
                ray.shutdown()
            _initialise(ray, head)
            _made = (ray._private.worker._global_node, chosen)
            atexit.unregister(_leave)
            atexit.register(_leave, os.getpid())
        return ray, chosen == OWN


def started_in_this_process(ray: ModuleType) -> bool:
    """Whether the cluster is one that `ray.init` started here, for mrip or for the user."""
    return bool(ray._private.worker._global_node.is_head())


def _user_has_connected() -> bool:
    ray = sys.modules.get("ray")
    if not (ray and ray.is_initialized()):
        return False
    return not _made or _made[0] is not ray._private.worker._global_node


def _check_users_connection(ray: ModuleType, address: str | None) -> None:
    if ray.util.client.ray.is_connected():
        raise ray_address.refuse_client()
    if address in (None, "", "auto") or (address == OWN and started_in_this_process(ray)):
        return
    present, asked = ray.get_runtime_context().gcs_address, ray_address.choose(address)
    with suppress(OSError, ValueError), _stderr_dropped():
        resolve = ray._private.services.canonicalize_bootstrap_address
        if asked != OWN and _places(resolve(asked)) & _places(resolve(present)):
            return
    raise UsageError(
        f"This process has called ray.init() for the cluster at {present}, so it cannot use "
        f"{address}. Leave address out, or call ray.shutdown() first."
    )


def _places(address: str) -> set[object]:
    return {found[4] for found in socket.getaddrinfo(*ray_address.endpoint(address))}


def _initialise(ray: ModuleType, head: str) -> None:
    options = {
        "logging_level": logging.ERROR,
        "log_to_driver": False,
        # Else Ray puts the working directory first on its workers' path, where a user's
        # statistics.py would shadow Python's own. A parcel puts it last.
        "job_config": ray.job_config.JobConfig(_client_job=head == OWN),
    }
    with _signal_handlers_put_back(), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            if head == OWN:
                _start(ray, options)
            else:
                with _stderr_dropped():  # Ray complains if this machine has no default route
                    head = ray._private.services.canonicalize_bootstrap_address(head)
                ray.init(head, **options)
        except Exception as error:
            with suppress(Exception):
                ray.shutdown()
            raise _explained(ray, head, error) from error


def _explained(ray: ModuleType, head: str, error: Exception) -> RunError:
    if head == OWN:
        return RunError(
            f"Ray could not start: {error}\nIt may be that the machine is too busy. On one "
            "machine, --backend local gives the same answer without Ray."
        )
    if isinstance(error, ray.exceptions.AuthenticationError):
        return RunError(
            f"The Ray cluster at {head} wants its token, and this user has none or another. Copy "
            "~/.ray/auth_token from its head, or set RAY_AUTH_TOKEN_PATH. If it was started with "
            "RAY_AUTH_MODE=disabled, set that here too."
        )
    return RunError(f"The Ray cluster at {head} could not be joined: {error}")


def _start(ray: ModuleType, options: dict[str, Any]) -> None:
    from ray._private.authentication.authentication_token_setup import ensure_token_if_auth_enabled

    with _stderr_dropped():  # a new token is announced from C++, whatever the level of logging
        ensure_token_if_auth_enabled()
    constants, node = ray._private.ray_constants, ray._private.node.Node
    with (
        _environment(_LOCAL_CLUSTER | thread_limits()),
        # Ray read these two when it was imported, which the user may have done.
        mock.patch.object(constants, "ENABLE_RAY_CLUSTER", False),
        mock.patch.object(constants, "RAY_ENABLE_UV_RUN_RUNTIME_ENV", False),
        # Even with the dashboard and usage statistics off, the dashboard's process asks the cloud
        # providers' metadata addresses which cloud this is. Nothing here needs that process.
        mock.patch.object(node, "start_api_server"),
        # Nor an autoscaler or a forwarder of logs, each of which takes a second to import.
        # These only save time, so a Ray that has renamed them may still start.
        mock.patch.object(node, "start_monitor", create=True),
        mock.patch.object(node, "start_log_monitor", create=True),
    ):
        ray.init(
            OWN,
            num_cpus=cpus_here(),
            include_dashboard=False,
            object_store_memory=200 * 2**20,
            **options,
        )
    for raylet, below in _raylets(ray).items():
        sweeper.start(raylet, [each.pid for each in below])


def _raylets(ray: ModuleType) -> dict[int, list[Any]]:
    """The id of the raylet that was started here, with its agents and workers."""
    import psutil  # type: ignore[import-untyped]

    found = {}
    for raylet in ray._private.worker._global_node.all_processes.get("raylet", ()):
        with suppress(psutil.Error):
            found[raylet.process.pid] = psutil.Process(raylet.process.pid).children(recursive=True)
    return found


def _leave(process: int) -> None:
    """Ray's own exit handler would sleep for logs, and then wait on each process in turn."""
    ray = sys.modules["ray"]
    if process == os.getpid() and ray.is_initialized() and not _user_has_connected():
        node = ray._private.worker._global_node
        kill = node.kill_all_processes
        node.kill_all_processes = lambda **how: kill(**how | {"allow_graceful": False})
        import psutil

        # A raylet that is killed leaves its agents and workers behind.
        below = [each for family in _raylets(ray).values() for each in family]
        ray.shutdown()
        for each in below:
            with suppress(psutil.Error):
                each.kill()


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
def _stderr_dropped() -> Iterator[None]:
    """For an instant only, as it silences every thread."""
    try:
        kept = os.dup(2)
    except OSError:  # it is closed already
        yield
        return
    try:
        with open(os.devnull, "wb") as nowhere:
            os.dup2(nowhere.fileno(), 2)
        yield
    finally:
        os.dup2(kept, 2)
        os.close(kept)


@contextmanager
def _signal_handlers_put_back() -> Iterator[None]:
    """Ray takes over SIGTERM, which is the user's program's to handle."""
    before = signal.getsignal(signal.SIGTERM)
    try:
        yield
    finally:
        if before is not None and threading.current_thread() is threading.main_thread():
            signal.signal(signal.SIGTERM, before)
