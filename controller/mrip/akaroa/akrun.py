"""The `akrun` command: Akaroa2's options and report, on a long run of mrip."""

import hashlib
import secrets
import sys
from pathlib import Path
from typing import Annotated, Any

import typer

import mrip
from mrip.akaroa.report import report
from mrip.akaroa.settings import AkaroaSettings
from mrip.cli.options import keywords, run_options
from mrip.cli.output import as_command
from mrip.results.result import Result, exit_status
from mrip.values import EVERY_METRIC
from mrip_protocol.errors import UsageError
from mrip_protocol.limits import MAX_ENGINES, MAX_SEED

app = typer.Typer(add_completion=False, pretty_exceptions_enable=False)


def _option(flag: str, metavar: str, text: str) -> Any:
    return typer.Option(flag, metavar=metavar, help=text)


@app.command(
    no_args_is_help=True,
    context_settings={"allow_interspersed_args": False, "help_option_names": ["-h", "--help"]},
)
@run_options(only=("max_time", "first_block", "repeatable", "backend", "address"))
def akrun(
    command: Annotated[list[str], typer.Argument(metavar="PROGRAM ARG...")],
    engines: Annotated[
        int, typer.Option("-n", min=1, max=MAX_ENGINES, metavar="N", help="Engines and streams.")
    ],
    confidence: Annotated[str | None, _option("-c", "X", "Confidence. Default 0.95.")] = None,
    relative: Annotated[str | None, _option("-e", "X", "Relative error. Default 0.05.")] = None,
    absolute: Annotated[str | None, _option("-a", "X", "Absolute error.")] = None,
    file: Annotated[Path | None, _option("-f", "FILE", "Settings. Default: ./Akaroa.")] = None,
    defined: Annotated[list[str] | None, _option("-D", "NAME=VALUE", "One setting.")] = None,
    debug: Annotated[bool, typer.Option("-d", help="Show progress and engines' output.")] = False,
    show_state: Annotated[bool, typer.Option("-s", help="Print the final random state.")] = False,
    state: Annotated[str | None, _option("-r", "STATE", "Start from this random state.")] = None,
    out: Annotated[str | None, _option("--out", "DIR", "Save the run, for mrip status.")] = None,
    **options: Any,
) -> None:
    """Run an Akaroa2 program on N engines until every parameter is as precise as asked."""
    from mrip_engines.programs import Program

    settings = AkaroaSettings()
    if file or Path("Akaroa").is_file():
        settings.read_file(file or Path("Akaroa"))
    for assignment in defined or ():
        settings.assign(assignment, "-D")
    flags = {"-c": ("Confidence", confidence), "-e": ("RelError", relative)}
    for flag, (name, value) in (flags | {"-a": ("AbsError", absolute)}).items():
        if value is not None:
            settings.assign(f"{name}={value}", flag)
    for note in settings.notes:
        print(f"Note: {note}", file=sys.stderr)

    program = Program(command)
    program.echo = debug
    seed = secrets.randbelow(10**9) if state is None else _seed_from(state)
    if debug:
        print(f"To repeat this run: -r {seed}", file=sys.stderr)
    given = keywords(options)
    given.setdefault("backend", "ray" if "address" in given else "local")
    try:
        result = mrip.run(
            program,
            engines=engines,
            streams=engines,
            seed=seed,
            progress=debug,
            out=out,
            **_targets(settings),
            **given,
        )
    except KeyboardInterrupt as interrupt:
        if not isinstance(partial := getattr(interrupt, "result", None), Result):
            raise typer.Exit(130) from None
        result = partial
    _conclude(result, show_state)


def _targets(settings: AkaroaSettings) -> dict[str, Any]:
    if settings.relative_error == 0 and not settings.absolute_error:
        raise UsageError("An error of 0 is never reached. Give -e or -a a value above 0.")
    absolute = settings.absolute_error
    return {
        "precision": settings.relative_error or None,
        "abs_precision": {EVERY_METRIC: absolute} if absolute else None,
        "confidence": settings.confidence,
        "method": settings.method,
    }


def _conclude(result: Result, show_state: bool) -> None:
    if not result.converged:
        print(f"Warning: the run ended short of its target.\n{result}", file=sys.stderr, flush=True)
    print(report(result))
    if show_state:
        # Not seed + 1: the chains of runs that begin at -r 1 and -r 2 must not meet.
        print(f"RandomState: {_seed_from(f'after {result.seed}')}")
    raise typer.Exit(exit_status(result))


def _seed_from(state: str) -> int:
    """A state is a seed. Any other text, such as a state saved by Akaroa2, is hashed to one."""
    if not state.strip():
        raise UsageError("-r got an empty state. Give the second field of the line that -s prints.")
    if state.isascii() and state.isdigit() and len(state) < 20 and int(state) <= MAX_SEED:
        return int(state)
    return int.from_bytes(hashlib.sha256(state.encode(errors="replace")).digest()) % 10**15


def main() -> None:
    with as_command():
        app(prog_name="akrun")
