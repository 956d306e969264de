"""A directory that one live run holds. Trouble with the disk is a warning, and never ends a run."""

import contextlib
import errno
import fcntl
import itertools
import os
import re
import shlex
import shutil
import time
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Self

from mrip.storage.files import (
    EXTERNAL_MODEL,
    POINTS,
    RECORD,
    RESULT,
    STATE,
    TABLE,
    UNFINISHED,
    encode_document,
    write_atomically,
)
from mrip_engines.programs.log import LOGS
from mrip_protocol.errors import UsageError

DEFAULT_PARENT = "mrip-runs"
_LOCK = "lock"
_DISK_FULL = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)

# A path; True for a new directory under mrip-runs/; None or False to save nothing.
Out = str | os.PathLike[str] | bool | None


class Directory:
    """With no `path`, nothing is saved and writing does nothing.

    `name` is the path as the user would write it; `path` holds wherever the process goes.
    """

    def __init__(self, name: str | None = None, trouble: str | None = None) -> None:
        self.name = name
        self.path = Path(name).resolve() if name else None
        self._troubles = {"": trouble} if trouble else {}
        self._made: list[Path] = []
        self._lock: int | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._lock is not None:
            os.close(self._lock)
            self._lock = None

    @property
    def warning(self) -> str | None:
        """What is wrong, for as long as some file is out of date."""
        return next(iter(self._troubles.values()), None)

    def write(self, file: str, data: bytes) -> bool:
        """Replace the file in one step. Returns whether that worked."""
        if self.path is None:
            return False
        try:
            (self.path / file).parent.mkdir(parents=True, exist_ok=True)
            write_atomically(self.path / file, data)
        except OSError as error:
            self._troubles[file] = _cannot_save(self.name, error)
            return False
        self._troubles.pop(file, None)
        return True

    def write_result(self, kind: str, content: Mapping[str, Any]) -> bool:
        return self.path is not None and self.write(RESULT, encode_document(kind, content))

    def discard(self) -> None:
        """Take back a directory from `new_directory`, whose run never began."""
        if self.path is None:
            return
        with contextlib.suppress(OSError):
            for entry in self.path.iterdir():
                if entry.is_dir() and entry.name in (POINTS, LOGS):
                    shutil.rmtree(entry)
                elif entry.name in (_LOCK, RESULT, RECORD, STATE, TABLE, EXTERNAL_MODEL):
                    entry.unlink()
            for folder in self._made:
                folder.rmdir()
        self.name = self.path = None

    def _hold(self) -> None:
        assert self.path
        self._lock = os.open(self.path / _LOCK, os.O_RDWR | os.O_CREAT, 0o666)
        for _ in range(10):  # `is_live` takes the lock too, for an instant
            if _try_lock(self._lock, fcntl.LOCK_EX):
                return
            time.sleep(0.03)
        self.__exit__()
        raise UsageError(
            f"{self.name} is in use by a run that is still going. Wait for it, or end it with: "
            f"mrip stop {shlex.quote(str(self.name))}"
        )


def new_directory(out: Out, label: str) -> Directory:
    """Make and hold the directory of a new run. `label` names it, if `out` does not."""
    if out is None or out is False:
        return Directory()
    if out is not True and not (isinstance(out, str | os.PathLike) and os.fspath(out)):
        raise UsageError(f"--out must name a directory, not {out!r}.")
    name = DEFAULT_PARENT if out is True else os.path.expanduser(out)
    try:
        whole = Path(name).resolve()
        made = [folder for folder in (whole, *whole.parents) if not folder.exists()]
        if out is True:
            name = _make_numbered(label)
            made.insert(0, Path(name).resolve())
        else:
            _check_unused(name)
            os.makedirs(name, exist_ok=True)
        directory = Directory(name)
        directory._made = made
        directory._hold()
    except OSError as error:
        if out is True or error.errno in _DISK_FULL:
            return Directory(trouble=_cannot_save(name, error))
        raise UsageError(f"--out {name} cannot be made: {error.strerror}. Name another.") from None
    with contextlib.ExitStack() as on_failure:
        on_failure.push(directory)
        _check_unused(name)  # another run may have come and gone since the first look
        on_failure.pop_all()
    return directory


def hold_directory(name: str) -> Directory:
    """Hold the directory of an earlier run, to go on with it."""
    directory = Directory(name)
    try:
        directory._hold()
    except OSError as error:
        raise UsageError(
            f"{name} cannot be written: {error.strerror}. Copy it elsewhere, and resume the copy."
        ) from None
    return directory


def existing(directory: str | os.PathLike[str]) -> Path:
    """The directory that the user named, perhaps by its result.json."""
    if not isinstance(directory, str | os.PathLike):
        raise UsageError(f"Name the directory of a saved run, not {directory!r}.")
    path = Path(os.path.expanduser(directory))
    if path.name == RESULT and os.path.isfile(path):
        return path.parent
    if not os.path.isdir(path):
        nearby = Path(DEFAULT_PARENT, path.name)
        hint = f" Did you mean {nearby}?" if path.name and os.path.isdir(nearby) else ""
        raise UsageError(f"There is no directory {path}.{hint} A run prints where it is saved.")
    return path


def resume_command(directory: str | os.PathLike[str]) -> str:
    return f"mrip resume {shlex.quote(os.fspath(directory))}"


def is_live(directory: Path) -> bool:
    """Whether a process holds the directory. The system drops the lock when that one dies."""
    try:
        with (directory / _LOCK).open("rb") as file:
            return not _try_lock(file.fileno(), fcntl.LOCK_SH)
    except OSError:
        return False


def _try_lock(descriptor: int, kind: int) -> bool:
    try:
        fcntl.flock(descriptor, kind | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    except OSError:  # some clusters' file systems have no locks
        pass
    return True


def _check_unused(name: str) -> None:
    if os.path.lexists(name) and not os.path.isdir(name):
        raise UsageError(f"--out {name} is a file. Name a new or empty directory.")
    entries = os.listdir(name) if os.path.isdir(name) else []
    if RECORD in entries:
        raise UsageError(
            f"{name} holds an earlier run, which is never overwritten. Name another directory. "
            f"A run or a sweep can also go on: {resume_command(name)}"
        )
    if any(entry != _LOCK and not entry.endswith(UNFINISHED) for entry in entries):
        raise UsageError(f"--out {name} is not empty. Name a new or empty directory.")


def _make_numbered(label: str) -> str:
    """mrip-runs/queue-20260314-093105, with a number after it if that is taken."""
    word = os.path.basename(label.rpartition(":")[2].removeprefix("-- ").partition(" ")[0])
    stem = re.sub(r"[^\w-]+", "-", os.path.splitext(word)[0], flags=re.ASCII).strip("-")[:40]
    first = os.path.join(DEFAULT_PARENT, f"{stem or 'run'}-{time.strftime('%Y%m%d-%H%M%S')}")
    os.makedirs(DEFAULT_PARENT, exist_ok=True)
    name, numbers = first, itertools.count(2)
    while True:
        try:
            os.mkdir(name)
        except FileExistsError:
            name = f"{first}-{next(numbers)}"
        else:
            return name


def _cannot_save(name: str | None, error: OSError) -> str:
    return (
        f"Saving in {name} failed: {error.strerror}. The result is not affected, but keep what "
        "is printed, since what is on disk is missing or out of date."
    )
