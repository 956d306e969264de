"""Decides which Ray cluster is meant, and says quickly when it cannot be joined."""

import os
import socket
from urllib.parse import urlsplit

from mrip_protocol.errors import RunError, UsageError

OWN = "local"  # Ray's word for a new cluster on this machine
_REACH_SECONDS = 5.0
_NOT_FROM_AFAR = (
    "The controller runs on the caller's node, so the caller must be on one. Send the run there, "
    "as in `ray job submit --working-dir . -- mrip run ...`, or make this machine a node with "
    "`ray start --address=HEAD:6379 --num-cpus=0` and give --address HEAD:6379."
)


def choose(address: str | None) -> str:
    """HOST:PORT, "auto" or OWN. A cluster that merely runs on this machine is never chosen."""
    if address is not None and not isinstance(address, str):
        raise UsageError(f'address is text such as "10.0.0.1:6379" or "auto", not {address!r}.')
    address, inherited = (address or "").strip(), os.environ.get("RAY_ADDRESS", "").strip()
    if inherited and address in ("", "auto"):  # as under `ray job submit`
        return _checked(inherited, "RAY_ADDRESS")
    return _checked(address, "--address") if address else _launched_here() or OWN


def refuse_client() -> UsageError:
    return UsageError(f"This process reaches Ray through Ray Client (ray://). {_NOT_FROM_AFAR}")


def endpoint(address: str) -> tuple[str, int]:
    parts = urlsplit(f"//{address}")
    if not (parts.hostname and parts.port) or parts.path:
        raise ValueError(address)
    return parts.hostname, parts.port


def find_head(address: str) -> str:
    """The head's HOST:PORT. Left to itself, Ray tries a wrong address for minutes."""
    from ray._private import services

    if address == "auto":
        services.find_gcs_addresses.cache_clear()  # type: ignore[attr-defined]
        try:
            address = services.get_ray_address_from_environment("auto", None)
        except ConnectionError:
            raise RunError(
                "No Ray cluster is running on this machine. Start one with `ray start`, or leave "
                "--address out to have one started for this run."
            ) from None
    try:
        socket.create_connection(endpoint(address), _REACH_SECONDS).close()
    except OSError as error:
        raise RunError(
            f"No Ray cluster answers at {address}: {error.strerror or error}. Give the address "
            "that `ray start --head` printed, and check it with `ray status`."
        ) from None
    if not services.find_node_ids():  # type: ignore[no-untyped-call]
        raise UsageError(f"This machine is no node of the cluster at {address}. {_NOT_FROM_AFAR}")
    return address


def _checked(address: str, source: str) -> str:
    if "://" in address:
        raise UsageError(
            f"{source} is {address}, a way in from outside a cluster. {_NOT_FROM_AFAR}"
        )
    try:
        if address not in ("auto", OWN):
            endpoint(address)
    except ValueError:
        raise UsageError(
            f"{source} must be the head's HOST:PORT, such as 10.0.0.1:6379, or auto, or local; "
            f"not {address}."
        ) from None
    return address


def _launched_here() -> str | None:
    """The cluster whose head this user's `ray up` made of this machine.

    `ray submit` sets nothing in a script's environment, but that head's autoscaler reads a file
    in the user's home directory.
    """
    config = os.path.expanduser("~/ray_bootstrap_config.yaml")
    if not os.path.exists(config):
        return None
    import ray  # noqa: F401  # it brings psutil along

    # isort: split
    import psutil  # type: ignore[import-untyped]

    for process in psutil.process_iter(["cmdline", "uids"]):
        words, uids = process.info["cmdline"] or [], process.info["uids"]
        flags = dict(word.split("=", 1) for word in words if "=" in word)
        named, address = flags.get("--autoscaling-config", ""), flags.get("--gcs-address")
        if address and uids and uids.real == os.getuid() and os.path.expanduser(named) == config:
            return str(address)
    return None
