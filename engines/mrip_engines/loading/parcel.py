"""Models packed for the engines that a backend starts. This never travels over ZeroMQ."""

import io
import os
import pickle
import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import PurePath
from typing import Any

import cloudpickle

from mrip_engines.loading.as_loaded import Values, as_loaded, take_over
from mrip_engines.loading.model import Model
from mrip_engines.loading.snapshot import Snapshot
from mrip_engines.loading.sources import load_function, split_reference
from mrip_protocol.errors import UsageError


@dataclass(frozen=True)
class Parcel:
    import_paths: list[str]
    references: list[str | None]
    pickles: list[bytes]
    snapshot: Snapshot | None = None  # the models' files, for a node that shares no disk
    _loaded: dict[str, Callable[..., Any]] = field(default_factory=dict)

    @classmethod
    def pack(cls, models: Sequence[Model], snapshot: Snapshot | None = None) -> "Parcel":
        return cls(
            [os.path.abspath(path) for path in sys.path],
            [model.reference and _moved(model.reference, os.path.realpath) for model in models],
            [_pickled(model, snapshot) for model in models],
            snapshot,
        )

    def unpack(self, number: int) -> Model:
        """With a snapshot, this process moves into a copy of the caller's working directory."""
        here = self.snapshot.enter() if self.snapshot else str
        sys.path[:] = map(here, sys.path)  # this node may have an older copy of the files
        sys.path.extend(path for path in map(here, self.import_paths) if path not in sys.path)
        # The file comes first: the parameters may be of classes that it defines.
        reference = self.references[number]
        if reference and reference not in self._loaded:  # once, and not for each point of a sweep
            self._loaded[reference] = load_function(_moved(reference, here))
        function = self._loaded[reference] if reference else None
        contents: tuple[Model, Values] = _Unpickler(self.pickles[number], here).load()
        model, values = contents
        take_over(values)
        return replace(model, function=function) if function else model


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    """Marks each path of a file that travels, be it a parameter, an argument or a `__file__`."""

    def __init__(self, file: io.BytesIO, snapshot: Snapshot) -> None:
        super().__init__(file)
        self._snapshot = snapshot

    def persistent_id(self, value: object) -> tuple[type, bytes] | None:
        is_path = type(value) is str or isinstance(value, PurePath)
        if is_path and self._snapshot.holds(str(value)):
            return type(value), os.fsencode(str(value))
        return None


class _Unpickler(pickle.Unpickler):
    def __init__(self, data: bytes, here: Callable[[str], str]) -> None:
        super().__init__(io.BytesIO(data))
        self._here = here

    def persistent_load(self, marked: tuple[type, bytes]) -> Any:
        kind, path = marked
        return kind(self._here(os.fsdecode(path)))


def _moved(reference: str, move: Callable[[str], str]) -> str:
    place, name = split_reference(reference)
    return f"{move(place)}:{name}".removesuffix(":")


def _pickled(model: Model, snapshot: Snapshot | None) -> bytes:
    file = io.BytesIO()
    pickler = _Pickler(file, snapshot) if snapshot else cloudpickle.Pickler(file)
    try:
        if model.reference:  # the caller has just loaded that file afresh
            pickler.dump((replace(model, function=len), {}))
        else:
            with as_loaded(model.function, *model.params.values()) as values:
                pickler.dump((model, values))
    except Exception as error:
        culprits = [f"The parameter {name}" for name, x in model.params.items() if not _sendable(x)]
        culprit = culprits[0] if culprits else f"Something that {model.label} uses from outside"
        raise UsageError(
            f"{culprit} cannot be sent to the engines ({error}). Build environments, files and "
            "connections inside the model's function, and pass plain values as parameters."
        ) from None
    return file.getvalue()


def _sendable(value: Any) -> bool:
    try:
        cloudpickle.dumps(value)
    except Exception:
        return False
    return True
