"""What an engine says of its model, and whether that is the run's."""

import ast
import sys
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any

from mrip_engines.loading import digest
from mrip_engines.loading.fingerprint import (
    differences,
    model_differences,
    model_parts,
    params_parts,
    source_files,
)
from mrip_engines.loading.model import Model
from mrip_protocol.messages import Identity

_FUNCTION, _MAIN = "its function", "its main program"
_LONGEST_NAME = 1000
_DECIDE_DIGITS = ("mrip", "numpy")


def identity_of(model: Model) -> Identity:
    releases = {name: release for name in _DECIDE_DIGITS if (release := release_of(name))}
    title = _title(model.label, model.params)
    return Identity(title, model_parts(model), params_parts(model), releases)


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
    if not (differing := model_differences(ours, theirs)):
        return None
    detail = ""
    if ours.keys() == theirs.keys() and "its name" not in ours:
        detail = f" They differ in {_listed(differing)}."
    return (
        f"it has another model, {engine.name}, and the run has {run.name}.{detail} Give the "
        "engine the same code as the run."
    )


def params_difference(run: Identity, engine: Identity) -> str | None:
    if not (differing := differences(run.params, engine.params)):
        return None
    return (
        f"it has other parameters ({_listed(differing)}): its model is {engine.name}, and the "
        f"run's is {run.name}. Give the engine the same values."
    )


def releases_difference(run: Identity, engine: Identity) -> str | None:
    ours, theirs = run.releases, engine.releases
    differing = [name for name in differences(ours, theirs) if name in ours and name in theirs]
    return _listed([f"{name} {theirs[name]} instead of {ours[name]}" for name in differing]) or None


@cache
def release_of(distribution: str) -> str | None:
    from importlib import metadata

    try:
        return metadata.version(distribution)
    except metadata.PackageNotFoundError:
        return None


def _listed(names: list[str]) -> str:
    return ", ".join(name[:100] for name in names[:10])


def _title(label: str, params: Mapping[str, Any]) -> str:
    listed = ", ".join(f"{name}={value!r:.60}" for name, value in params.items())
    title = f"{label} ({listed})" if listed else label
    return title.encode(errors="replace").decode()[:_LONGEST_NAME]
