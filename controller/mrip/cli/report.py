"""`mrip report`."""

from typing import Annotated

import typer

from mrip.cli.resume import SavedArgument
from mrip.reports.printable import printable


def report(
    directory: SavedArgument,
    out: Annotated[
        str | None,
        typer.Option(metavar="FILE", help="Where to write it. Default: DIR/report.html."),
    ] = None,
) -> None:
    """Write a run, sweep, comparison or coverage study as one HTML page, to send or keep.

    The page needs no network. A run that is going on is shown as it stands.
    """
    from mrip.api import report as api

    print(printable(api.report(directory, out=out)))
