"""Fills the templates. Every value is escaped on its way in, and none is ever marked safe."""

from functools import cache
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from mrip.reports.html.answers import answer_of
from mrip.reports.printable import printable
from mrip.results.coverage import CoverageResult
from mrip.results.result import Result
from mrip.results.sweep import Sweep


def render(template: str, **values: Any) -> str:
    return _environment().get_template(template).render(values)


def fragment(subject: Result | Sweep | CoverageResult) -> str:
    """The answer alone, in the notebook's own colours and fonts."""
    return render("fragment.html", answer=answer_of(subject), directory=subject.directory)


@cache
def _environment() -> Environment:
    return Environment(
        loader=PackageLoader(__package__),
        autoescape=True,
        undefined=StrictUndefined,
        finalize=_shown,
        trim_blocks=True,
        lstrip_blocks=True,
    )


def _shown(value: Any) -> Any:
    return value if hasattr(value, "__html__") else printable(value)
