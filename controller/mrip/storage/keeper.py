"""Keeps runs' files current while they go on."""

import time
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from mrip.backends import execute
from mrip.backends.placement import Placement, Watcher
from mrip.control.state import Progress
from mrip.storage.directory import Directory
from mrip.storage.files import POINTS, RECORD, RESULT, STATE, TABLE
from mrip.storage.saved_run import SavedRun
from mrip_engines.programs import Program
from mrip_protocol.errors import UsageError

_REST_AFTER_SAVING = 10  # times as long as it took, so that a slow disk costs a tenth at most
_WRITERS = 16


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
        due = [(run, at) for run, at in zip(self._runs, self._latest, strict=True) if run.lags(at)]
        if not due:
            return
        if len(due) == 1:
            SavedRun.save(*due[0])
        else:  # a file system serves the fsyncs of many threads with one wait for the disk
            with ThreadPoolExecutor(_WRITERS, "mrip-save") as writers:
                list(writers.map(lambda pair: SavedRun.save(*pair), due))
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
