"""`mrip run`."""

import shlex
from typing import Any

import typer

import mrip
from mrip.cli.options import JsonFlag, ModelArgument, keywords, model_of, run_options
from mrip.cli.output import conclude
from mrip_protocol.errors import UsageError


@run_options()
def run(
    context: typer.Context,
    model: ModelArgument = None,
    as_json: JsonFlag = False,
    **options: Any,
) -> None:
    """Run a model until every metric is as precise as asked.

    \b
    mrip run mm1 -p load=0.9 --precision 1%
    mrip run model.py:queue -p load=0.8 -n 4 --seed 1 --json
    mrip run --max-time 600 -- ./simulator {seed}
    """
    if options["listen"] and not (model or context.obj):
        raise UsageError(
            "Name the model that the engines will have. If only they have it, or they own their "
            f"loop: mrip run external --listen {shlex.quote(options['listen'])} -n 0"
        )
    conclude(lambda: mrip.run(model_of(context, model), **keywords(options)), as_json)
