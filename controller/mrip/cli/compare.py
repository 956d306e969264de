"""`mrip compare`."""

from typing import Annotated, Any

import typer

import mrip
from mrip.cli.options import JsonFlag, assignments, keywords, literal, run_options
from mrip.cli.output import conclude


def _own_params(flag: str, whose: str) -> Any:
    text = f"A parameter of {whose} alone."
    return typer.Option(flag, metavar="NAME=VALUE", help=text, rich_help_panel="Main options")


@run_options(without=("sim_time", "min_sim_time", "listen", "key_file"))
def compare(
    model: Annotated[str, typer.Argument(metavar="MODEL", help="A's model, as for mrip run.")],
    b_model: Annotated[
        str | None, typer.Argument(metavar="B_MODEL", help="B's model, if it is another.")
    ] = None,
    a: Annotated[list[str] | None, _own_params("-a", "A")] = None,
    b: Annotated[list[str] | None, _own_params("-b", "B")] = None,
    paired: Annotated[
        bool,
        typer.Option(
            "--paired/--not-paired",
            help="Give both the same random numbers.",
            rich_help_panel="Method",
        ),
    ] = True,
    as_json: JsonFlag = False,
    **options: Any,
) -> None:
    """Estimate how much system B differs from system A. --precision is a share of A's value.

    \b
    mrip compare mm1 -a load=0.8 -b load=0.82 --precision 1%
    mrip compare old.py:ward new.py:ward --abs-precision wait=0.5
    """
    given: dict[str, Any] = keywords(options) | {"paired": paired}
    for side, entries in (("a", a), ("b", b)):
        if entries:
            given[side] = {k: literal(text) for k, text in assignments(entries, f"-{side}").items()}
    conclude(lambda: mrip.compare(model, b_model, **given), as_json)
