"""Where a saved run's model came from, so that it can be found and recognised again."""

import ast
import json
import os
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from msgspec import Struct

from mrip_engines.loading import fingerprint
from mrip_engines.loading.model import Model, ModelSpec, read_params
from mrip_engines.loading.sources import reference_to
from mrip_engines.programs.program import Program
from mrip_protocol.errors import UsageError

_UNREADABLE = (ValueError, SyntaxError, TypeError, RecursionError, MemoryError)


class Origin(Struct, frozen=True, kw_only=True):
    label: str
    reference: str | list[str] | None  # None: it exists only in the Python that made it
    params: dict[str, str | None]  # as JSON or Python literals; None if there is no such text
    working_directory: str
    saved_in: str  # the run's directory as seen from there, to follow a project that moves
    fingerprint: dict[str, str]
    params_fingerprint: dict[str, str]


def origin_of(given: ModelSpec, model: Model, directory: Path) -> Origin:
    return Origin(
        label=model.label,
        reference=_reference(given, model),
        params={name: as_text(value) for name, value in model.params.items()},
        working_directory=os.getcwd(),
        saved_in=os.path.relpath(directory),
        fingerprint=fingerprint.model_parts(model),
        params_fingerprint=fingerprint.params_parts(model),
    )


def recall(
    origin: Origin, model: ModelSpec | None, params: Mapping[str, Any] | None
) -> tuple[ModelSpec, dict[str, Any]]:
    """The saved model and parameters, except for those given."""
    found = read_params(params)
    if (chosen := origin.reference if model is None else model) is None:
        raise UsageError(
            f"The model {origin.label} cannot be imported from a file: it was made in a notebook, "
            "in a function, or in a script with no `if __name__ == '__main__'`. From Python, pass "
            f"it again, as in mrip.resume(DIR, model={origin.label.rpartition(':')[2]})."
        )
    for name, text in origin.params.items():
        if name in found:
            continue
        if text is None:
            raise UsageError(
                f"The parameter {name} is not a plain value, so it was not saved. From Python, "
                f"pass it again, as in mrip.resume(DIR, params={{{name!r}: ...}})."
            )
        try:
            found[name] = from_text(text)
        except _UNREADABLE:
            raise UsageError(f"The saved value of {name} is damaged: {text}") from None
    return chosen, {name: found[name] for name in (*origin.params, *found)}


def working_directory(origin: Origin, directory: Path) -> Path:
    """Where the run was started; or the same place in a project that was moved or copied whole."""
    directory, inner = directory.resolve(), Path(origin.saved_in).parts
    candidates = [Path(origin.working_directory), Path.cwd()]
    if inner and directory.parts[-len(inner) :] == inner:
        candidates.insert(0, directory.parents[len(inner) - 1])
    places = [place for place in candidates if os.path.isdir(place)]
    words = origin.reference if isinstance(origin.reference, list) else [origin.reference or ""]
    files = [*words, words[0].rpartition(":")[0], *(t.strip('"') for t in _texts(origin))]
    return max(places, key=lambda place: sum(os.path.isfile(place / file) for file in files))


def as_text(value: Any) -> str | None:
    """Text from which the very same value can be read, if there is any."""
    if isinstance(value, np.float64 | np.int64 | np.bool_ | np.str_):
        value = value.item()
    for write in (json.dumps, repr):
        try:
            text = str(write(value))
            if repr(from_text(text)) == repr(value):
                return text
        except _UNREADABLE:
            pass
    return None


def from_text(text: str) -> Any:
    try:
        return json.loads(text)
    except ValueError:
        return ast.literal_eval(text)


def _texts(origin: Origin) -> list[str]:
    return [text for text in origin.params.values() if text and text.startswith('"')]


def _reference(given: ModelSpec, model: Model) -> str | list[str] | None:
    if isinstance(model.function, Program):
        return list(model.function.argv)
    if isinstance(given, str | os.PathLike):
        return os.fspath(given)
    if not (home := fingerprint.home_of(model)):
        return None
    path, name = home
    spec = getattr(sys.modules.get(model.function.__module__), "__spec__", None)
    if spec and spec.parent:  # its relative imports work only by this name
        return f"{spec.name}:{name}"
    return reference_to(path, name)
