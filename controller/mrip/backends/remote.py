"""Finds a live run, and puts a request to its controller."""

import os
import socket
import time
from contextlib import closing
from pathlib import Path

import msgspec

from mrip.reports.status import LiveRun
from mrip.results.result import Result
from mrip.storage.directory import DEFAULT_PARENT, existing, is_live, resume_command
from mrip.storage.files import RECORD
from mrip_engines.joining.addresses import Whereabouts, is_address, read_whereabouts, to_dial
from mrip_engines.joining.client import Place
from mrip_engines.joining.key_files import read_key
from mrip_engines.serving.connection import Connection
from mrip_protocol.errors import RunError, UsageError
from mrip_protocol.requests import Denial, Report, Request, decode_answer

_CONNECT_SECONDS = 10.0
_ANSWER_SECONDS = 60.0
_START_SECONDS = 30.0


def request(message: Request, run: Place | None, key_file: Place | None) -> LiveRun:
    directory = None
    if run is not None and is_address(run):
        if key_file is None:
            raise UsageError("Give --key-file with an address, or name the run's directory.")
        address, key_path = to_dial(str(run)), Path(key_file)
    else:
        directory = _only_live_run() if run is None else existing(run)
        where = _whereabouts(directory)
        address, key_path = where.reach(), Path(key_file or directory / where.key_file)
    answer = _exchange(address, read_key(key_path.expanduser()), message)
    if isinstance(answer, Denial):
        raise UsageError(answer.reason)
    status = msgspec.json.decode(answer.status) | {"directory": directory and str(directory)}
    return LiveRun(
        msgspec.convert(status, Result),
        status["connected"],
        status["cycles_per_second"],
        status["seconds_left"],
    )


def _exchange(address: str, key: str, message: Request) -> Report | Denial:
    deadline = time.monotonic() + _ANSWER_SECONDS
    with closing(Connection(address, key)) as connection:
        connection.send(msgspec.msgpack.encode(message))
        while time.monotonic() < deadline:
            if (data := connection.receive(0.1)) and (answer := decode_answer(data)):
                return answer
            patience = 0.5 if connection.handshakes else _CONNECT_SECONDS
            if (connection.seconds_apart or 0.0) > patience:
                break
    raise RunError(f"No controller answered at {address}. The run has ended, or it is suspended.")


def _only_live_run() -> Path:
    live = sorted(path for path in Path(DEFAULT_PARENT).glob("*") if _seems_live(path))
    if not live:
        raise UsageError(
            f"No run is going on under {DEFAULT_PARENT}{os.sep}. Name the directory of one that "
            "was started elsewhere, or with --out."
        )
    if len(live) > 1:
        raise UsageError(f"Several runs are going on. Name one: {', '.join(map(str, live))}")
    return live[0]


def _seems_live(directory: Path) -> bool:
    """A killed run leaves its files behind, but its lock may not show from another machine."""
    if is_live(directory):
        return True
    try:
        where = read_whereabouts(directory)
    except UsageError:  # another user's
        return False
    unsaved = not (directory / RECORD).exists()  # a temporary directory has no lock
    return where is not None and (unsaved or where.host != socket.gethostname())


def _whereabouts(directory: Path) -> Whereabouts:
    deadline = time.monotonic() + _START_SECONDS
    while _seems_live(directory):
        if where := read_whereabouts(directory):
            return where
        if time.monotonic() > deadline:
            raise UsageError(
                f"The run in {directory} has no address: it has --backend inline, or could not "
                "write one. End it with Ctrl-C or SIGTERM; result.json has its estimate so far."
            )
        time.sleep(0.1)  # it is starting
    raise UsageError(
        f"No run is going on in {directory}. For what it came to, see result.json there; to go on "
        f"with it: {resume_command(directory)}"
    )
