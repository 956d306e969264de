"""Files that are whole or absent, whenever the process or the machine dies."""

import contextlib
import json
import os
import textwrap
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NoReturn, TypeVar

import msgspec

from mrip.results.result import FORMAT
from mrip_engines.text import read_text
from mrip_protocol.errors import UsageError

RESULT = "result.json"
RECORD = "run.json"
STATE = "state.msgpack"
TABLE = "table.csv"
POINTS = "points"
# It outlives the run, so that a resumed run admits the same model and no other.
EXTERNAL_MODEL = "external.json"
UNFINISHED = ".part"

_Kind = TypeVar("_Kind")


def write_atomically(path: Path, data: bytes) -> None:
    """Raises OSError, and leaves the old file as it was."""
    draft = path.with_name(path.name + UNFINISHED)
    try:
        with draft.open("wb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        os.replace(draft, path)
    except OSError:
        with contextlib.suppress(OSError):
            draft.unlink()
        raise


def encode_document(kind: str, content: Mapping[str, Any]) -> bytes:
    """JSON for people to read too, except that the long lists take one line each."""
    lines = []
    for key, value in {"format": FORMAT, "kind": kind, **content}.items():
        indent = None if key in ("history", "outcomes") else 2
        text = json.dumps(msgspec.to_builtins(value), indent=indent, allow_nan=False)
        lines.append(textwrap.indent(f"{json.dumps(key)}: {text}", "  "))
    return ("{\n" + ",\n".join(lines) + "\n}\n").encode()


def read_document(path: Path) -> dict[str, Any]:
    """A saved JSON file, with its `format` and `kind` checked."""
    text = read_text(path)
    try:
        document = json.loads(text, parse_constant=_refuse_constant)
    except (ValueError, RecursionError) as error:
        raise damaged(path, error) from None
    version = document.get("format") if isinstance(document, dict) else None
    if isinstance(version, int) and version > FORMAT:
        raise UsageError(
            f"{path} has format {version}, and this release of mrip reads only format {FORMAT}. "
            "Install the release that wrote it, or a later one."
        )
    if version != FORMAT or not isinstance(document.get("kind"), str):
        raise damaged(path, "it does not state its format and kind")
    return dict(document)


def _refuse_constant(word: str) -> NoReturn:
    raise ValueError(f"it holds {word}")


def convert(document: Any, kind: type[_Kind], path: Path) -> _Kind:
    try:
        return msgspec.convert(document, kind, str_keys=True)
    except msgspec.ValidationError as error:
        raise damaged(path, error) from None


def damaged(path: Path, cause: object, remedy: str = "Restore it from a copy.") -> UsageError:
    return UsageError(f"{path} is damaged, or was not written by mrip: {cause}. {remedy}")
