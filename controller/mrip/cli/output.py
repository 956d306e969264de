"""Prints what a command came to, and ends with the status that says how it went."""

import io
import json
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, redirect_stdout
from typing import Any, NoReturn

import typer

from mrip.reports.printable import printable
from mrip.results.result import exit_status
from mrip_protocol.errors import RunError, UsageError


@contextmanager
def as_command() -> Iterator[None]:
    """Around a whole command: our own errors become a message and an exit status."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")  # an ASCII terminal must not lose a result to ±
    try:
        yield
    except (UsageError, RunError) as error:
        print(f"Error: {printable(error)}", file=sys.stderr)
        sys.exit(2 if isinstance(error, UsageError) else 1)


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
