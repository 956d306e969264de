"""Prints what a command came to, and ends with the status that says how it went."""

import json
import sys
from collections.abc import Callable
from contextlib import redirect_stdout
from typing import Any, NoReturn

import typer

from mrip.reports.printable import printable
from mrip.result import exit_status
from mrip_protocol.errors import RunError


def conclude(
    work: Callable[[], Any], as_json: bool, status: Callable[[Any], int] = exit_status
) -> NoReturn:
    """`work` returns something with `to_dict` and a text form. A failure shows what it had too."""
    try:
        with redirect_stdout(sys.stderr):  # what a model prints must not mix with results
            result = work()
    except (KeyboardInterrupt, RunError) as error:
        partial = getattr(error, "result", None)
        if partial is not None and (as_json or getattr(partial, "metrics", True)):
            show(partial, as_json)
        if isinstance(error, RunError):
            raise
        raise typer.Exit(130) from None
    show(result, as_json)
    raise typer.Exit(status(result))


def show(result: Any, as_json: bool) -> None:
    text = json.dumps(result.to_dict(), indent=2, allow_nan=False) if as_json else printable(result)
    print(text, flush=True)
