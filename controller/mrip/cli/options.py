"""The options of a run, written once for every command that takes them.

Values stay text here. The Python interface reads them, so both give the same messages.
"""

import ast
import inspect
import json
import re
from collections.abc import Callable, Collection
from typing import Annotated, Any, TypeVar

import typer

from mrip_protocol.errors import UsageError

_Command = TypeVar("_Command", bound=Callable[..., Any])
_MAIN, _TARGET, _LENGTH = "Main options", "What to estimate", "How long to run"
_OUTPUT = "Output"
_METHOD, _STATE, _WHERE = "Method", "For a model that calls sim.state", "Where to run"


def _option(panel: str, metavar: str, text: str, *flags: str, many: bool = False) -> Any:
    info = typer.Option(*flags, metavar=metavar, help=text, rich_help_panel=panel)
    return Annotated[list[str] | None, info] if many else Annotated[str | None, info]


def _switch(panel: str, text: str, flags: str) -> Any:
    return Annotated[bool | None, typer.Option(flags, help=text, rich_help_panel=panel)]


OPTIONS: dict[str, Any] = {
    "params": _option(_MAIN, "NAME=VALUE", "A parameter of the model.", "-p", "--param", many=True),
    "precision": _option(
        _MAIN,
        "[METRIC=]X",
        "The half-width to reach, as a share of the estimate: 0.01 or 1%. Default 5%.",
        many=True,
    ),
    "engines": _option(
        _MAIN, "N", "How many engines. Default: one for each CPU.", "-n", "--engines"
    ),
    "seed": _option(_MAIN, "N", "The same seed gives the same answer. Default: a new one."),
    "max_time": _option(_MAIN, "SECONDS", "Give up after this long, with the estimate so far."),
    "abs_precision": _option(
        _TARGET, "[METRIC=]X", "A half-width in the metric's own units that is enough.", many=True
    ),
    "confidence": _option(_TARGET, "X", "The intervals' confidence level. Default 95%."),
    "joint": _switch(_TARGET, "Make the confidence hold for all metrics at once.", "--joint"),
    "quantile": _option(
        _TARGET, "METRIC=P", "Also estimate this quantile: wait=0.99 gives wait.p99.", many=True
    ),
    "metrics": _option(_TARGET, "NAME,...", "Wait for these only; the rest are just reported."),
    "min_cycles": _option(_LENGTH, "N", "Default 200; 30 for replications; 10 for classic rules."),
    "max_cycles": _option(_LENGTH, "N", "Give up after this many cycles or replications."),
    "cycles": _option(_LENGTH, "N", "Run exactly this many, whatever the precision."),
    "min_sim_time": _option(_LENGTH, "T", "Simulate at least this much time."),
    "sim_time": _option(_LENGTH, "T", "Simulate this much time, and count the complete cycles."),
    "method": _option(
        _METHOD,
        "NAME",
        "regenerative, replications, batch-means or spectral. Default: as the model behaves.",
    ),
    "streams": _option(_METHOD, "N", "How many long runs the engines share. Default 8."),
    "warm_up": _option(
        _METHOD, "N", "Drop each long run's first N observations. Default: find how many."
    ),
    "rule": _option(_METHOD, "NAME", "guarded (default), classic, chow-robbins or two-stage."),
    "interval": _option(_METHOD, "NAME", "classical (default) or fieller."),
    "check_every": _option(_METHOD, "N", "Test the rule after every N cycles exactly."),
    "first_block": _option(_METHOD, "N", "Cycles in the first block; later blocks grow from it."),
    "repeatable": _switch(
        _METHOD,
        "Whether the model draws only on the seed it gets.",
        "--repeatable/--not-repeatable",
    ),
    "regenerate_at": _option(
        _STATE, "STATE", "Begin cycles in this state. Default: the commonest in a pilot."
    ),
    "within": _option(_STATE, "X", "Or this near to it, which makes the result approximate."),
    "trap": _option(
        _STATE, "NAME", "What becomes of a state that near: keep, centre, lower, upper or grid."
    ),
    "backend": _option(_WHERE, "NAME", "ray (default), local (child processes) or inline."),
    "address": _option(_WHERE, "RAY_ADDRESS", "Join this Ray cluster instead of starting one."),
    "listen": _option(_WHERE, "HOST:PORT", "Let other engines join here; with -n 0, only those."),
    "key_file": _option(_WHERE, "FILE", "The key that engines need. It is made if it is missing."),
    "out": _option(_OUTPUT, "DIR", "A new directory to save in. Default: one under mrip-runs/."),
    "progress": _switch(_OUTPUT, "Show progress on standard error.", "--progress/--no-progress"),
}

JsonFlag = Annotated[bool, typer.Option("--json", help="Print the result as JSON.")]
ModelArgument = Annotated[
    str | None,
    typer.Argument(
        metavar="MODEL",
        help="A built-in model, FILE.py:FUNCTION, MODULE:FUNCTION or a network file. "
        "For a program, end the command with -- PROGRAM ARG...",
        show_default=False,
    ),
]


def run_options(
    *, only: Collection[str] = OPTIONS, without: Collection[str] = ()
) -> Callable[[_Command], _Command]:
    """Give a command these options. They arrive in its **options, as None when not given."""

    def add_options(command: _Command) -> _Command:
        declared = inspect.signature(command).parameters.values()
        own = [each for each in declared if each.kind is not each.VAR_KEYWORD]
        shared = {
            name: kind for name, kind in OPTIONS.items() if name in only and name not in without
        }
        added = [
            inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=kind)
            for name, kind in shared.items()
        ]
        command.__signature__ = inspect.Signature([*own, *added])  # type: ignore[attr-defined]
        command.__annotations__ |= shared
        return command

    return add_options


def keywords(options: dict[str, Any]) -> dict[str, Any]:
    """The options that were given, as keywords for the Python interface."""
    given = {name: value for name, value in options.items() if value is not None and value != []}
    if "out" in options:
        given.setdefault("out", True)  # the command line always saves
    if "params" in given:
        given["params"] = {
            name: literal(text) for name, text in assignments(given["params"]).items()
        }
    if "regenerate_at" in given:
        given["regenerate_at"] = literal(given["regenerate_at"])
    return given


def model_of(context: typer.Context, model: str | None) -> str | list[str]:
    """The MODEL argument, or the program that followed `--`."""
    program: list[str] | None = context.obj
    if model and program:
        raise UsageError(f"Give either a model ({model}) or a program after --, not both.")
    if chosen := model or program:
        return chosen
    raise UsageError(f"Name a model, as in `mrip {context.info_name} mm1 -p load=0.8`.")


def assignments(entries: list[str], flag: str = "-p") -> dict[str, str]:
    found: dict[str, str] = {}
    for entry in entries:
        name, equals, text = entry.partition("=")
        if not (equals and name.strip()):
            raise UsageError(f"{flag} takes NAME=VALUE, not {entry}.")
        if joined := re.fullmatch(r"([-+.\d][-+.,\deE]*?)[, ;]+([A-Za-z_]\w*=.*)", text):
            raise UsageError(
                f"{flag} sets one parameter. Write {flag} {name}={joined[1]} {flag} {joined[2]}"
            )
        if name.strip() in found:
            raise UsageError(f"{flag} {name.strip()} was given twice. Keep one.")
        found[name.strip()] = text
    return found


def literal(text: str) -> Any:
    """A number, list or other JSON or Python literal if the text is one, else the text."""
    for read in (json.loads, ast.literal_eval):
        try:
            return read(text.strip())
        except (ValueError, SyntaxError, TypeError):
            pass
    return float(text) if text.strip() in ("inf", "-inf") else text
