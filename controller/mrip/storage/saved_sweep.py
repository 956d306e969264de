"""A sweep is a run for each point, saved in points/1, points/2, ..., and a table of them all."""

import itertools
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from msgspec.structs import replace

from mrip.api.outcome import Interrupted, result_of
from mrip.backends.placement import Placement
from mrip.control.state import Progress
from mrip.reports.live import Display, RunView
from mrip.reports.spreadsheet import csv_file
from mrip.reports.sweep_table import assignments
from mrip.storage.command import command_for
from mrip.storage.files import RECORD, TABLE
from mrip.storage.origin import as_text
from mrip.storage.record import Record
from mrip.storage.saved_run import SavedRun, execute_saved
from mrip.sweep_result import Point, Sweep
from mrip_protocol.errors import RunError, UsageError

_NO_BUDGET = (
    "Warning: a point that never ends keeps its engines from the others. With --max-time, which "
    "`mrip resume` takes too, the sweep gives up on such a point and moves on."
)


def combinations(grid: Mapping[str, Sequence[Any]]) -> dict[int, dict[str, Any]]:
    """Each point's values, by its number."""
    product = itertools.product(*grid.values())
    return {n: dict(zip(grid, values, strict=True)) for n, values in enumerate(product, 1)}


@dataclass
class SavedSweep:
    runs: dict[int, SavedRun]  # by the point's number
    refused: dict[int, str]
    grid: dict[str, list[Any]]  # as JSON has it
    seed: int

    def __post_init__(self) -> None:
        self._first = next(iter(self.runs.values()))
        self._directory = self._first.directory
        self._values = combinations(self.grid)
        self._recorded = False

    def execute(self, placement: Placement, progress: bool) -> Sweep:
        with Display(progress) as display:
            view = RunView(display)
            told: set[int | None] = set()

            def tell(number: int, error: object) -> None:
                if number not in told:
                    told.add(number)
                    place, cause = assignments(self._values[number]), str(error).partition("\n")[0]
                    display.say(f"Warning: the point {place} failed: {cause}")

            def watch(latest: list[Progress]) -> None:
                for number, each in zip(self.runs, latest, strict=True):
                    if each.fault:
                        tell(number, each.fault.error)
                view(latest)
                if _may_never_end(latest) and not self._has_budget() and None not in told:
                    told.add(None)
                    display.say(_NO_BUDGET)

            for number, error in self.refused.items():
                tell(number, error)
            final = execute_saved(list(self.runs.values()), placement, watch, self._save)
        sweep = self._sweep(final)
        if any(each.result.stop_reason == "interrupted" for each in final):
            raise Interrupted(sweep)
        return sweep

    def _has_budget(self) -> bool:
        return self._first.spec.settings.max_time is not None

    def _sweep(self, latest: list[Progress]) -> Sweep:
        progress = dict(zip(self.runs, latest, strict=True))
        points, warnings = [], []
        for number, values in self._values.items():
            if each := progress.get(number):
                points.append(Point(values=values, result=each.result, error=_error(each)))
                warnings += [f"{assignments(values)}: {text}" for text in each.result.warnings]
            else:
                points.append(Point(values=values, result=None, error=self.refused[number]))
        spec = self._first.spec
        return Sweep(
            model=spec.model,
            params={name: value for name, value in spec.params.items() if name not in self.grid},
            grid=self.grid,
            seed=self.seed,
            points=points,
            warnings=warnings,
            directory=self._directory.name,
        )

    def _save(self, latest: list[Progress]) -> None:
        """The record follows those of the points, so that a sweep on disk has them all."""
        directory, sweep = self._directory, self._sweep(latest)
        if self._first.record and not self._recorded:
            self._recorded = directory.write(RECORD, self._record(self._first.record).encode())
        directory.write_result("sweep", sweep.to_dict())
        directory.write(TABLE, csv_file(sweep.to_csv()))

    def _record(self, first: Record) -> Record:
        settings = replace(first.settings, seed=self.seed)
        texts = {name: list(map(as_text, values)) for name, values in self.grid.items()}
        for number, run in self.runs.items():  # they know what JSON has lost
            for name, index in zip(self.grid, _indices(self.grid, number), strict=True):
                texts[name][index] = run.record.model.params[name] if run.record else None
        return replace(
            first,
            kind="sweep",
            command=command_for(first.model, settings, self._first.model, texts),
            settings=settings,
            model=replace(first.model, saved_in=os.path.relpath(self._directory.path or ".")),
            point=None,
            grid=self.grid,
            refused=self.refused,
        )


def _indices(grid: Mapping[str, Sequence[Any]], number: int) -> list[int]:
    rest, indices = number - 1, []
    for values in reversed(list(grid.values())):
        rest, index = divmod(rest, len(values))
        indices.append(index)
    return indices[::-1]


def _may_never_end(latest: list[Progress]) -> bool:
    topics = (topic for each in latest if not each.finished for topic in each.warnings)
    return any(topic.startswith(("quiet", "zero")) for topic in topics)


def _error(progress: Progress) -> str | None:
    """As a single run would have told it, with the way to see it again."""
    try:
        if progress.fault:
            result_of(progress)
    except (RunError, UsageError) as error:
        return str(error)
    return None
