"""Finds the function that `file.py:function` or `package.module:function` names."""

import difflib
import importlib
import importlib.util
import inspect
import os
import sys
import traceback
from collections.abc import Callable, Iterable
from functools import reduce
from pathlib import Path
from types import ModuleType
from typing import Any

from mrip_engines.generators import generators_put_back, seed_generators
from mrip_protocol.errors import RunError, UsageError
from mrip_protocol.streams import PILOT_BLOCK

Loader = Callable[[str], Callable[..., Any]]  # load_function, or a cache of it

_model_folders: list[str] = []


def suggest(word: str, choices: Iterable[str]) -> str:
    """A question that offers the nearest choice, with a space before it, or nothing."""
    nearest = difflib.get_close_matches(word, list(choices), n=1)
    return f" Did you mean {nearest[0]}?" if nearest else ""


def load_function(reference: str) -> Callable[..., Any]:
    place, name = split_reference(reference)
    module = _load_file(Path(place)) if place.endswith(".py") else _load_module(place)
    own = [
        key
        for key, value in vars(module).items()
        if inspect.isfunction(value) and value.__module__ == module.__name__ and key[0] != "_"
    ]
    if not name and len(own) == 1:
        name = own[0]
    listing = f" Its functions: {', '.join(own)}." if own else " It defines no function."
    if not name:
        raise UsageError(f"Say which function is the model, as in {place}:FUNCTION.{listing}")
    try:
        function: Any = reduce(getattr, name.split("."), module)
    except AttributeError:
        raise UsageError(f"{place} has no function {name}.{suggest(name, own)}{listing}") from None
    if not callable(function):
        raise UsageError(f"{name} in {place} is not a function.{listing}")
    return function  # type: ignore[no-any-return]


def reference_to(path: str | os.PathLike[str], name: str) -> str:
    """FILE.py:FUNCTION, with a relative path if the file lies under the working directory."""
    nearby = os.path.relpath(path)
    return f"{path if nearby.startswith('..') else nearby}:{name}"


def split_reference(reference: str) -> tuple[str, str]:
    """The file or module, and the function's name, which is empty if it was left out."""
    if reference.endswith(".py"):
        return reference, ""
    place, _, name = reference.rpartition(":")
    return place, name


def _load_file(path: Path) -> ModuleType:
    if not path.is_file():
        neighbours = (str(other) for other in path.parent.glob("*.py"))
        raise UsageError(f"There is no file {path}.{suggest(str(path), neighbours)}")
    path = path.resolve()
    _offer_folder(path.parent)
    name = path.stem if _imports_as_itself(path) else f"mrip_model_{path.stem.replace('.', '_')}"
    spec = importlib.util.spec_from_file_location(name, path)
    assert spec is not None
    module = sys.modules[name] = importlib.util.module_from_spec(spec)
    try:
        # Not the loader: its bytecode cache misses an edit made within the same second.
        code = compile(path.read_bytes(), path, "exec", dont_inherit=True)
        with generators_put_back():
            seed_generators(0, PILOT_BLOCK + 1)  # what it draws as it loads is the same everywhere
            exec(code, vars(module))
    except (Exception, SystemExit) as error:
        del sys.modules[name]
        raise _import_failed(path.name, error) from None
    return module


def _load_module(name: str) -> ModuleType:
    _offer_folder(Path.cwd())
    try:
        return importlib.import_module(name)
    except (Exception, SystemExit) as error:
        missing = error.name if isinstance(error, ModuleNotFoundError) else None
        if name[:1] in ("", ".") or (missing and f"{name}.".startswith(f"{missing}.")):
            raise UsageError(
                f"There is no module {name}. For a file, write FILE.py:FUNCTION."
            ) from None
        raise _import_failed(name, error) from None


def _offer_folder(folder: Path) -> None:
    """Let a model import its neighbours, but last, so that a queue.py shadows nothing."""
    for earlier in _model_folders:
        if earlier in sys.path:
            sys.path.remove(earlier)
        if earlier != str(folder):
            _forget_namesakes(earlier, folder)
    _model_folders[:] = [other for other in _model_folders if other != str(folder)]
    if str(folder) not in sys.path:
        _model_folders.insert(0, str(folder))
    sys.path.extend(_model_folders)
    importlib.invalidate_caches()


def _forget_namesakes(earlier: str, folder: Path) -> None:
    """An earlier model's helpers.py, or helpers/, must not stand in for this model's."""
    stems = {path.stem for path in folder.glob("*") if path.suffix == ".py" or path.is_dir()}
    for stem in stems & sys.modules.keys():
        family = [name for name in sys.modules if name.partition(".")[0] == stem]
        files = (getattr(sys.modules[name], "__file__", None) or "" for name in family)
        own = (os.path.join(earlier, f"{stem}.py"), os.path.join(earlier, stem, ""))
        if any(file.startswith(own) for file in files):
            for name in family:
                del sys.modules[name]


def _imports_as_itself(path: Path) -> bool:
    if not path.stem.isidentifier() or path.stem == "__main__":
        return False
    spec = importlib.util.find_spec(path.stem)
    return spec is not None and spec.origin is not None and Path(spec.origin).resolve() == path


def _import_failed(what: str, error: BaseException) -> RunError:
    shown = traceback.TracebackException.from_exception(error)
    ours = (__file__, importlib.__file__, "<frozen")
    frames = [frame for frame in shown.stack if not frame.filename.startswith(ours)]
    shown.stack = traceback.StackSummary.from_list(frames)
    return RunError(f"{what} could not be imported.\n\n{''.join(shown.format())}")
