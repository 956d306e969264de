"""What an engine says of its model, and whether that is the run's."""

import ast
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from mrip_engines import digest
from mrip_engines.fingerprint import model_parts, params_parts, source_files
from mrip_engines.model import Model
from mrip_protocol.messages import Identity

_FUNCTION, _MAIN = "its function", "its main program"
_LONGEST_NAME = 1000


def identity_of(model: Model) -> Identity:
    return Identity(_title(model.label, model.params), model_parts(model), params_parts(model))


def identity_of_this_program(params: Mapping[str, Any]) -> Identity:
    """For a program that owns its loop: its main file, and the neighbours that this imports."""
    hashed = {str(name): digest.of_value(value) for name, value in params.items()}
    path = Path(getattr(sys.modules["__main__"], "__file__", None) or "")
    if not (path.suffix == ".py" and path.is_file()):
        return Identity(_title("a Python session", params), {}, hashed)
    parts = model_parts(Model(path.name, len, reference=str(path)))
    parts = {name: parts[name] for name in source_files(path)}
    parts[_MAIN] = digest.of_value(ast.unparse(ast.parse(path.read_bytes())))
    return Identity(_title(path.name, params), parts, hashed)


def model_difference(run: Identity, engine: Identity) -> str | None:
    ours, theirs = run.parts, engine.parts
    if _FUNCTION in ours and _MAIN in theirs:  # the model's own file, run as a program
        ours = {name: each for name, each in ours.items() if name != _FUNCTION}
        theirs = {name: each for name, each in theirs.items() if name != _MAIN}
    if sorted(ours.values()) == sorted(theirs.values()):
        return None
    detail = ""
    if ours.keys() == theirs.keys() and "its name" not in ours:
        detail = f" They differ in {', '.join(_differing(ours, theirs))}."
    return (
        f"it has another model, {engine.name}, and the run has {run.name}.{detail} Give the "
        "engine the same code as the run."
    )


def params_difference(run: Identity, engine: Identity) -> str | None:
    if not (differing := _differing(run.params, engine.params)):
        return None
    return (
        f"it has other parameters ({', '.join(differing)}): its model is {engine.name}, and the "
        f"run's is {run.name}. Give the engine the same values."
    )


def _differing(one: Mapping[str, str], other: Mapping[str, str]) -> list[str]:
    return [name[:100] for name in {**one, **other} if one.get(name) != other.get(name)][:10]


def _title(label: str, params: Mapping[str, Any]) -> str:
    listed = ", ".join(f"{name}={value!r:.60}" for name, value in params.items())
    title = f"{label} ({listed})" if listed else label
    return title.encode(errors="replace").decode()[:_LONGEST_NAME]
