"""The files of one run."""

import os
from dataclasses import dataclass, field, replace

from mrip.backends.placement import Placement
from mrip.control.run import Run
from mrip.control.state import Progress, RunSpec
from mrip.storage.command import command_for
from mrip.storage.directory import Directory
from mrip.storage.files import POINTS, RECORD, RESULT, STATE, encode_document
from mrip.storage.origin import origin_of
from mrip.storage.pooled import Pooled
from mrip.storage.record import Record, versions
from mrip_engines.loading.model import Model, ModelSpec


@dataclass
class SavedRun:
    """A run, ready to start or go on. It has a `record` if its directory has a path."""

    directory: Directory
    spec: RunSpec
    model: Model
    record: Record | None
    notes: dict[str, str] = field(default_factory=dict)  # warnings that come of resuming
    exact: bool = True  # whether it will end with the bits of an unbroken run
    _recorded: bool = False
    _saved: object = None

    @property
    def folder(self) -> str:
        return point_folder(self.record.point if self.record else None)

    def as_it_stands(self) -> Progress:
        return Run(0, self.spec, 0.0).progress(0.0, 0, with_state=True)

    def amended(self, progress: Progress) -> Progress:
        """With what only storage knows."""
        name, warnings = self.directory.name, progress.warnings | self.notes
        result = replace(
            progress.result,
            warnings=list(warnings.values()),
            directory=name and (os.path.join(name, self.folder) if self.folder else name),
            repeatable=progress.result.repeatable and self.exact,
        )
        return replace(progress, result=result, warnings=warnings)

    def lags(self, progress: Progress) -> bool:
        """Whether there is anything new to save."""
        return bool(self.record and progress.state) and _mark(progress) != self._saved

    def save(self, progress: Progress) -> None:
        result, state = progress.result, progress.state
        assert self.record and state
        # The record comes first, since a state means nothing without the settings that led to it.
        self._recorded = self._recorded or self._write(RECORD, self.record.encode())
        saved = self._recorded
        # A block that failed a check of the controller's may be in the pool. Going on from an
        # earlier state repeats that check.
        suspect = progress.fault is not None and progress.fault.block is None
        blank = not (state.blocks or result.stop_reason or self.spec.state)
        if saved and not (suspect or blank):
            saved = self._write(STATE, Pooled(result.seed, result.stop_reason, state).encode())
        if progress.fault and self.record.point is None:  # a sweep keeps its points' errors itself
            cause = f"The run failed. {str(progress.fault.error).rstrip()}"
            result = replace(result, warnings=[*result.warnings, cause])
        document = encode_document("run", {**result.to_dict(), "history": result.history})
        if self._recorded and self._write(RESULT, document) and saved:
            self._saved = _mark(progress)

    def _write(self, file: str, data: bytes) -> bool:
        return self.directory.write(os.path.join(self.folder, file), data)


def _mark(progress: Progress) -> object:
    result, state = progress.result, progress.state
    return state and state.blocks, result.stop_reason, result.seconds, result.warnings


def point_folder(point: int | None) -> str:
    return "" if point is None else os.path.join(POINTS, str(point))


def new_run(
    directory: Directory,
    given: ModelSpec,
    spec: RunSpec,
    model: Model,
    placement: Placement,
    point: int | None = None,
) -> SavedRun:
    if directory.path is None:
        return SavedRun(directory, spec, model, None)
    origin = origin_of(given, model, directory.path / point_folder(point))
    record = Record(
        command=command_for(origin, spec.settings, model),
        settings=spec.settings,
        model=origin,
        versions=versions(),
        backend=placement.backend,
        engines=placement.engines,
        point=point,
    )
    return SavedRun(directory, spec, model, record)
