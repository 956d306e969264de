import sys
from typing import Annotated, Any

import typer

import mrip
from mrip.cli.options import JsonFlag, keywords, run_options
from mrip.cli.output import conclude
from mrip_protocol.errors import UsageError


def _reading(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text, rich_help_panel="How to read the table")


@run_options(
    only={"precision", "abs_precision", "confidence", "joint", "min_cycles"}
    | {"rule", "interval", "warm_up"}
)
def analyse(
    context: typer.Context,
    files: Annotated[
        list[str] | None,
        typer.Argument(metavar="FILE", help="CSV, TSV or .npy; - or none for standard input."),
    ] = None,
    method: Annotated[
        str | None,
        _reading(
            "NAME",
            "Rows are cycles (regenerative), replications, or a series (batch-means, spectral). "
            "Default: as the header suggests, else batch-means.",
        ),
    ] = None,
    metrics: Annotated[str | None, _reading("NAME,...", "Read these columns only.")] = None,
    alpha: Annotated[
        str | None, _reading("COLUMN", "Each row's count or length. Default: one named alpha.")
    ] = None,
    time: Annotated[
        str | None, _reading("COLUMN", "The values are levels that hold from this time on.")
    ] = None,
    decimal: Annotated[
        str | None, _reading("MARK", "point or comma, for a file that does not show which.")
    ] = None,
    as_json: JsonFlag = False,
    **options: Any,
) -> None:
    """Estimate from recorded output, and say how much more the target needs.

    \b
    mrip analyse waits.csv --precision 2%
    mrip analyse days.csv --method replications --metrics cost
    ./simulator | mrip analyse
    """
    paths = [*(files or ()), *(context.obj or ())]
    if not paths and sys.stdin.isatty():
        raise UsageError("Name a file, as in `mrip analyse waits.csv`, or pipe a table in.")
    reading = {"method": method, "metrics": metrics, "alpha": alpha, "time": time}
    given = keywords(options | reading | {"decimal": decimal})
    conclude(lambda: mrip.analyse(paths or "-", **given), as_json)
