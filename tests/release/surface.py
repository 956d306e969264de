"""Lists the public surface, one fact to a line: python tests/release/surface.py."""

import dataclasses
import inspect
import re
from pathlib import Path

import typer

import mrip
import mrip_engines
from mrip.cli.main import app


def of_function(name, function):
    yield name
    for position, each in enumerate(inspect.signature(function).parameters.values()):
        by_position = each.kind in (each.POSITIONAL_ONLY, each.POSITIONAL_OR_KEYWORD)
        where = f" at {position}" if by_position else ""
        default = "" if each.default is each.empty else f" = {each.default!r}"
        stars = {each.VAR_KEYWORD: "**", each.VAR_POSITIONAL: "*"}.get(each.kind, "")
        if each.name != "self":
            yield f"{name}({stars}{each.name}{default}){where}"


def of_class(name, kind):
    yield name
    fields = (
        [each.name for each in dataclasses.fields(kind)] if dataclasses.is_dataclass(kind) else []
    )
    for member in dict.fromkeys([*fields, *vars(kind)]):
        if inspect.isfunction(getattr(kind, member, None)) and not member.startswith("_"):
            yield from of_function(f"{name}.{member}", getattr(kind, member))
        elif not member.startswith("_"):
            yield f"{name}.{member}"


def surface():
    sim = mrip.Simulation(None, 1, 1, None)
    yield from (f"mrip.Simulation.{name}" for name in vars(sim) if not name.startswith("_"))
    for name in mrip.__all__:
        thing = getattr(mrip, name)
        yield from (of_class if inspect.isclass(thing) else of_function)(f"mrip.{name}", thing)
    for name, command in typer.main.get_command(app).commands.items():
        for each in command.params:
            flags = [flag for flag in each.opts + each.secondary_opts if flag.startswith("-")]
            yield from (f"mrip {name} {word}" for word in flags or [each.name.upper()])
    headers = Path(mrip_engines.__file__).parent / "c" / "include"
    for header in sorted(headers.rglob("*.[hH]")):
        for declaration in re.findall(
            r"^[a-z][\w *]+\([^{};]*\)", header.read_text(), re.MULTILINE
        ):
            yield f"{header.relative_to(headers)}: {' '.join(declaration.split())}"


if __name__ == "__main__":
    print(*sorted(surface()), sep="\n")
