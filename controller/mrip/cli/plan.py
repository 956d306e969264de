from typing import Any

import typer

import mrip
from mrip.cli.options import JsonFlag, ModelArgument, keywords, model_of, run_options
from mrip.cli.output import conclude


@run_options(without=("listen", "key_file", "out"))
def plan(
    context: typer.Context, model: ModelArgument = None, as_json: JsonFlag = False, **options: Any
) -> None:
    """Predict the cycles and the time that a precision will take.

    The pilot is the run itself, cut off after --max-time (10 s by default) or --cycles.

    \b
    mrip plan mm1 -p load=0.95 --precision 0.1%
    """
    conclude(
        lambda: mrip.plan(model_of(context, model), **keywords(options)),
        as_json,
        status=lambda found: 3 if found.cycles is None else 0,
    )
