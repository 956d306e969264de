"""Numbers as people write them: 1234.5, 1234,5, 1.234,5, 1 234,5, −1.2345E+03."""

import math
import re
from collections.abc import Iterable

from mrip_protocol.errors import UsageError

MISSING = frozenset(
    {"", "na", "n/a", "#n/a", "<na>", "nan", "-nan", "none", "null", "missing", "-", "–", "—", "."}
)
_WORDS = {"true": 1.0, "false": 0.0, "inf": math.inf, "+inf": math.inf, "-inf": -math.inf}
_SPACES = "'’ \u00a0\u2009\u202f"
_TO_ASCII = str.maketrans("−－．０１２３４５６７８９", "--.0123456789")
_OTHER = {".": ",", ",": "."}
_NUMBER = {
    mark: re.compile(
        rf"[-+]?(?:[0-9]+(?:[{mark}][0-9]*)?|[{mark}][0-9]+)(?:[ed][-+]?[0-9]+)?"
        rf"|[-+]?[1-9][0-9]{{0,2}}([{other}{_SPACES}])[0-9]{{3}}(?:\1[0-9]{{3}})*(?:[{mark}][0-9]*)?"
    )
    for mark, other in _OTHER.items()
}
_TO_PYTHON = {
    mark: str.maketrans(mark + "d", ".e", other + _SPACES) for mark, other in _OTHER.items()
}


def _tidy(cell: str) -> str:
    return cell.strip().lower() if cell.isascii() else cell.translate(_TO_ASCII).strip().lower()


def is_missing(cell: str) -> bool:
    return _tidy(cell) in MISSING


def is_number(cell: str) -> bool:
    """Whether the cell is a number with either decimal mark."""
    text = _tidy(cell)
    return text in _WORDS or any(pattern.fullmatch(text) for pattern in _NUMBER.values())


def parse(cell: str, mark: str) -> float | None:
    """The cell's value: NaN if it is missing, None if it is no number with this decimal mark."""
    text = _tidy(cell)
    if _NUMBER[mark].fullmatch(text):
        return float(text.translate(_TO_PYTHON[mark]))
    return math.nan if text in MISSING else _WORDS.get(text)


def find_decimal_mark(
    cells: Iterable[tuple[int, str]], delimiter: str | None, source: str
) -> str | None:
    """Tell the decimal mark from (line, cell) pairs, or None if no cell has a point or a comma.

    `1,5` and `0.125` settle it. `1,234` and `1.234` do not: the mark may group thousands.
    """
    doubtful: tuple[int, str] | None = None
    has_small_integer = False
    for line, cell in cells:
        if "." not in cell and "," not in cell:
            has_small_integer = has_small_integer or cell.strip().lstrip("-").isdigit()
        elif is_number(cell):
            marks = [mark for mark in _OTHER if parse(cell, mark) is not None]
            if len(marks) == 1:
                return marks[0]
            if doubtful is None or ("," in cell and "," not in doubtful[1]):
                doubtful = line, cell.strip()
    if doubtful is None:
        return None
    line, cell = doubtful
    # Programs print three decimals throughout; only grouping puts 1.234 beside 987.
    if "," not in cell and (delimiter == "," or (delimiter != ";" and not has_small_integer)):
        return "."
    raise UsageError(
        f"{source}, line {line}: {cell} could be {parse(cell, '.'):g} or {parse(cell, ','):g}, "
        "and no number near it shows which. Say --decimal point or --decimal comma."
    )
