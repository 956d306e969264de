"""A hash of any Python value that is the same in every process, unlike a hash of its pickle."""

import copyreg
import dis
import hashlib
import os
import random
import sysconfig
from collections.abc import Callable, Iterator
from sys import modules
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

_GENERATORS = (random.Random, np.random.RandomState, np.random.Generator)
_PLAIN = (type(None), bool, int, float, complex, str, type(Ellipsis))
_MAX_DEPTH = 100


def of_bytes(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()


def of_value(value: Any, on_module: Callable[[ModuleType], None] = lambda module: None) -> str:
    """The user's functions count with their code and what it refers to; a library's by name.

    `on_module` hears of each module of the user's that such a function refers to.
    """
    return _Walk(on_module).digest(value)


def is_installed(path: str | os.PathLike[str]) -> bool:
    """Whether the file belongs to Python or to a library, and not to the user."""
    path = os.fspath(path)
    in_library = not {"site-packages", "dist-packages"}.isdisjoint(path.split(os.sep))
    return in_library or path.startswith(sysconfig.get_path("stdlib") + os.sep)


def globals_read(code: CodeType) -> Iterator[str]:
    for instruction in dis.get_instructions(code):
        if instruction.opname in ("LOAD_GLOBAL", "LOAD_NAME"):
            yield instruction.argval
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from globals_read(constant)


def _is_users(module_name: str | None) -> bool:
    if module_name == "__main__" or (module := modules.get(module_name or "")) is None:
        return True
    if module.__name__.partition(".")[0] in ("mrip", "mrip_engines", "mrip_protocol"):
        return False
    path = getattr(module, "__file__", None)
    return isinstance(path, str) and not is_installed(path)


class _Walk:
    def __init__(self, on_module: Callable[[ModuleType], None]) -> None:
        self._on_module = on_module
        self._seen: dict[int, tuple[Any, str]] = {}  # the value too, so that its id is not reused
        self._depth = 0

    def digest(self, value: Any) -> str:
        if isinstance(value, np.generic):
            value = value.item()
        if type(value) in _PLAIN:
            return of_bytes(ascii(value).encode())
        if id(value) not in self._seen:
            self._seen[id(value)] = (value, "itself")
            self._depth += 1
            label, *parts = self._parts(value) if self._depth < _MAX_DEPTH else ["deep"]
            text = " ".join([ascii(label), *map(self.digest, parts)])
            self._depth -= 1
            self._seen[id(value)] = (value, of_bytes(text.encode()))
        return self._seen[id(value)][1]

    def _parts(self, value: Any) -> list[Any]:
        """A label, and then the values that this one is made of."""
        if type(value) in (list, tuple):
            return ["list", *value]
        if type(value) is dict:
            return ["dict", *value.items()]
        if isinstance(value, set | frozenset):
            return ["set", *sorted(map(self.digest, value))]
        if isinstance(value, bytes | bytearray):
            return ["bytes", of_bytes(bytes(value))]
        if type(value) is np.ndarray:
            data = value.tolist() if value.dtype.hasobject else value.tobytes()
            return ["array", str(value.dtype), value.shape, data]
        if isinstance(value, os.PathLike):
            return ["path", os.fspath(value)]
        if isinstance(value, _GENERATORS):
            return ["generator"]  # SciPy's distributions hold the global one, which moves on
        return self._code_parts(value) or _object_parts(value)

    def _code_parts(self, value: Any) -> list[Any] | None:
        if isinstance(value, ModuleType):
            if _is_users(value.__name__):
                self._on_module(value)
            return ["module", value.__name__]
        if isinstance(value, CodeType):
            return ["code", value.co_code, value.co_consts, value.co_names, value.co_varnames]
        if isinstance(value, type):
            members = vars(value).items() if _is_users(value.__module__) else ()
            own = {name: each for name, each in members if _is_behaviour(name, each)}
            return ["class", value.__name__, own, value.__bases__ if members else ()]
        if isinstance(value, property):
            return ["property", value.fget, value.fset]
        if isinstance(value, FunctionType) and _is_users(value.__globals__.get("__name__")):
            known = value.__globals__
            read = {name: known[name] for name in globals_read(value.__code__) if name in known}
            cells = [_contents(cell) for cell in value.__closure__ or ()]
            defaults = (value.__defaults__, value.__kwdefaults__)
            return ["function", value.__code__, defaults, cells, read]
        if callable(value) and hasattr(value, "__wrapped__"):  # Numba's and functools' wrappers
            return ["wrapper", value.__wrapped__]
        if isinstance(value, FunctionType):
            return ["library function", value.__module__, value.__qualname__]
        return None


def _is_behaviour(name: str, member: Any) -> bool:
    return isinstance(member, FunctionType) or not name.startswith(("__", "_abc_"))


def _contents(cell: Any) -> Any:
    try:
        return cell.cell_contents
    except ValueError:  # not yet bound
        return None


def _object_parts(value: Any) -> list[Any]:
    try:
        reduce = copyreg.dispatch_table.get(type(value))
        reduced = reduce(value) if reduce else value.__reduce_ex__(4)
    except Exception:  # a file, a lock: nothing that defines a model
        return ["opaque", type(value).__name__, str(getattr(value, "__name__", ""))]
    if isinstance(reduced, str):
        return ["named", reduced]
    return ["object", *reduced[:3], *(list(items or ()) for items in reduced[3:5])]
