"""Keeps runs' files current while they go on."""

import os
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path

from mrip.backends import execute
from mrip.backends.placement import Placement, Watcher
from mrip.control.run import Run
from mrip.control.state import Progress, RunSpec
from mrip.storage.command import command_for
from mrip.storage.directory import Directory
from mrip.storage.files import POINTS, RECORD, RESULT, STATE, TABLE, encode_document
from mrip.storage.origin import origin_of
from mrip.storage.pooled import Pooled
from mrip.storage.record import Record, versions
from mrip_engines.model import Model, ModelSpec
from mrip_engines.programs import Program
from mrip_protocol.errors import UsageError

_REST_AFTER_SAVING = 10  # times as long as it took, so that a slow disk costs a tenth at most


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

    def save(self, progress: Progress) -> bool:
        """Returns whether there was anything new."""
        result, state = progress.result, progress.state
        if self.record is None or state is None:
            return False
        news = (state.blocks, result.stop_reason, result.seconds, result.warnings)
        if news == self._saved:
            return False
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
            self._saved = news
        return True

    def _write(self, file: str, data: bytes) -> bool:
        return self.directory.write(os.path.join(self.folder, file), data)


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


def execute_saved(
    runs: Sequence[SavedRun],
    placement: Placement,
    watcher: Watcher,
    on_saved: Watcher = lambda progress: None,
) -> list[Progress]:
    """As a backend's `execute`. If the runs cannot begin, the disk is left as it was found."""
    directory = runs[0].directory
    keeper = _Keeper(runs, watcher, on_saved)
    undo = _undoing(directory)
    try:
        going = keeper.begin()
        if going:
            specs, models = [runs[n].spec for n in going], [runs[n].model for n in going]
            for program in (model.function for model in models):
                if isinstance(program, Program) and directory.path:
                    program.run_directory = str(directory.path)
            placement = replace(placement, directory=directory.path)
            keeper.take(execute(specs, models, placement, keeper.watch))
        if refusal := keeper.refusal():
            raise refusal
    except BaseException as error:
        if not keeper.has_moved(beyond=1 if isinstance(error, UsageError) else 0):
            undo()
        raise
    return keeper.finish()


class _Keeper:
    def __init__(self, runs: Sequence[SavedRun], watcher: Watcher, on_saved: Watcher) -> None:
        self._runs, self._watcher, self._on_saved = runs, watcher, on_saved
        self._first: list[Progress] = []
        self._latest: list[Progress] = []
        self._going: list[int] = []
        self._rest_until = 0.0

    def begin(self) -> list[int]:
        """Returns the runs that need engines."""
        self._first = [run.amended(run.as_it_stands()) for run in self._runs]
        self._latest = list(self._first)
        self._going = [n for n, progress in enumerate(self._first) if not progress.finished]
        self._save()
        self._rest_until = 0.0
        return self._going

    def take(self, progress: list[Progress]) -> None:
        for number, each in zip(self._going, progress, strict=True):
            self._latest[number] = self._runs[number].amended(each)

    def watch(self, progress: list[Progress]) -> None:
        self.take(progress)
        if time.monotonic() >= self._rest_until:
            self._save()
        self._watcher(self._with_trouble())

    def finish(self) -> list[Progress]:
        self._save()
        self._watcher(final := self._with_trouble())
        return final

    def has_moved(self, beyond: int) -> bool:
        """Whether some run has pooled more than so many new blocks."""
        pairs = zip(self._first, self._latest, strict=True)
        return any(_is_past(first, now, beyond) for first, now in pairs)

    def refusal(self) -> Exception | None:
        """Some options can be checked only against the model's first block."""
        errors = [each.fault.error for each in self._latest if each.fault]
        wrong = len(errors) == len(self._latest) and all(isinstance(e, UsageError) for e in errors)
        return errors[0] if wrong and not self.has_moved(beyond=1) else None

    def _save(self) -> None:
        started = time.monotonic()
        news = [run.save(each) for run, each in zip(self._runs, self._latest, strict=True)]
        if any(news):
            self._on_saved(self._latest)
            now = time.monotonic()
            self._rest_until = now + _REST_AFTER_SAVING * (now - started)

    def _with_trouble(self) -> list[Progress]:
        first, *others = self._latest
        if warning := self._runs[0].directory.warning:
            warnings = first.warnings | {"disk": warning}
            result = replace(first.result, warnings=list(warnings.values()))
            first = replace(first, result=result, warnings=warnings)
        return [first, *others]


def _is_past(first: Progress, now: Progress, beyond: int) -> bool:
    if first.state and now.state:
        return now.state.blocks > first.state.blocks + beyond
    return now.result.cycles > first.result.cycles


def _undoing(directory: Directory) -> Callable[[], None]:
    path = directory.path
    if path is None or not (path / RECORD).exists():
        return directory.discard
    before: dict[Path, bytes] = {}
    for folder in (path, *path.glob(f"{POINTS}/*")):
        for name in (STATE, RECORD, RESULT, TABLE):
            with suppress(OSError):
                before[folder / name] = (folder / name).read_bytes()

    def restore() -> None:
        for file, data in before.items():
            directory.write(str(file), data)

    return restore
