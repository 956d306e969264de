"""The client library: an engine that no backend started."""

import math
import os
import sys
import time
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, TypeVar, overload

from mrip_engines.generators import generators_put_back
from mrip_engines.joining.addresses import is_address, read_whereabouts, to_dial
from mrip_engines.joining.identity import identity_of, identity_of_this_program
from mrip_engines.joining.key_files import read_key
from mrip_engines.joining.own_loop import OwnLoop
from mrip_engines.loading.model import EXTERNAL, Model, ModelSpec, read_params, resolve_model
from mrip_engines.serving.engine import engine_name, serve
from mrip_engines.worker import Worker
from mrip_protocol.errors import RunError, UsageError
from mrip_protocol.messages import VERSION, Activity, Block, Hello, Job

DEFAULT_PATIENCE = 60.0

Place = str | os.PathLike[str]
_Found = TypeVar("_Found")


@overload
def connect(
    address: Place,
    model: None = None,
    *,
    params: Mapping[str, Any] | None = None,
    key_file: Place | None = None,
    patience: float = DEFAULT_PATIENCE,
) -> OwnLoop: ...
@overload
def connect(
    address: Place,
    model: ModelSpec,
    *,
    params: Mapping[str, Any] | None = None,
    key_file: Place | None = None,
    patience: float = DEFAULT_PATIENCE,
) -> None: ...
def connect(
    address: Place,
    model: ModelSpec | None = None,
    *,
    params: Mapping[str, Any] | None = None,
    key_file: Place | None = None,
    patience: float = DEFAULT_PATIENCE,
) -> OwnLoop | None:
    """Join a run as an engine.

    With a model, work until the run ends. Without one, return a `sim` for a program that owns its
    main loop; such a run is not repeatable.

    Args:
        address: the HOST:PORT that the run printed, or the run's directory.
        params: the model's parameters, which must be the run's.
        key_file: the run's key. A directory has it already.
        patience: for how many seconds to wait for a controller, at first and after losing it.

    Raises:
        UsageError: the controller refused this engine, and says why.
        RunError: there was no controller for `patience` seconds.
    """
    patience = read_patience(patience)
    if model is None:
        hello = Hello(VERSION, engine_name(), identity_of_this_program(read_params(params)), True)
        return OwnLoop(*find_controller(address, key_file, patience), hello, patience)
    resolved = resolve_engines_model(model, params)
    with generators_put_back():
        serve_model(resolved, *find_controller(address, key_file, patience), patience)
    return None


def resolve_engines_model(model: ModelSpec, params: Mapping[str, Any] | None) -> Model:
    resolved = resolve_model(model, params)
    if resolved.label == EXTERNAL:
        raise UsageError(f"`{EXTERNAL}` is a name for the run. Give an engine its real model.")
    return resolved


def serve_model(model: Model, address: str, key: str, patience: float) -> None:
    hello = Hello(VERSION, engine_name(), identity_of(model))
    serve(_Guest(model), address, key, hello, patience)


def read_patience(value: Any) -> float:
    try:
        seconds = math.nan if isinstance(value, bool) else float(value)
    except (TypeError, ValueError):
        seconds = math.nan
    if not seconds > 0:
        raise UsageError(f"--patience must be a number of seconds above zero, not {value!r}.")
    return seconds


def find_controller(where: Place, key_file: Place | None, patience: float) -> tuple[str, str]:
    """The address and the key. A run that has yet to start may have yet to write them."""
    if not isinstance(where, str | os.PathLike):
        raise UsageError(f"Give the run's address, as HOST:PORT, or its directory; not {where!r}.")
    if is_address(where):
        address = to_dial(str(where))
        if key_file is None:
            raise UsageError(
                "An engine needs the run's key. Give --key-file with the file that the run named, "
                "or a copy; or name the run's directory instead of its address."
            )
        path = Path(key_file).expanduser()
    else:
        directory = Path(where).expanduser()
        if directory.is_file():
            raise UsageError(f"{where} is a file. The run's address or directory comes first.")
        found = _wait_for(lambda: read_whereabouts(directory), f"a live run in {where}", patience)
        address = found.reach()
        path = Path(key_file).expanduser() if key_file else directory / found.key_file
    _wait_for(lambda: os.path.exists(path), f"the key file {path}", patience)
    return address, read_key(path)


def _wait_for(look: Callable[[], _Found | None], what: str, patience: float) -> _Found:
    deadline = time.monotonic() + patience
    if not (found := look()):
        print(f"Waiting up to {patience:g} s for {what}.", file=sys.stderr, flush=True)
    while not found:
        if time.monotonic() > deadline:
            raise RunError(
                f"There was no sign of {what} within {patience:g} s. Check the name, or give a "
                "larger --patience."
            )
        time.sleep(0.1)
        found = look()
    return found


class _Guest:
    """A built-in model's entry point depends on the job, which only a lease tells."""

    def __init__(self, model: Model) -> None:
        self._model = model
        self._job: Job | None = None
        self._worker = Worker(lambda number: model)

    def run(self, job: Job, index: int) -> Block | None:
        if self._model.system and job != self._job:
            self._worker.close()
            self._job, self._worker = job, Worker(lambda number: self._model.for_job(job))
        return self._worker.run(job, index)

    def activity(self) -> Activity | None:
        return self._worker.activity()

    def abort(self) -> None:
        self._worker.abort()

    def close(self) -> None:
        self._worker.close()
