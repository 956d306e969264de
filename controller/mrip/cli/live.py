"""The commands for a run that is going on."""

import sys
from typing import Annotated, Any

import typer

from mrip.cli.options import JsonFlag, ModelArgument, keywords, model_of, run_options
from mrip.cli.output import show

_Run = Annotated[
    str | None,
    typer.Argument(
        metavar="DIR",
        help="The run's directory, or its HOST:PORT with --key-file. "
        "Default: the one live run under mrip-runs/.",
        show_default=False,
    ),
]
_KeyFile = Annotated[
    str | None, typer.Option(metavar="FILE", help="The run's key. Its directory has it already.")
]


@run_options(only=["params"])
def engine(
    context: typer.Context,
    address: Annotated[
        str,
        typer.Argument(metavar="ADDRESS", help="The HOST:PORT that the run printed, or its DIR."),
    ],
    model: ModelArgument = None,
    engines: Annotated[
        str, typer.Option("-n", "--engines", metavar="N", help="How many to start here.")
    ] = "1",
    key_file: _KeyFile = None,
    patience: Annotated[
        str | None,
        typer.Option(
            metavar="SECONDS",
            help="How long to wait for a controller, at first and after losing it. Default 60.",
        ),
    ] = None,
    **options: Any,
) -> None:
    """Join a run from this machine, with the same model and parameters.

    \b
    mrip engine lab7:5555 model.py:queue -p load=0.8 --key-file mrip.key -n 8
    """
    from mrip.backends.guests import lend_engines

    given = keywords(options | {"engines": engines, "key_file": key_file, "patience": patience})
    try:
        lend_engines(address, model_of(context, model), **given)
    except KeyboardInterrupt:
        raise typer.Exit(130) from None


def status(run: _Run = None, key_file: _KeyFile = None, as_json: JsonFlag = False) -> None:
    """Show a live run's estimate so far, and its engines."""
    from mrip.api import live

    show(live.status(run, key_file=key_file), as_json)


def add(
    engines: Annotated[str, typer.Argument(metavar="N", help="How many more engines.")],
    run: _Run = None,
    key_file: _KeyFile = None,
) -> None:
    """Have a live run start more engines."""
    from mrip.api import live

    live.add(engines, run, key_file=key_file)
    print(f"The run is starting {engines} more.", file=sys.stderr)


def stop(run: _Run = None, key_file: _KeyFile = None, as_json: JsonFlag = False) -> None:
    """End a live run with its estimate so far. It can be resumed."""
    from mrip.api import live

    show(live.stop(run, key_file=key_file), as_json)
