"""Writes one study's section of docs/validation.md, and leaves the others as they are."""

import fcntl
import re
from collections.abc import Iterable, Sequence
from pathlib import Path

PAGE = Path(__file__).resolve().parent.parent / "docs" / "validation.md"
FIGURES = PAGE.parent / "figures"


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
