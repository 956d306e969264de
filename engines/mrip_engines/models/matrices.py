"""Tables of numbers, given as lists or in a text file."""

import os
import re
from fractions import Fraction

import numpy as np

from mrip_engines.models import checks
from mrip_engines.models.system import Floats
from mrip_engines.text import read_text
from mrip_protocol.errors import UsageError


def read_numbers(what: str, value: object) -> Floats:
    """A two-dimensional array; a flat list is one row."""
    if isinstance(value, str) and value.lstrip().startswith("["):
        raise UsageError(
            f"{what} is {value!r}, which is not a list of numbers. Write it like "
            "'[[0.5, 0.5], [0.1, 0.9]]', in quotes, or name a file."
        )
    if isinstance(value, str | os.PathLike):
        what, value = f"{what} in {value}", _read_file(os.fspath(value))
    rows = checks.items(what, value)
    if not isinstance(rows[0], list | tuple | np.ndarray):
        rows = [rows]
    numbers = [
        [checks.number(f"Each entry of {what}", x) for x in checks.items(f"A row of {what}", row)]
        for row in rows
    ]
    for index, row in enumerate(numbers):
        if len(row) != len(numbers[0]):
            raise UsageError(
                f"{what} has {len(numbers[0])} numbers in its first row and {len(row)} in row "
                f"{index + 1}. Make the rows equally long."
            )
    return np.array(numbers)


def _read_file(path: str) -> list[list[float]]:
    """One row a line. Where semicolons or tabs divide the cells, a comma is a decimal mark."""
    lines = [line.partition("#")[0].strip() for line in read_text(path).split("\n")]
    divider = next((mark for mark in ";\t," if any(mark in line for line in lines)), None)
    rows = []
    for number, line in enumerate(lines, 1):
        cells = [cell.strip().strip("\"'") for cell in line.split(divider)]
        while cells and not cells[-1]:
            cells.pop()
        if cells and not re.fullmatch("sep=.?", line):
            rows.append([_number(cell, f"{path}, line {number}") for cell in cells])
    if not rows:
        raise UsageError(f"{path} holds no numbers. Write one row on each line.")
    return rows


def _number(cell: str, place: str) -> float:
    text = cell.replace("−", "-")
    if re.fullmatch(r"-?[1-9]\d{0,2},\d{3}", text):
        raise UsageError(
            f"{place}: the comma in {cell} could mean two things. Use a point or none."
        )
    text = text.replace(",", ".")
    try:
        return float(Fraction(text) if "/" in text else text)
    except (ValueError, ZeroDivisionError):
        raise UsageError(
            f"{place}: {cell!r} is not a number. Keep only numbers in the file, with no labels or "
            "empty cells, or start the line with #."
        ) from None
