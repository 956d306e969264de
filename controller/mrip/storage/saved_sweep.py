"""A sweep is a run for each point, saved in points/1, points/2, ..., and a table of them all."""

import itertools
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from msgspec.structs import replace

from mrip.reports.spreadsheet import csv_file
from mrip.results.sweep import Sweep
from mrip.storage.command import command_for
from mrip.storage.files import RECORD, TABLE
from mrip.storage.origin import as_text
from mrip.storage.record import Record
from mrip.storage.saved_run import SavedRun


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
    _recorded: bool = False

    @property
    def first(self) -> SavedRun:
        return next(iter(self.runs.values()))

    def save(self, sweep: Sweep) -> None:
        """The record follows those of the points, so that a sweep on disk has them all."""
        directory = self.first.directory
        if self.first.record and not self._recorded:
            self._recorded = directory.write(RECORD, self._record(self.first.record).encode())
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
            command=command_for(first.model, settings, self.first.model, texts, verb="sweep"),
            settings=settings,
            model=replace(first.model, saved_in=os.path.relpath(self.first.directory.path or ".")),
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
