from typing import Annotated, Any

import typer

import mrip
from mrip.cli.options import JsonFlag, ModelArgument, keywords, model_of, run_options
from mrip.cli.output import conclude


def _option(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text, rich_help_panel="The study")


@run_options(without=("listen", "key_file"))
def coverage(
    context: typer.Context,
    model: ModelArgument = None,
    truth: Annotated[
        list[str] | None,
        _option("METRIC=X", "A true value. Default: a built-in model's, from theory."),
    ] = None,
    runs: Annotated[
        str | None, _option("N", "Default 1,000. In a sequential study, the limit: 100,000.")
    ] = None,
    bad_intervals: Annotated[
        str | None, _option("N", "Sequential: go on until so many intervals miss. Default 200.")
    ] = None,
    coverage_precision: Annotated[
        str | None, _option("X", "Sequential: and until the coverage is this precise. Default 5%.")
    ] = None,
    short_cycles: Annotated[
        str | None, _option("N", "A run of fewer cycles is too short. Default 30.")
    ] = None,
    drop_short: Annotated[
        bool,
        typer.Option(
            "--drop-short",
            help="Leave too-short runs out. This flatters the rule.",
            rich_help_panel="The study",
        ),
    ] = False,
    as_json: JsonFlag = False,
    **options: Any,
) -> None:
    """Repeat a whole run, and count how often its interval holds the true value.

    \b
    mrip coverage mm1 -p load=0.5
    mrip coverage cyclic -p system=5 --rule classic --precision 15% --runs 400
    mrip coverage model.py:queue --truth wait=4 --bad-intervals 200
    """
    from mrip.results.coverage import exit_status

    options |= {
        "truth": truth,
        "runs": runs,
        "bad_intervals": bad_intervals,
        "coverage_precision": coverage_precision,
        "short_cycles": short_cycles,
        "drop_short": drop_short,
    }
    conclude(
        lambda: mrip.coverage(model_of(context, model), **keywords(options)), as_json, exit_status
    )
