"""What an engine in a child process is told to do."""

import os
import pickle
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from mrip_engines.joining.client import resolve_engines_model, serve_model
from mrip_engines.loading.fingerprint import model_fingerprint
from mrip_engines.loading.model import Model, ModelSpec
from mrip_engines.loading.parcel import Parcel
from mrip_engines.serving.engine import serve
from mrip_engines.worker import Worker
from mrip_protocol.errors import RunError, UsageError


def work_for_caller(address: str, key: str, parcel: Parcel, code: Mapping[str, str]) -> None:
    """`code` has the fingerprint of each FILE.py:FUNCTION from when the run began."""
    unchecked = dict(code)

    def load(number: int) -> Model:
        model = parcel.unpack(number)
        expected = unchecked.get(model.reference or "")
        if expected and model_fingerprint(model) != expected:
            raise RunError(
                f"{model.label} was edited during the run, and an engine that started since would "
                "mix the two versions. Undo the edit and resume the run, or start a new one."
            )
        unchecked.pop(model.reference or "", None)  # the parcel imports a file only once
        return model

    serve(Worker(load), address, key)


def work_as_guest(
    model: ModelSpec, params: Mapping[str, Any], address: str, key: str, patience: float, note: Path
) -> None:
    """An engine of `mrip engine`. It leaves in `note` how the run ended for it."""
    ending = None
    try:
        serve_model(resolve_engines_model(model, params), address, key, patience)
    except (RunError, UsageError) as error:
        ending = error
    draft = note.with_suffix(f".{os.getpid()}")
    draft.write_bytes(pickle.dumps(ending))
    draft.replace(note)
