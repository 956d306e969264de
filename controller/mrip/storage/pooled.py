"""state.msgpack: all that a run has pooled. It is followed by its SHA-256, so damage shows."""

import hashlib
import os
from pathlib import Path

import msgspec
from msgspec import Struct

from mrip.control.state import RunState
from mrip.results.result import FORMAT
from mrip.storage.files import STATE, damaged
from mrip_protocol.errors import UsageError

_CHECKSUM_BYTES = 32
_REMEDY = "Restore it from a copy, or delete it to simulate the run again from its seed."


class Pooled(Struct, frozen=True):
    seed: int
    stop_reason: str | None
    state: RunState
    format: int = FORMAT

    def encode(self) -> bytes:
        data = msgspec.msgpack.encode(self)
        return data + hashlib.sha256(data).digest()


def read_pooled(directory: Path, seed: int) -> Pooled | None:
    path = directory / STATE
    if not os.path.lexists(path):
        return None
    try:
        whole = path.read_bytes()
    except OSError as error:
        raise UsageError(f"{path} cannot be read: {error.strerror}.") from None
    data, checksum = whole[:-_CHECKSUM_BYTES], whole[-_CHECKSUM_BYTES:]
    if hashlib.sha256(data).digest() != checksum:
        raise damaged(path, "its checksum is wrong", _REMEDY)
    try:
        pooled = msgspec.msgpack.decode(data, type=Pooled)
    except msgspec.DecodeError as error:
        raise damaged(path, error, _REMEDY) from None
    if pooled.seed != seed:
        raise damaged(path, f"it was made with seed {pooled.seed}, not {seed}", _REMEDY)
    return pooled
