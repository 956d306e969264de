"""Models packed for the engines that a backend starts. This never travels over ZeroMQ."""

import pickle
import sys
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import cloudpickle

from mrip_engines.model import Model
from mrip_engines.sources import load_function
from mrip_protocol.errors import UsageError


@dataclass(frozen=True)
class Parcel:
    import_paths: list[str]
    references: list[str | None]
    pickles: list[bytes]

    @classmethod
    def pack(cls, models: Sequence[Model]) -> "Parcel":
        references = [model.reference for model in models]
        return cls([path or "." for path in sys.path], references, list(map(_pickled, models)))

    def unpack(self, number: int) -> Model:
        sys.path.extend(path for path in self.import_paths if path not in sys.path)
        # The file comes first: the parameters may be of classes that it defines.
        reference = self.references[number]
        function = load_function(reference) if reference else None
        model: Model = pickle.loads(self.pickles[number])
        return replace(model, function=function) if function else model


def _pickled(model: Model) -> bytes:
    try:
        return bytes(cloudpickle.dumps(replace(model, function=len) if model.reference else model))
    except Exception as error:
        culprits = [f"The parameter {name}" for name, x in model.params.items() if not _sendable(x)]
        culprit = culprits[0] if culprits else f"Something that {model.label} uses from outside"
        raise UsageError(
            f"{culprit} cannot be sent to the engines ({error}). Build environments, files and "
            "connections inside the model's function, and pass plain values as parameters."
        ) from None


def _sendable(value: Any) -> bool:
    try:
        cloudpickle.dumps(value)
    except Exception:
        return False
    return True
