"""`mrip resume`."""

from typing import Annotated, Any

import typer

from mrip.cli.options import JsonFlag, keywords, model_of, run_options
from mrip.cli.output import conclude
from mrip.results.result import Result, exit_status
from mrip.results.sweep import Sweep, sweep_status

SavedArgument = Annotated[
    str, typer.Argument(metavar="DIR", help="Where the run was saved.", show_default=False)
]
MovedModel = Annotated[
    str | None,
    typer.Option(
        "--model",
        metavar="MODEL",
        help="Where the model is now, if it has moved. For a program, end with -- PROGRAM ARG...",
    ),
]
_MAY_CHANGE = (
    *("precision", "abs_precision", "confidence", "joint", "metrics"),
    *("cycles", "max_cycles", "max_time"),
    *("engines", "backend", "address", "listen", "key_file", "progress"),
)


@run_options(only=_MAY_CHANGE)
def resume(
    context: typer.Context,
    directory: SavedArgument,
    as_json: JsonFlag = False,
    model: MovedModel = None,
    allow_changed_model: Annotated[
        bool,
        typer.Option("--allow-changed-model", help="Go on although the model's code has changed."),
    ] = False,
    **options: Any,
) -> None:
    """Go on with a saved run or sweep, after an interruption or to a tighter precision.

    An option that is left out keeps its saved value, but a budget that ran out is lifted.

    \b
    mrip resume mrip-runs/queue-20260314-093105
    mrip resume mrip-runs/queue-20260314-093105 --precision 0.5%
    """
    from mrip.api import resume as api

    given: dict[str, Any] = keywords(options) | {"allow_changed_model": allow_changed_model}
    moved = moved_model(context, model)
    conclude(lambda: api.resume(directory, model=moved, **given), as_json, _status)


def moved_model(context: typer.Context, model: str | None) -> str | list[str] | None:
    return model_of(context, model) if model or context.obj else None


def _status(outcome: Result | Sweep) -> int:
    return sweep_status(outcome) if isinstance(outcome, Sweep) else exit_status(outcome)
