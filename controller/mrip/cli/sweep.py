"""`mrip sweep`."""

from dataclasses import dataclass
from typing import Annotated, Any

import typer

from mrip.cli.options import (
    JsonFlag,
    ModelArgument,
    assignments,
    keywords,
    literal,
    model_of,
    run_options,
)
from mrip.cli.output import conclude
from mrip.results.sweep import Sweep, sweep_status
from mrip_protocol.errors import UsageError


@run_options(without=["params", "listen", "key_file"])
def sweep(
    context: typer.Context,
    model: ModelArgument = None,
    params: Annotated[
        list[str] | None,
        typer.Option(
            "-p",
            "--param",
            metavar="NAME=VALUE,...",
            help="A parameter's values. Commas within brackets or quotes do not separate them.",
            rich_help_panel="Main options",
        ),
    ] = None,
    as_json: JsonFlag = False,
    as_csv: Annotated[bool, typer.Option("--csv", help="Print the table as CSV.")] = False,
    **options: Any,
) -> None:
    """Run a model for each combination of parameters, on one shared set of engines.

    Targets and budgets apply to each point by itself.

    \b
    mrip sweep mm1 -p load=0.1,0.5,0.9 --precision 1%
    mrip sweep model.py:bank -p tellers=2,3,4 -p rate=1.0,1.5 --csv > bank.csv
    """
    from mrip.api import sweep as api

    if as_json and as_csv:
        raise UsageError("--json and --csv contradict each other. Keep one.")
    listed = {name: split_values(name, text) for name, text in assignments(params or []).items()}
    one_point = all(len(values) == 1 for values in listed.values())
    grid = {
        name: values if one_point or len(values) > 1 or api.is_swept(values[0]) else values[0]
        for name, values in listed.items()
    }
    given: dict[str, Any] = keywords(options) | {"params": grid}

    def work() -> _Printed:
        try:
            return _Printed(api.sweep(model_of(context, model), **given), as_csv)
        except KeyboardInterrupt as interruption:
            if partial := getattr(interruption, "result", None):
                interruption.result = _Printed(partial, as_csv)  # type: ignore[attr-defined]
            raise

    conclude(work, as_json, lambda printed: sweep_status(printed.sweep))


@dataclass(frozen=True)
class _Printed:
    sweep: Sweep
    as_csv: bool

    def to_dict(self) -> dict[str, Any]:
        return self.sweep.to_dict()

    def __str__(self) -> str:
        return self.sweep.to_csv().removesuffix("\n") if self.as_csv else str(self.sweep)


def split_values(name: str, text: str) -> list[Any]:
    pieces, depth, quote, escaped = [""], 0, "", False
    for character in text:
        if quote:
            quote = "" if character == quote and not escaped else quote
            escaped = character == "\\" and not escaped
        elif character in "'\"" and (depth or not pieces[-1].strip()):
            quote = character
        elif character == "," and not depth:
            pieces.append("")
            continue
        else:
            depth = max(0, depth + (character in "([{") - (character in ")]}"))
        pieces[-1] += character
    if quote or depth:
        raise UsageError(f"-p {name}={text} leaves a {'quote' if quote else 'bracket'} open.")
    if not all(map(str.strip, pieces)):
        raise UsageError(
            f"-p {name}={text} has an empty value. Separate values with a comma and no space."
        )
    return [literal(piece.strip()) for piece in pieces]
