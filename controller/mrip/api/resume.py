"""mrip.resume."""

import contextlib
import os
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from mrip.api.outcome import result_of
from mrip.api.reopen import Earlier, Request, reopen
from mrip.api.sweeping import execute_sweep
from mrip.backends.placement import Placement, cpus_here, take_placement
from mrip.options import read_settings
from mrip.reports.live import Display, RunView
from mrip.results.result import Result
from mrip.results.sweep import Sweep
from mrip.settings import Settings
from mrip.storage.changes import LENGTHS, TARGETS, spent_budgets
from mrip.storage.directory import existing, hold_directory, resume_command
from mrip.storage.keeper import execute_saved
from mrip.storage.origin import working_directory
from mrip.storage.record import Record, read_record
from mrip.storage.saved_run import point_folder
from mrip.storage.saved_sweep import SavedSweep, combinations
from mrip.values import flag
from mrip_engines.loading.model import ModelSpec
from mrip_protocol.errors import UsageError


def resume(
    directory: str | os.PathLike[str],
    *,
    model: ModelSpec | None = None,
    params: Mapping[str, Any] | None = None,
    allow_changed_model: bool = False,
    progress: bool = True,
    **options: Any,
) -> Result | Sweep:
    """Go on with a saved run or sweep, after an interruption or to a tighter precision.

    It ends with the same bits as an unbroken run with the same settings. Unless `model` is given,
    it works in the directory where the run began, for the sake of the model's relative paths.

    Args:
        directory: where it was saved.
        model: needed if the model has moved, or cannot be imported from a file.
        params: those that were not plain values, and so were not saved.
        allow_changed_model: go on although the model's code is not what it was.
        options: `precision`, `abs_precision`, `confidence`, `joint`, `metrics`, `cycles`,
            `max_cycles` and `max_time` replace the saved ones; a budget that ended the run is
            lifted. `engines`, `backend` and the like say where to run.

    Returns and raises as `mrip.run` or `mrip.sweep` does.
    """
    path = existing(directory)
    record = read_record(path)
    _check_is_whole(record, path)
    options = {name: value for name, value in options.items() if value is not None}
    if options.get("key_file"):
        options["key_file"] = os.path.abspath(os.path.expanduser(options["key_file"]))
    placement = _placement(record, options)
    changes = _changes(record.settings, options)
    place = working_directory(record.model, path) if model is None else Path.cwd()
    with hold_directory(str(path)) as held, contextlib.chdir(place):
        assert held.path
        is_sweep = record.kind == "sweep"
        numbers = [n for n in combinations(record.grid) if n not in record.refused]
        earlier = {
            n: Earlier.read(held.path / point_folder(n if is_sweep else None)) for n in numbers
        }
        spent = spent_budgets({each.pooled.stop_reason for each in earlier.values() if each.pooled})
        request = Request(model, changes, spent, placement, allow_changed_model)
        points = _params_by_point(record, params)
        runs = {n: reopen(held, each, request, points[n]) for n, each in earlier.items()}
        for budget in (name for name in spent if name not in changes and progress):
            print(f"{flag(budget)} ran out last time, and no longer applies.", file=sys.stderr)
        if is_sweep:
            saved = SavedSweep(runs, record.refused, record.grid, record.settings.seed)
            return execute_sweep(saved, placement, progress)
        with Display(progress) as display:
            (final,) = execute_saved([runs[1]], placement, RunView(display))
    return result_of(final)


def _check_is_whole(record: Record, path: Path) -> None:
    if record.point is not None:
        whole = resume_command(os.path.relpath(path.resolve().parent.parent))
        raise UsageError(f"{path} is one point of a sweep. Resume all of it: {whole}")


def _placement(record: Record, options: dict[str, Any]) -> Placement:
    """As last time, as far as that can hold here: the run may have come from a cluster."""
    if not options.keys() & {"backend", "address"}:
        has_no_socket = record.backend == "inline" and "listen" in options
        options["backend"] = "local" if has_no_socket else record.backend
    if record.engines == 0 and "listen" in options:
        options.setdefault("engines", 0)
    if "address" not in options and 0 < (record.engines or 0) <= cpus_here():
        options.setdefault("engines", record.engines)
    return take_placement(options)


def _changes(settings: Settings, options: Mapping[str, Any]) -> dict[str, Any]:
    """Any other option may be repeated, so that one set of keywords serves run and resume."""
    asked = read_settings(options)
    changes = {name: value for name, value in options.items() if name in (*TARGETS, *LENGTHS)}
    for name in options:
        if name not in changes and getattr(asked, name) != getattr(settings, name):
            raise UsageError(
                f"{flag(name)} cannot change when a run goes on, since what is saved depends on "
                "it. Leave it out, or start a new run."
            )
    return changes


def _params_by_point(record: Record, params: Mapping[str, Any] | None) -> dict[int, Any]:
    """A swept parameter is given again as it was at first, with all of its values."""
    if not (record.grid and isinstance(params, Mapping)):
        return dict.fromkeys(combinations(record.grid), params)
    grid = dict(record.grid)
    for name in grid.keys() & params.keys():
        grid[name] = list(params[name]) if hasattr(params[name], "__iter__") else []
        if len(grid[name]) != len(record.grid[name]):
            raise UsageError(
                f"The sweep has {len(record.grid[name])} values of {name}. Give the same ones "
                "again, or start a new sweep."
            )
    return {
        number: {name: values.get(name, given) for name, given in params.items()}
        for number, values in combinations(grid).items()
    }
