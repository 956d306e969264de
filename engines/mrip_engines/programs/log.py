"""Where a program's other output goes: a log for each engine, of bounded size."""

import contextlib
import os
import socket
import threading
from pathlib import Path

LOGS = "logs"  # their folder in a run's directory
MAX_BYTES = 1 << 20
_TAIL_BYTES = 2000
_TAIL_LINES = 12

_writing = threading.Lock()  # an engine may carry several streams, each on its own thread


class Log:
    """Appends to this engine's file, which is moved to NAME.1 when it is full."""

    def __init__(self, directory: Path, seed: int) -> None:
        self._path = directory / f"{socket.gethostname()}-{os.getpid()}.log"
        self._heading = f"--- seed {seed}\n".encode()

    def write(self, data: bytes) -> None:
        if not data:
            return
        data, self._heading = (self._heading + data)[-MAX_BYTES:], b""
        with _writing, contextlib.suppress(OSError):  # a full disk must not end the run
            self._path.parent.mkdir(mode=0o700, exist_ok=True)
            if self._path.exists() and self._path.stat().st_size + len(data) > MAX_BYTES:
                self._path.replace(f"{self._path}.1")
            with self._path.open("ab") as file:
                file.write(data)


class Tail:
    """The end of one kind of output, for an error message."""

    def __init__(self, title: str) -> None:
        self._title = title
        self._data = b""

    def add(self, data: bytes) -> None:
        self._data = (self._data + data)[-_TAIL_BYTES:]

    def __str__(self) -> str:
        lines = self._data.decode(errors="replace").strip().splitlines()[-_TAIL_LINES:]
        shown = ("".join(c if c.isprintable() else " " for c in line) for line in lines)
        return "\n    ".join([f"\nThe end of its {self._title}:", *shown]) if lines else ""
