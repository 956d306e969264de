"""Writes one study's section of docs/validation.md, and leaves the others as they are."""

from __future__ import annotations

import fcntl
import re
import textwrap
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from matplotlib.figure import Figure

PAGE = Path(__file__).resolve().parent.parent / "docs" / "validation.md"
FIGURES = PAGE.parent / "figures"
_NOT_PROSE = ("#", "|", "<", "![", "```")
_WHOLE_WORDS: dict[str, Any] = {"break_on_hyphens": False, "break_long_words": False}


def write_section(name: str, markdown: str, page: Path = PAGE) -> None:
    """`name` is the study's module, and `markdown` begins with its `## ` heading.

    A section that the page does not have yet goes at its end.
    """
    begin, end = f"<!-- begin {name} -->", f"<!-- end {name} -->"
    section = f"{begin}\n{markdown.strip()}\n{end}"
    with page.open("r+", encoding="utf-8") as file:
        fcntl.flock(file, fcntl.LOCK_EX)  # studies may run side by side
        text = file.read()
        old = re.search(f"{re.escape(begin)}.*?{re.escape(end)}", text, flags=re.DOTALL)
        if old:
            text = text[: old.start()] + section + text[old.end() :]
        else:
            text = f"{text.rstrip()}\n\n{section}\n"
        file.seek(0)
        file.write(text)
        file.truncate()


def table(headings: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """A Markdown table, with the first column to the left and the others to the right."""
    rule = ["---", *["---:"] * (len(headings) - 1)]
    return "\n".join(f"| {' | '.join(map(str, row))} |" for row in (headings, rule, *rows))


def shell(command: str) -> str:
    return f"```sh\n{command}\n```"


def folded(summary: str, markdown: str) -> str:
    """A long table that opens on a click."""
    return f"<details><summary>{summary}</summary>\n\n{markdown}\n\n</details>"


def paragraphs(*parts: str) -> str:
    """Prose is wrapped anew; headings, tables and pictures stay as they are."""
    return "\n\n".join(
        part
        if part.startswith(_NOT_PROSE)
        else textwrap.fill(" ".join(part.split()), 100, **_WHOLE_WORDS)
        for part in map(str.strip, parts)
    )


def picture(figure: Figure, name: str, description: str) -> str:
    """Save the figure beside the page, and return the Markdown that shows it."""
    FIGURES.mkdir(exist_ok=True)
    figure.savefig(FIGURES / f"{name}.png", dpi=110, metadata={"Software": None})
    return f"![{description}]({FIGURES.name}/{name}.png)"
