"""Lets engines have the user's modules as the caller has them, which may not be as on disk.

An engine imports a module itself where that gives the same code, since not all that a module holds
can be pickled, and then takes over the caller's plain values. Other modules travel by value.
"""

import contextlib
import importlib
import inspect
import os
import pickle
import sys
import warnings
from collections.abc import Iterator, Mapping
from pathlib import Path
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import cloudpickle
import numpy as np

from mrip_engines.loading.digest import globals_read, is_installed

OWN_PACKAGES = ("mrip", "mrip_engines", "mrip_protocol")
_ATOMS = (type(None), bool, int, float, complex, str, bytes)
_MOST_ITEMS = 100_000  # more is data that the module has loaded, and will load again

Values = dict[str, dict[str, Any]]  # by module and name


@contextlib.contextmanager
def as_loaded(*roots: object) -> Iterator[Values]:
    """Pickle the roots in here, and with them the values, for `take_over`."""
    modules = _reached_from(roots)
    by_name = [module for module in modules if _is_importable(module)]
    if not all(map(_is_as_on_disk, by_name)):
        by_name = []  # any of the others might import the one that was edited
    registered = cloudpickle.list_registry_pickle_by_value()
    by_value = [each for each in modules if each not in by_name and each.__name__ not in registered]
    for module in by_value:
        cloudpickle.register_pickle_by_value(module)
    try:
        yield {module.__name__: _plain_values(module) for module in by_name}
    finally:
        for module in by_value:
            cloudpickle.unregister_pickle_by_value(module)


def take_over(values: Values) -> None:
    for name, given in values.items():
        own = vars(importlib.import_module(name))
        for key, value in given.items():
            # One that is the same stays, as other objects may hold that very list or dict.
            if not (key in own and _is_plain(own[key]) and _same(own[key], value)):
                own[key] = value


def _same(one: object, other: object) -> bool:
    if isinstance(one, np.ndarray) or isinstance(other, np.ndarray):
        return pickle.dumps(one) == pickle.dumps(other)
    with contextlib.suppress(ValueError):  # they hold arrays
        return type(one) is type(other) and bool(one == other)
    return False


def _reached_from(roots: tuple[object, ...]) -> list[ModuleType]:
    found: dict[str, ModuleType | None] = {}
    seen: dict[int, object] = {}
    waiting = list(roots)
    while waiting:
        value = waiting.pop()
        if id(value) in seen:
            continue
        seen[id(value)] = value
        kind = type(value)
        if issubclass(kind, ModuleType):
            name = vars(value).get("__name__")
        else:
            name = getattr(
                value if issubclass(kind, FunctionType | type) else kind, "__module__", ""
            )
        if isinstance(name, str):
            waiting += _parts(value, name)
            if name not in found:
                module = sys.modules.get(name)
                found[name] = module = module if module and _is_the_users(module) else None
                waiting += vars(module).values() if module else ()
    return [module for module in found.values() if module]


def _parts(value: Any, module: str) -> list[object]:
    """What a wrapper wraps. And of a script or a notebook, only what the model uses counts."""
    if module == "functools" or module.startswith("numba."):
        return [getattr(value, key, None) for key in ("func", "__wrapped__")]
    if type(value) is MethodType:
        return [value.__func__, value.__self__]
    if type(value) is FunctionType and module == "__main__":
        used = [value.__globals__.get(name) for name in globals_read(value.__code__)]
        for cell in value.__closure__ or ():
            with contextlib.suppress(ValueError):  # it is empty
                used.append(cell.cell_contents)
        return used
    if module == "__main__" and not isinstance(value, ModuleType):
        return (
            [*vars(value).values(), *value.__bases__] if isinstance(value, type) else [type(value)]
        )
    return []


def _is_the_users(module: ModuleType) -> bool:
    file = vars(module).get("__file__")
    if module.__name__.partition(".")[0] in (*OWN_PACKAGES, "__main__", "__mp_main__"):
        return False
    return isinstance(file, str) and file.endswith(".py") and not is_installed(Path(file))


def _is_importable(module: ModuleType) -> bool:
    """Whether its name leads to its file, in a process that has loaded nothing yet."""
    if getattr(module.__spec__, "_initializing", False):
        return False  # it starts the run as it is imported, and would do so in every engine
    words, places, origin = module.__name__.split("."), None, None
    for count in range(1, len(words) + 1):
        name = ".".join(words[:count])
        try:
            spec = next(filter(None, (each.find_spec(name, places) for each in sys.meta_path)))
            places, origin = list(spec.submodule_search_locations or ()), spec.origin
        except (StopIteration, ImportError, KeyError, AttributeError):
            return False
    return bool(origin) and os.path.realpath(str(origin)) == os.path.realpath(str(module.__file__))


def _is_as_on_disk(module: ModuleType) -> bool:
    path = Path(str(module.__file__))
    try:
        with warnings.catch_warnings(action="ignore"):
            on_disk = set(_codes(compile(path.read_bytes(), path, "exec", dont_inherit=True)))
    except (OSError, SyntaxError, ValueError):
        return False
    values = list(vars(module).values())
    values += [each for kind in values if isinstance(kind, type) for each in vars(kind).values()]
    functions = (inspect.getattr_static(value, "__wrapped__", value) for value in values)
    codes = (each.__code__ for each in functions if isinstance(each, FunctionType))
    return all(code in on_disk for code in codes if code.co_filename == str(path))


def _codes(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _codes(constant)


def _plain_values(module: ModuleType) -> dict[str, Any]:
    """With them go the functions that a script or a notebook has put in place of the module's."""
    return {
        key: value
        for key, value in vars(module).items()
        if not key.startswith("__")
        and (_is_plain(value) or (type(value) is FunctionType and value.__module__ == "__main__"))
    }


def _is_plain(value: object) -> bool:
    waiting, room = [value], _MOST_ITEMS
    while waiting and room > 0:
        each: Any = waiting.pop()
        if type(each) in (list, tuple, set, frozenset, dict):
            room -= len(each)
            if room > 0:
                waiting += each.items() if isinstance(each, Mapping) else each
        elif (type(each) is np.ndarray or isinstance(each, np.generic)) and each.dtype.kind != "O":
            room -= each.size
        elif type(each) not in _ATOMS:
            return False
    return room > 0
