"""Tells whether two models, or two sets of parameters, are the same.

A fingerprint depends on no path, machine, comment or layout of code. It covers the model's file
and the neighbouring modules that it imports, but neither libraries nor data that the model opens.
"""

import ast
import hashlib
import inspect
import os
import sys
from collections.abc import Iterator, Mapping
from functools import lru_cache
from pathlib import Path
from types import FunctionType, ModuleType
from typing import Any

from mrip_engines import models
from mrip_engines.loading import digest
from mrip_engines.loading.model import EXTERNAL, Model
from mrip_engines.loading.sources import split_reference
from mrip_engines.programs.program import Program
from mrip_engines.text import read_text

_MAIN_GUARDS = ("__name__ == '__main__'", "'__main__' == __name__")


def model_fingerprint(model: Model) -> str:
    return digest.of_value(sorted(model_parts(model).values()))


def model_parts(model: Model) -> dict[str, str]:
    """A hash of each thing that the model is made of, by a name that a message can show."""
    if model.label == EXTERNAL:
        return {"its name": digest.of_value(EXTERNAL)}
    if model.system:
        if model.label in models.NAMES:
            return {"its name": digest.of_value(model.label)}
        return {Path(model.label).name: digest.of_value(read_text(model.label))}
    if isinstance(model.function, Program):
        return _program_parts(model.function)
    if home := home_of(model):
        path, name = home
        set_by_script = _set_under_guard(path, model.function)
        return {"its function": digest.of_value([name, set_by_script]), **_source_parts(path)}
    parts: dict[str, str] = {}

    def add_module(module: ModuleType) -> None:
        if (path := _file_of(module)) and module.__name__ != "__main__":
            parts.update(_source_parts(path))

    parts["its function"] = digest.of_value(model.function, add_module)
    return parts


def params_parts(model: Model) -> dict[str, str]:
    """A hash of each parameter. One that is set to its default counts as not given."""
    function = models.find(model.label) if model.system else model.function
    declared = inspect.signature(function).parameters if function and model.params else {}
    parts = {}
    for name, value in model.params.items():
        if model.system and isinstance(value, str | os.PathLike) and os.path.isfile(value):
            value = ["file", read_text(value)]
        hashed = digest.of_value(value)
        if name not in declared or hashed != digest.of_value(declared[name].default):
            parts[name] = hashed
    return parts


def differences(one: Mapping[str, str], other: Mapping[str, str]) -> list[str]:
    return [name for name in {**one, **other} if one.get(name) != other.get(name)]


def model_differences(one: Mapping[str, str], other: Mapping[str, str]) -> list[str]:
    """The parts in which two models differ. A file that was only renamed does not count."""
    return [] if sorted(one.values()) == sorted(other.values()) else differences(one, other)


def home_of(model: Model) -> tuple[Path, str] | None:
    """The file from which the model can be imported, and its name there."""
    function = model.function
    if model.reference:
        place, name = split_reference(model.reference)
        return Path(place), name or function.__name__
    name = getattr(function, "__qualname__", "")
    module = sys.modules.get(getattr(function, "__module__", None) or "")
    if not (module and (path := _file_of(module)) and vars(module).get(name) is function):
        return None
    if module.__name__ == "__main__":  # importing a script that has no guard would run it
        statements = _parsed(path.read_bytes()).body
        defined = (each.name for each in statements if isinstance(each, ast.FunctionDef))
        if not (any(map(_is_main_guard, statements)) and name in defined):
            return None
    return path, name


def source_files(path: Path) -> dict[str, Path]:
    """The file and the modules beside it that it imports, directly or not, by relative name."""
    path = path.resolve()
    top = path.parent
    while (top / "__init__.py").is_file() and top != top.parent:
        top = top.parent
    found, waiting = {}, [path]
    # Of an installed model only its own package counts, not the libraries that lie beside it.
    within = top / path.relative_to(top).parts[0] if digest.is_installed(path) else top
    while waiting:
        file = waiting.pop()
        if file.is_relative_to(within) and (name := file.relative_to(top).as_posix()) not in found:
            found[name] = file
            waiting += _imported_files(file, {top, path.parent})
    return found


