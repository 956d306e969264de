"""mrip.load."""

import os
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

from mrip.laboratory import saving
from mrip.results.comparison import Comparison
from mrip.results.result import Result
from mrip.results.sweep import Sweep
from mrip.storage.directory import existing, is_live, resume_command
from mrip.storage.files import POINTS, RECORD, RESULT, convert, read_document
from mrip.storage.record import no_run_in
from mrip_protocol.errors import UsageError


def load(directory: str | os.PathLike[str]) -> Any:
    """The result saved in a directory: a Result with its history, a Sweep, and so on.

    A run that is going on gives its estimate so far, with a `stop_reason` of None. One that was
    killed gives what it had, as "interrupted". Neither the model nor any pickle is loaded.
    """
    path = existing(directory)
    if not os.path.exists(path / RESULT):
        if os.path.exists(path / RECORD):
            raise UsageError(f"{path} has no {RESULT} yet. To get one: {resume_command(path)}")
        raise no_run_in(path, RESULT)
    document = read_document(path / RESULT)
    if document["kind"] not in _READERS:
        raise UsageError(
            f"{path} holds a {document['kind']}, which this release of mrip does not know. "
            "Install the release that wrote it, or a later one."
        )
    return _READERS[document["kind"]](document, path)


def _read_run(document: dict[str, Any], path: Path) -> Result:
    result = replace(convert(document, Result, path / RESULT), directory=str(path))
    parent = path.resolve().parent
    in_sweep = parent.name == POINTS and os.path.exists(parent.parent / RECORD)
    holder = Path(os.path.relpath(parent.parent)) if in_sweep else path
    if result.stop_reason is not None or is_live(holder):
        return result
    if (again := read_document(path / RESULT)) != document:  # it ended a moment ago
        return _read_run(again, path)
    warning = f"The run was killed before it ended. To go on: {resume_command(holder)}"
    return replace(result, stop_reason="interrupted", warnings=[*result.warnings, warning])


def _read_sweep(document: dict[str, Any], path: Path) -> Sweep:
    """Each point comes from its own directory, which has its history too."""
    sweep = convert(document, Sweep, path / RESULT)
    points = []
    for number, point in enumerate(sweep.points, 1):
        folder = path / POINTS / str(number)
        if point.result and os.path.exists(folder / RESULT):
            point = replace(point, result=_read_run(read_document(folder / RESULT), folder))
        points.append(point)
    return replace(sweep, points=points, directory=str(path))


def _read_comparison(document: dict[str, Any], path: Path) -> Comparison:
    return replace(convert(document, Comparison, path / RESULT), directory=str(path))


# Each takes result.json's content and the directory.
_READERS: dict[str, Callable[[dict[str, Any], Path], Any]] = {
    "run": _read_run,
    "sweep": _read_sweep,
    "comparison": _read_comparison,
    "coverage": saving.read,
}
