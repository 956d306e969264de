"""The binary records of the C client (docs/reference/program-protocol.md)."""

import numpy as np
from numpy.typing import NDArray

from mrip_protocol.errors import RunError

VERSION = 1
RECORD = np.dtype([("kind", "u4"), ("metric", "u4"), ("a", "f8"), ("b", "f8")])

Records = NDArray[np.void]


class Kind:
    """Not an enum, for which NumPy would widen each array that it compares."""

    HELLO = 1
    NAME = 2
    DECLARE = 3
    OBSERVE = 4
    LEVEL = 5
    RATE = 6
    RATIO = 7
    REGENERATE = 8
    REGENERATE_AT = 9


def check_hello(record: np.void) -> None:
    if record["kind"] != Kind.HELLO:
        raise malformed("the first record is not HELLO")
    if record["metric"] != VERSION:
        raise RunError(
            f"The program speaks version {record['metric']} of the program protocol, and this mrip "
            f"knows version {VERSION}. Upgrade mrip, or build the program with this one's client."
        )


def malformed(what: str) -> RunError:
    return RunError(
        f"The program sent malformed records: {what}. Only one thread of one process may call the "
        "C client, and nothing else may write to the descriptor in MRIP_RECORDS_FD."
    )


class Names:
    """The metrics' names, which come in pieces of 16 bytes before each metric's first use."""

    def __init__(self) -> None:
        self._pieces: dict[int, bytes] = {}
        self._names: dict[int, str] = {}

    def add(self, records: Records) -> None:
        for record in records:
            metric = int(record["metric"])
            self._pieces[metric] = self._pieces.get(metric, b"") + record.tobytes()[8:]
            self._names[metric] = self._pieces[metric].rstrip(b"\0").decode(errors="replace")

    def __getitem__(self, metric: int) -> str:
        if metric not in self._names:
            raise malformed(f"metric {metric} has no name")
        return self._names[metric]
