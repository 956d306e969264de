"""run.json: what was asked for, of which model, with what software."""

import os
import platform
import sys
from pathlib import Path
from typing import Any

from msgspec import Struct
from msgspec.structs import asdict

import mrip
from mrip.settings import Settings
from mrip.storage.files import RECORD, convert, encode_document, read_document
from mrip.storage.origin import Origin
from mrip_engines.joining.identity import release_of
from mrip_protocol.errors import UsageError

_LIBRARIES = ("numpy", "scipy", "numba", "ray")
_MODEL_LIBRARIES = ("simpy", "ciw", "salabim")


class Record(Struct, frozen=True, kw_only=True):
    kind: str = "run"
    command: str | None  # that repeats the run; None if only Python can
    settings: Settings
    model: Origin
    versions: dict[str, str]
    backend: str
    engines: int | None
    from_block: int = 0  # where these settings took over
    earlier_settings: list[Settings] = []  # under which blocks before that were pooled
    changed_model_at: int | None = None  # the first block of another model
    point: int | None = None  # its number, if the run is part of a sweep
    grid: dict[str, list[Any]] = {}  # a sweep's values, as JSON has them
    refused: dict[int, str] = {}  # why each of a sweep's points could not start

    def encode(self) -> bytes:
        return encode_document(self.kind, asdict(self))


def read_record(directory: Path) -> Record:
    path = directory / RECORD
    if not os.path.exists(path):
        raise no_run_in(directory, RECORD)
    record = convert(read_document(path), Record, path)
    if record.kind not in ("run", "sweep"):
        raise UsageError(
            f"{directory} holds the result of a {record.kind.replace('coverage', 'coverage study')}"
            ", which keeps no state to go on from or replay. Run it again with the same seed."
        )
    return record


def no_run_in(directory: Path, missing: str) -> UsageError:
    inner = sorted(directory.glob(f"*/{RECORD}"), key=os.path.getmtime)
    hint = f" The latest run inside it is {inner[-1].parent}." if inner else ""
    return UsageError(f"{directory} holds no saved run: it has no {missing}.{hint}")


def versions() -> dict[str, str]:
    names = (*_LIBRARIES, *(name for name in _MODEL_LIBRARIES if name in sys.modules))
    return {
        "mrip": mrip.__version__,
        "python": platform.python_version(),
        **{name: version for name in names if (version := release_of(name))},
        "platform": f"{platform.system()} {platform.machine()}",
    }
