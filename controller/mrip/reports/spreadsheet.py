"""CSV in which no text from a user can run as a formula."""

import csv
import io
import json
from collections.abc import Mapping, Sequence
from typing import Any

_FORMULA_MARKS = ("=", "+", "-", "@", "＝", "＋", "－", "＠")


def csv_text(rows: Sequence[Mapping[str, Any]]) -> str:
    """All text is quoted, so that a spreadsheet that splits at semicolons keeps it whole."""
    text = io.StringIO()
    writer = csv.writer(text, quoting=csv.QUOTE_NONNUMERIC, lineterminator="\n")
    writer.writerow(map(_cell, rows[0]))
    writer.writerows(map(_cell, row.values()) for row in rows)
    return text.getvalue()


def csv_file(text: str) -> bytes:
    """Excel reads UTF-8 only after a byte-order mark, which plain ASCII is better without."""
    return text.encode("ascii" if text.isascii() else "utf-8-sig", "backslashreplace")


def _cell(value: Any) -> Any:
    if isinstance(value, list | dict):
        value = json.dumps(value, ensure_ascii=False)
    if not isinstance(value, str):
        return value
    risky = value.startswith(("\t", "\r", "\n")) or value.lstrip().startswith(_FORMULA_MARKS)
    return f"'{value}" if risky else value
