"""`mrip replay`."""

import sys
from typing import Annotated

import typer

from mrip.cli.resume import MovedModel, SavedArgument, moved_model
from mrip.reports.printable import printable
from mrip_protocol.errors import RunError, UsageError


def replay(
    context: typer.Context,
    directory: SavedArgument,
    block: Annotated[
        int, typer.Argument(metavar="BLOCK", help="The number in the error.", show_default=False)
    ],
    model: MovedModel = None,
    debug: Annotated[
        bool, typer.Option("--pdb", help="Open Python's debugger where the model fails.")
    ] = False,
) -> None:
    """Simulate one block of a saved run again, in this process, ready for a debugger.

    It draws the same random numbers as before. The model may print, or call breakpoint().
    """
    import bdb
    import pdb

    from mrip.api import replay as api
    from mrip_engines.recording.mistakes import describe

    try:
        values = api.replay(directory, block, model=moved_model(context, model))
    except (UsageError, RunError):
        raise
    except bdb.BdbQuit:
        raise typer.Exit(130) from None
    except (Exception, SystemExit) as error:
        print(f"Error: {printable(describe(error, block).message.rstrip())}", file=sys.stderr)
        if debug:
            pdb.post_mortem(error.__traceback__)
        raise typer.Exit(1) from None
    print(f"Block {block} ran to its end.{' Its own values:' * bool(values)}")
    for name, value in values.items():
        print(f"  {name}  {'undefined' if value is None else repr(value)}")
