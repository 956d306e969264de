"""The `mrip` command."""

import shlex
import sys
from collections.abc import Callable
from typing import Annotated, Any

import typer
from typer.core import TyperCommand, TyperGroup

import mrip
from mrip.cli.akaroa_prefix import akaroa_prefix
from mrip.cli.analyse import analyse
from mrip.cli.compare import compare
from mrip.cli.coverage import coverage
from mrip.cli.live import add, engine, status, stop
from mrip.cli.models import models
from mrip.cli.output import as_command
from mrip.cli.plan import plan
from mrip.cli.replay import replay
from mrip.cli.report import report
from mrip.cli.resume import resume
from mrip.cli.run import run
from mrip.cli.sweep import sweep
from mrip_protocol.errors import UsageError

_COMMANDS: dict[str, list[Callable[..., None]]] = {
    "Estimate": [run, sweep, compare, analyse],
    "Saved runs": [report, resume, replay],
    "Live runs": [status, add, stop, engine],
    "Check": [plan, coverage],
    "Set up": [models, akaroa_prefix],
}


def _with_bare_flags(params: list[Any]) -> list[Any]:
    """Typer's help writes <bool> after a flag, as if it took a value."""
    for param in params:
        if getattr(param, "is_flag", False):
            param.metavar = ""
    return params


class _Group(TyperGroup):
    def get_params(self, ctx: Any) -> list[Any]:
        return _with_bare_flags(super().get_params(ctx))


class _Command(TyperCommand):
    def get_params(self, ctx: Any) -> list[Any]:
        return _with_bare_flags(super().get_params(ctx))

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        """Where there is a model, a spare word is most likely its parameter or its argument."""
        ctx.allow_extra_args = any("--param" in param.opts for param in self.params)
        if spare := super().parse_args(ctx, args):
            word = shlex.quote(spare[0])
            remedy = f"Write -p {word}." if "=" in word else "A program goes last, after --."
            raise UsageError(f"{word} is one argument too many. {remedy}")
        return spare


app = typer.Typer(
    cls=_Group,
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for panel, commands in _COMMANDS.items():
    for command in commands:
        app.command(cls=_Command, rich_help_panel=panel)(command)


def _show_version(asked: bool) -> None:
    if asked:
        print(f"mrip {mrip.__version__}")
        raise typer.Exit


@app.callback()
def _mrip(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    """Run copies of a simulation in parallel until the answer is as precise as you asked.

    Try: mrip run mm1 -p load=0.9 --precision 1%
    """


def main() -> None:
    arguments = sys.argv[1:]
    split = arguments.index("--") if "--" in arguments else len(arguments)
    with as_command():
        app(arguments[:split], prog_name="mrip", obj=arguments[split + 1 :])
