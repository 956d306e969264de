"""Chooses the files that travel with a model to other nodes."""

import importlib
import inspect
import os
import re
import sys
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

from mrip_engines.loading.as_loaded import OWN_PACKAGES
from mrip_engines.loading.digest import is_installed
from mrip_engines.loading.model import EXTERNAL, Model
from mrip_engines.loading.parcel import Parcel
from mrip_engines.loading.snapshot import Snapshot
from mrip_engines.loading.sources import split_reference
from mrip_engines.programs import Program
from mrip_protocol.errors import UsageError

MAX_BYTES = 100 * 10**6
MAX_FILES = 10_000
IGNORE_FILE = ".rayignore"
_NEVER = ("__pycache__", "node_modules", "site-packages", "dist-packages", "mrip-runs")
# Python environments, and saved runs, one of which holds this run's key.
_MARKS_OF_OTHER_THINGS = (
    ("pyvenv.cfg",),
    ("conda-meta",),
    ("lock", "run.json"),
    ("lock", "points"),
)


class TooMuchToSend(UsageError):
    pass


def travelling(models: Sequence[Model]) -> Parcel:
    """A parcel that needs no disk in common with the caller. Built-in models need no files."""
    choice = _Choice()
    if own := [model for model in models if not model.system and model.label != EXTERNAL]:
        for folder in {Path.cwd(), *filter(None, map(_folder_of, own))}:
            choice.add_folder(folder)
        for path in _imported():
            choice.add_named(path)
            choice.folders.add(path.parent)  # it is on the import path
        for model in own:
            for path in _named_by(model):
                choice.add_named(path)
            if model.reference:
                choice.add_file(Path(split_reference(model.reference)[0]).resolve())
    return Parcel.pack(models, Snapshot.take(choice.folders, choice.sizes))


class _Choice:
    def __init__(self) -> None:
        self.folders: set[Path] = set()
        self.sizes: dict[Path, int] = {}
        self._total = 0
        self._walked: set[Path] = set()
        self._rules: dict[Path, Callable[[str], bool]] = {}

    def add_named(self, path: Path) -> None:
        if not self._is_ignored(path):
            (self.add_folder if path.is_dir() else self.add_file)(path)

    def add_folder(self, folder: Path, above: tuple[Path, ...] = ()) -> None:
        real = folder.resolve()
        if folder in self._walked or any(each.is_relative_to(real) for each in above):
            return  # done already, or a link that leads back up
        self._walked.add(folder)
        self.folders.add(folder)
        try:
            entries = sorted(folder.iterdir())
        except OSError:
            return
        # A home directory holds keys and much else that is no part of a model.
        only_code = Path.home().resolve().is_relative_to(real) or real == Path("/tmp").resolve()
        for entry in entries:
            if entry.name.startswith(".") or entry.name in _NEVER or self._is_ignored(entry):
                continue
            if not os.path.isdir(entry):
                if entry.suffix == ".py" or not only_code:
                    self.add_file(entry)
            elif not (only_code or _is_something_else(entry)):
                self.add_folder(entry, (*above, real))

    def add_file(self, path: Path) -> None:
        if path not in self.sizes and os.path.isfile(path):
            self.sizes[path] = path.stat().st_size
            self._total += self.sizes[path]
            if self._total > MAX_BYTES or len(self.sizes) > MAX_FILES:
                raise TooMuchToSend(self._complaint())

    def _is_ignored(self, path: Path) -> bool:
        for folder in path.parents:
            if folder not in self._rules:
                self._rules[folder] = _read_rules(folder / IGNORE_FILE)
        name, end = str(path), os.sep if os.path.isdir(path) else ""
        return any(
            self._rules[folder](name[len(str(folder)) :].lstrip(os.sep) + end)
            for folder in path.parents
        )

    def _complaint(self) -> str:
        by_size = self._total > MAX_BYTES
        shares: Counter[Path] = Counter()
        for path, size in self.sizes.items():
            shares[path if by_size else path.parent] += size if by_size else 1
        largest, share = shares.most_common(1)[0]
        limit = f"{MAX_BYTES // 10**6} MB" if by_size else f"{MAX_FILES:,} files"
        amount = f"{share / 10**6:,.1f} MB" if by_size else f"{share:,} files"
        return (
            f"The files around the model come to more than {limit}, too much to send to other "
            f"nodes; {largest} alone has {amount}. Give the model a folder of its own and run it "
            f"from there, or list what need not travel in a file named {IGNORE_FILE}, written "
            "like .gitignore. Large data belongs on the nodes beforehand, at the same path."
        )


def _read_rules(path: Path) -> Callable[[str], bool]:
    try:
        data = path.read_bytes()
    except OSError:
        return lambda name: False
    encoding = "utf-16" if data[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"
    lines = [line.strip() for line in data.decode(encoding, "replace").splitlines()]
    pathspec = importlib.import_module("ray._private.thirdparty.pathspec")
    try:
        matches: Callable[[str], bool] = pathspec.PathSpec.from_lines(
            "gitwildmatch", lines
        ).match_file
    except (ValueError, IndexError, re.error) as error:
        raise UsageError(f"{path} has a line that is no pattern ({error}). Mend it.") from None
    return matches


def _is_something_else(folder: Path) -> bool:
    return any(
        all(os.path.exists(folder / name) for name in mark) for mark in _MARKS_OF_OTHER_THINGS
    )


def _folder_of(model: Model) -> Path | None:
    if model.reference:
        return Path(split_reference(model.reference)[0]).resolve().parent
    function = inspect.unwrap(getattr(model.function, "func", model.function))
    module = getattr(function, "__module__", None) or ""
    file = getattr(sys.modules.get(module), "__file__", None)
    if not file or module.partition(".")[0] in OWN_PACKAGES or not os.path.isfile(file):
        return None
    return None if is_installed(file) else Path(os.path.abspath(file)).parent


def _imported() -> Iterator[Path]:
    """The modules and packages that this process has loaded from outside its environment."""
    for name, module in list(sys.modules.items()):
        if "." in name or name in (*OWN_PACKAGES, "__main__", "__mp_main__"):
            continue
        spec = inspect.getattr_static(module, "__spec__", None)  # a lazy module must stay asleep
        if spec and (spec.has_location or spec.submodule_search_locations):
            places = spec.submodule_search_locations or [spec.origin]
            paths = (Path(os.path.abspath(place)) for place in places)
            yield from (path for path in paths if not is_installed(path))


def _named_by(model: Model) -> Iterator[Path]:
    """The files that the parameters name, or a program's command line."""
    for value in model.params.values():
        for each in value if isinstance(value, list | tuple) else [value]:
            if isinstance(each, str | os.PathLike) and os.path.isfile(each):
                yield Path(os.path.abspath(each))
    installed = {Path(folder) for folder in (*os.get_exec_path(), os.path.dirname(sys.executable))}
    for path in model.function.files() if isinstance(model.function, Program) else ():
        if path.parent not in installed:  # an interpreter, say, of which each node has its own
            yield Path(os.path.abspath(path))