def _imported_files(file: Path, roots: set[Path]) -> Iterator[Path]:
    for statement in _imported_part(file.read_bytes()):
        for node in ast.walk(statement):
            if isinstance(node, ast.Import):
                names, level = [alias.name for alias in node.names], 0
            elif isinstance(node, ast.ImportFrom):
                names = [f"{node.module or ''}.{alias.name}".lstrip(".") for alias in node.names]
                level = node.level
            else:
                continue
            for words in (name.split(".") for name in names):
                if level or words[0] not in sys.stdlib_module_names:
                    for root in file.parents[level - 1 : level] if level else roots:
                        yield from _modules_along(root, words)


def _modules_along(folder: Path, words: list[str]) -> Iterator[Path]:
    for word in words:
        candidates = (folder / f"{word}.py", folder / word / "__init__.py")
        yield from filter(os.path.isfile, candidates)
        folder /= word


def _source_parts(path: Path) -> dict[str, str]:
    return {name: _source_digest(file.read_bytes()) for name, file in source_files(path).items()}


@lru_cache(maxsize=256)
def _source_digest(source: bytes) -> str:
    """Empty fields are left out, because each release of Python adds some."""
    words = []
    for statement in _imported_part(source):
        for node in ast.walk(statement):
            words.append(type(node).__name__)
            for name, value in ast.iter_fields(node):
                listed = value if isinstance(value, list) else [value] * (value is not None)
                shown = [isinstance(each, ast.AST) or each for each in listed]
                if shown:
                    words.append(f"{name}={shown!a}")
    return digest.of_bytes(" ".join(words).encode())


@lru_cache(maxsize=256)
def _parsed(source: bytes) -> ast.Module:
    """The code without its docstrings. Text that is not Python stands for itself."""
    try:
        tree = ast.parse(source)
    except (SyntaxError, ValueError):
        return ast.Module([ast.Expr(ast.Constant(source))], [])
    for node in ast.walk(tree):
        if isinstance(node, ast.Module | ast.ClassDef | ast.FunctionDef):
            node.body = [each for each in node.body if not _is_docstring(each)]
    return tree


def _imported_part(source: bytes) -> list[ast.stmt]:
    kept: list[ast.stmt] = []
    for each in _parsed(source).body:
        kept += each.orelse if isinstance(each, ast.If) and _is_main_guard(each) else [each]
    return kept


def _is_docstring(node: ast.AST) -> bool:
    constant = node.value if isinstance(node, ast.Expr) else None
    return isinstance(constant, ast.Constant) and isinstance(constant.value, str)


def _is_main_guard(statement: ast.stmt) -> bool:
    return isinstance(statement, ast.If) and ast.unparse(statement.test) in _MAIN_GUARDS


def _set_under_guard(path: Path, function: Any) -> dict[str, Any]:
    """The globals that the model reads and that a script sets only when it is run."""
    known = getattr(inspect.unwrap(function), "__globals__", {})
    guarded = {
        node.id
        for guard in filter(_is_main_guard, _parsed(path.read_bytes()).body)
        for node in ast.walk(guard)
        if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store)
    }
    read: set[str] = set()
    waiting = [function] if guarded else []
    while waiting:
        each = waiting.pop()
        if isinstance(each, type) and each.__module__ == known.get("__name__"):
            waiting += [member for member in vars(each).values() if not isinstance(member, type)]
        elif isinstance(each := getattr(each, "__wrapped__", each), FunctionType):
            new = (set(digest.globals_read(each.__code__)) & known.keys()) - read
            read |= new
            waiting += [known[name] for name in new]
    return {name: known[name] for name in sorted(read & guarded)}


def _program_parts(program: Program) -> dict[str, str]:
    """An interpreter on the PATH counts by its name alone, since each machine has its own build."""
    parts, words = {}, []
    for position, word in enumerate(program.argv):
        path = Path(program.cwd, word)
        if os.path.isfile(path) and (position or os.sep in word):
            with path.open("rb") as file:
                parts[path.name] = hashlib.file_digest(file, "sha256").hexdigest()
            word = path.name
        words.append(word)
    return {"its arguments": digest.of_value(words), **parts}


def _file_of(module: ModuleType) -> Path | None:
    name = getattr(module, "__file__", None)
    is_source = isinstance(name, str) and name.endswith(".py") and os.path.isfile(name)
    return Path(str(name)).resolve() if is_source else None
