"""A model with its parameters, checked and ready to be called or sent to an engine."""

from __future__ import annotations

import inspect
import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import TYPE_CHECKING, Any

from mrip_engines import models
from mrip_engines.adapters.ciw_network import run_ciw
from mrip_engines.adapters.recognise import is_a, refuse_live_objects
from mrip_engines.loading.sources import (
    Loader,
    load_function,
    reference_to,
    split_reference,
    suggest,
)
from mrip_protocol.errors import UsageError

if TYPE_CHECKING:
    from mrip_engines.recording.simulation import Simulation
    from mrip_protocol.messages import Job

ModelSpec = str | os.PathLike[str] | Sequence[str] | Callable[..., Any]

EXTERNAL = "external"  # stands for a model that only the engines have
_FILLED_IN = ("sim", "rng", "seed")
_BY_NAME = (inspect.Parameter.POSITIONAL_OR_KEYWORD, inspect.Parameter.KEYWORD_ONLY)


@dataclass(frozen=True)
class Model:
    label: str  # as the user would write it in a shell
    function: Callable[..., Any]
    params: dict[str, Any] = field(default_factory=dict)
    filled_in: tuple[str, ...] = ("sim",)
    reference: str | None = None  # FILE.py:FUNCTION in full, for engines to load it themselves
    system: models.System | None = None  # a built-in model, which has taken its parameters

    @property
    def first_block(self) -> int | None:
        return getattr(self.system or self.function, "first_block", None)

    @property
    def is_program(self) -> bool:
        return hasattr(self.function, "command_line")

    def call(self, sim: Simulation) -> object:
        given = {name: sim if name == "sim" else getattr(sim, name) for name in self.filled_in}
        return self.function(**given, **({} if self.system else self.params))

    def for_job(self, job: Job) -> Model:
        """A built-in model has an entry point for each kind of work."""
        if self.system is None:
            return self
        entry = "long_run" if job.streams else "observed_cycles" if job.quantiles else "cycles"
        self.system.require(entry)
        return replace(self, function=getattr(self.system, entry))


def read_params(params: object) -> dict[str, Any]:
    if not isinstance(params, Mapping | None):
        raise UsageError(f'params must be a dict such as {{"load": 0.8}}, not {params!r}.')
    return dict(params or {})


def resolve_model(
    spec: ModelSpec, params: Mapping[str, Any] | None = None, load: Loader = load_function
) -> Model:
    """Find the model and check its parameters, or say what is wrong with either."""
    params = read_params(params)
    refuse_live_objects(params)
    if is_a(spec, "ciw", "Network"):
        return _user_model("Ciw network", partial(run_ciw, network=spec), params)
    if isinstance(spec, os.PathLike):
        spec = os.fspath(spec)
    if isinstance(spec, str):
        return _resolve_name(spec, params, load)
    if isinstance(spec, list | tuple):
        from mrip_engines.programs import Program

        spec = Program(spec)
    if label := getattr(spec, "command_line", None):
        if params:
            raise UsageError("A program takes no -p or params. Give them among its arguments.")
        assert callable(spec)
        return Model(label, spec)
    if callable(spec):
        return _user_model(_label_of(spec), spec, params)
    raise UsageError(
        f"A model is a function, a built-in name or FILE.py:FUNCTION, not a {type(spec).__name__}."
        " Pass the function itself, without calling it, and build what it needs inside it."
    )


def _refuse_nearby_file(name: str) -> None:
    if os.path.isfile(f"{name}.py"):
        raise UsageError(f"There is no built-in model {name}. For the file, write {name}.py")
    if os.path.isfile(name):
        program = name if os.path.dirname(name) else f"./{name}"
        remedy = (
            f"To run it as a program, end the command with `-- {program}`; in Python, pass a list."
            if os.access(name, os.X_OK)
            else "Compile it or name its interpreter, and end the command with `-- PROGRAM ARG...`."
        )
        raise UsageError(f"{name} is neither a Python file nor a network file. {remedy}")


def _resolve_name(name: str, params: dict[str, Any], load: Loader) -> Model:
    if name == EXTERNAL:
        return Model(name, _held_by_engines, params, filled_in=())
    if build := models.find(name):
        _check_params(name, build, params)
        system = build(**params)
        return Model(name, system.cycles, params, system=system)
    if ":" not in name and not name.endswith(".py"):
        _refuse_nearby_file(name)
        raise UsageError(
            f"There is no built-in model {name}.{suggest(name, models.NAMES)} The built-in ones "
            f"are {', '.join(models.NAMES)}. For your own, write FILE.py:FUNCTION, or "
            "`-- PROGRAM ARG...` for a program."
        )
    model = _user_model(name, load(name), params)
    place, function = split_reference(name)
    if place.endswith(".py"):
        reference = f"{os.path.abspath(place)}:{function}".removesuffix(":")
        return replace(model, reference=reference)
    return model


def _held_by_engines(**params: Any) -> None:
    raise UsageError(
        f"The model `{EXTERNAL}` is whatever the engines that join have, so it cannot run here. "
        "Give --listen ADDRESS -n 0."
    )


def _user_model(label: str, function: Callable[..., Any], params: dict[str, Any]) -> Model:
    if inspect.isgeneratorfunction(function) or inspect.iscoroutinefunction(function):
        raise UsageError(
            f"{label} is a generator or a coroutine, so calling it runs nothing. The model is the "
            "plain function that builds the environment, starts such processes and runs it."
        )
    return Model(label, function, params, _check_params(label, function, params))


def _check_params(
    label: str, function: Callable[..., Any], params: Mapping[str, Any]
) -> tuple[str, ...]:
    """Returns the parameters that the engine fills in."""
    try:
        declared = inspect.signature(function).parameters.values()
    except ValueError:
        raise UsageError(f"{label} has no signature. Call it from a plain function.") from None
    named = {each.name: each for each in declared if each.kind in _BY_NAME}
    settable = [name for name in named if name not in _FILLED_IN]
    takes_any = any(each.kind is each.VAR_KEYWORD for each in declared)
    for name in params:
        if name in _FILLED_IN:
            raise UsageError(
                f"The parameter {name} is filled in for each block, so it cannot be set. "
                "To repeat a run, use --seed."
            )
        if name not in named and not takes_any:
            listing = f"Its parameters: {', '.join(settable)}." if settable else "It takes none."
            raise UsageError(
                f"{label} has no parameter {name}.{suggest(str(name), settable)} {listing}"
            )
    for each in declared:
        if each.kind is each.POSITIONAL_ONLY and each.default is each.empty:
            raise UsageError(f"{label} must take {each.name} by name: remove the / after it.")
        if each.name in settable and each.default is each.empty and each.name not in params:
            raise UsageError(
                f"{label} needs a value for {each.name}: give -p {each.name}=VALUE. "
                "Only parameters named sim, rng or seed are filled in."
            )
    return tuple(name for name in named if name in _FILLED_IN)


def _label_of(function: Callable[..., Any]) -> str:
    function = getattr(function, "func", function)  # functools.partial
    name: str = getattr(function, "__qualname__", type(function).__name__)
    path = getattr(getattr(function, "__code__", None), "co_filename", "")
    if "<" in name or not os.path.isfile(path):
        return getattr(function, "__name__", name)
    return reference_to(path, name)
