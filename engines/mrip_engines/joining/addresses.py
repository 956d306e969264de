"""Addresses of controllers: as users write them, and as a live run notes them in its directory."""

import ipaddress
import os
import re
import socket
from pathlib import Path

import msgspec

from mrip_protocol.errors import UsageError

LIVE_FILE = "live.json"
KEY_FILE = "key"
ANY_HOST = ("0.0.0.0", "[::]")
_THIS_MACHINE = {"": "127.0.0.1", "*": "127.0.0.1", "0.0.0.0": "127.0.0.1", "[::]": "[::1]"}
_ADDRESS = re.compile(r"(?:tcp://)?(\[[0-9a-fA-F:.]+\]|\*|[A-Za-z0-9][\w.-]*|):(\d{1,5})", re.ASCII)


class Whereabouts(msgspec.Struct, frozen=True):
    """What live.json holds."""

    host: str
    address: str  # for those on that host
    public_address: str | None  # for the others, with --listen
    key_file: str  # relative to the directory

    def reach(self) -> str:
        """The address to dial from this machine."""
        if self.host == socket.gethostname():
            return self.address
        address = self.public_address or self.address
        if is_loopback(address):
            raise UsageError(
                f"The run is on {self.host} and listens on loopback only. Give this command "
                "there, or start the run with --listen."
            )
        return address


def read_whereabouts(directory: Path) -> Whereabouts | None:
    try:
        return msgspec.json.decode((directory / LIVE_FILE).read_bytes(), type=Whereabouts)
    except (FileNotFoundError, NotADirectoryError, msgspec.DecodeError):  # or it is half written
        return None
    except OSError as error:
        raise UsageError(
            f"{directory / LIVE_FILE} cannot be read: {error.strerror}. Only the user who started "
            "a run can reach it through its directory."
        ) from None


def is_address(where: str | os.PathLike[str]) -> bool:
    """Otherwise it names a directory."""
    return isinstance(where, str) and ":" in where and not os.path.isdir(where)


def to_dial(address: str) -> str:
    host, port = _split(address, "An address is HOST:PORT, such as lab7:5555")
    if not port:
        raise UsageError(f"{address} has no real port. Use the address that the run printed.")
    return f"{_THIS_MACHINE.get(host, host)}:{port}"


def to_listen_on(address: object) -> str:
    """A numeric HOST:PORT. With no host it is every interface; with no port, any free one."""
    text = str(address).strip()
    if text.isdigit():
        text = f":{text}"
    elif text and (":" not in text or text.endswith("]")):
        text += ":0"
    host, port = _split(text, "--listen takes HOST:PORT, such as 0.0.0.0:5555")
    if host in ("", "*"):
        host = ANY_HOST[0]
    try:
        return f"{host if host.startswith('[') else socket.gethostbyname(host)}:{port}"
    except (OSError, UnicodeError):
        raise UsageError(
            f"--listen: there is no host {host}. Give an address of this machine, or "
            f"0.0.0.0:{port} for all of them."
        ) from None


def is_loopback(address: str) -> bool:
    try:
        return ipaddress.ip_address(address.rpartition(":")[0].strip("[]")).is_loopback
    except ValueError:
        return False


def _split(address: str, expected: str) -> tuple[str, int]:
    found = _ADDRESS.fullmatch(address.strip())
    if not found or int(found[2]) > 65535:
        raise UsageError(f"{expected}, not {address!r}.")
    return found[1], int(found[2])
