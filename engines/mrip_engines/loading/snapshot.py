"""The caller's files as they were when the run began, and their copy on another node."""

import contextlib
import os
import secrets
import shutil
import tempfile
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path

from mrip_protocol.errors import RunError

_PREFIX = "mrip-files-"
# The copies that this process uses, with the descriptor whose lock keeps each from being swept.
_in_use: dict[str, tuple[Path, int]] = {}


@dataclass(frozen=True)
class Snapshot:
    """A copy has each file at its full path below one root, so relative paths keep working."""

    name: str
    directory: str  # the caller's working directory
    folders: frozenset[str]
    files: dict[str, tuple[int, bytes]]  # each one's mode and content, by its absolute path

    @classmethod
    def take(cls, folders: Iterable[Path], files: Iterable[Path]) -> "Snapshot":
        contents = {}
        for path in files:
            with contextlib.suppress(OSError):  # the model could not have read it either
                contents[str(path)] = (path.stat().st_mode & 0o777, path.read_bytes())
        return cls(secrets.token_hex(8), os.getcwd(), frozenset(map(str, folders)), contents)

    def holds(self, path: str) -> bool:
        if not path.startswith(os.sep) or path == os.sep:
            return False
        path = os.path.normpath(path)
        return path in self.files or path in self.folders

    def enter(self) -> Callable[[str], str]:
        """Work in this node's copy. Returns what turns a path of the caller's into one here."""
        if self.name not in _in_use:
            leave_copies()
            try:
                _in_use[self.name] = self._share_copy()
            except OSError as error:
                raise RunError(
                    f"The model's files could not be written on {os.uname().nodename}: {error}. "
                    "Make room in its temporary directory, or set TMPDIR before `ray start`."
                ) from None
        root = _in_use[self.name][0]
        os.chdir(f"{root}{self.directory}")
        return lambda path: f"{root}{os.path.normpath(path)}" if self.holds(path) else path

    def _share_copy(self) -> tuple[Path, int]:
        """The first engine on a node writes the copy, while the others wait for it."""
        import fcntl

        home = Path(tempfile.gettempdir(), f"{_PREFIX}{self.name}")
        while True:
            home.mkdir(mode=0o700, exist_ok=True)
            with contextlib.suppress(FileNotFoundError):  # swept before it could be locked
                held = os.open(home, os.O_RDONLY)
                fcntl.flock(held, fcntl.LOCK_SH)
                if os.fstat(held).st_nlink:
                    break
                os.close(held)
        root, draft = home / "root", home / "draft"
        with open(home / "writing", "w") as turn:
            fcntl.flock(turn, fcntl.LOCK_EX)
            if not root.exists():
                shutil.rmtree(draft, ignore_errors=True)
                self._write(draft)
                draft.rename(root)
        return root, held

    def _write(self, root: Path) -> None:
        folders = {*self.folders, self.directory, *map(os.path.dirname, self.files)}
        for folder in folders:
            os.makedirs(f"{root}{folder}", exist_ok=True)
        for path, (mode, content) in self.files.items():
            Path(f"{root}{path}").write_bytes(content)
            os.chmod(f"{root}{path}", mode | 0o600)
        # What did not travel shows through where this node has it, as on a shared disk.
        for folder in folders | {str(above) for each in folders for above in Path(each).parents}:
            with contextlib.suppress(OSError):
                for name in set(os.listdir(folder)) - {"__pycache__", root.parent.name}:
                    with contextlib.suppress(FileExistsError):
                        os.symlink(os.path.join(folder, name), f"{root}{folder}/{name}")


def leave_copies() -> None:
    """Remove every copy on this node that no other process uses, also those of killed runs."""
    import fcntl

    while _in_use:
        os.close(_in_use.popitem()[1][1])
    for home in Path(tempfile.gettempdir()).glob(f"{_PREFIX}*"):
        with contextlib.suppress(OSError):
            held = os.open(home, os.O_RDONLY | os.O_NOFOLLOW | os.O_DIRECTORY)
            try:
                fcntl.flock(held, fcntl.LOCK_EX | fcntl.LOCK_NB)
                if (home / "root").exists():  # half a copy must never pass for a whole one
                    (home / "root").rename(home / "draft")
                shutil.rmtree(home)
            finally:
                os.close(held)
