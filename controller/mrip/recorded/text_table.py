"""Read a delimited text table in pieces.

NumPy's parser takes each piece that is plain. Any other piece is read cell by cell, which accepts
more ways of writing a number and can name the line of a mistake.
"""

import math
import re
from collections.abc import Iterator, Sequence
from itertools import chain
from typing import TextIO

import numpy as np

from mrip.recorded import cells
from mrip.recorded.layout import Layout, Record, find_layout, split
from mrip.recorded.table import Rows, Table
from mrip_protocol.errors import UsageError
from mrip_protocol.moments import Floats

PIECE = 1 << 20  # characters
_SUMMARY = re.compile(r"\s*(grand )?(totals?|sum|mean|average|std|stdev)[\s:]*", re.IGNORECASE)
_SWAP_MARKS = str.maketrans(",.", ".,")


def text_table(stream: TextIO, source: str, decimal: str | None) -> Table:
    pieces = _pieces(stream, source)
    head = next(pieces, [])
    layout = find_layout(head, source, decimal)
    rest = chain([head[layout.first_line - 1 :]], pieces)
    columns = {name: column for column, name in enumerate(layout.names) if name}
    numeric = {layout.names[column]: column for column in layout.numeric}
    columns |= numeric

    def read(names: Sequence[str]) -> Iterator[Rows]:
        parser = _Parser(layout, [columns[name] for name in names], source, decimal)
        line = layout.first_line
        for lines in rest:
            rows = parser.parse(lines, line)
            line += len(lines)
            if len(rows.places):
                yield rows

    others = [name for name in columns if name not in numeric]
    return Table(source, list(numeric), read, others, layout.notes)


def _pieces(stream: TextIO, source: str) -> Iterator[list[str]]:
    """Whole lines, and whole quoted cells, about a megabyte at a time."""
    while text := stream.read(PIECE):
        text += (end := stream.readline(PIECE))
        if len(end) == PIECE:
            raise UsageError(
                f"{source} has a line of over a million characters. Write one observation a line."
            )
        if text.count('"') % 2:
            for _ in range(100):
                text += (line := stream.readline(PIECE))
                if line.count('"') % 2:
                    break
        # Not splitlines(): it also breaks at form feeds, and would miscount the lines.
        yield [line + "\n" for line in text.removesuffix("\n").split("\n")]


class _Parser:
    def __init__(self, layout: Layout, columns: list[int], source: str, mark: str | None) -> None:
        self._layout, self._columns, self._source, self._mark = layout, columns, source, mark
        width = len(layout.names)
        self._unread = [column for column in range(width) if column not in columns]
        # Every column is given a type, so that NumPy counts the cells of each row.
        self._row_type = np.dtype(
            [(f"c{c}", "f8" if c in columns else "U16") for c in range(width)]
        )

    def parse(self, lines: list[str], first: int) -> Rows:
        if self._mark is None:
            self._look_for_mark(lines, first)
        filled = [line for line in lines if line != "\n"] if "\n" in lines else lines
        values = self._parse_plain(filled) if filled else None
        if values is not None:
            places = np.arange(first, first + len(lines))
            return Rows(values, places if filled is lines else places[[x != "\n" for x in lines]])
        records = split(lines, first, self._layout.delimiter, self._source)
        values = np.array([self._parse_record(record) for record in records], dtype=np.float64)
        return Rows(values, np.array([line for line, _ in records], dtype=np.int64))

    def _look_for_mark(self, lines: list[str], first: int) -> None:
        text, delimiter = "".join(lines), self._layout.delimiter
        if "." not in text and ("," not in text or (delimiter == "," and '"' not in text)):
            return
        self._mark = cells.find_decimal_mark(
            (
                (line, row[column])
                for line, row in split(lines, first, delimiter, self._source)
                for column in {*self._layout.numeric, *self._columns}
                if column < len(row)
            ),
            delimiter,
            self._source,
        )

    def _parse_plain(self, lines: list[str]) -> Floats | None:
        delimiter = self._layout.delimiter
        text = "".join(lines)
        if "#" in text or text.isspace():
            return None
        if self._mark == ",":
            if delimiter == ",":
                return None
            lines = text.translate(_SWAP_MARKS).split("\n")[:-1]
        try:
            table = np.loadtxt(
                lines,
                dtype=self._row_type,
                delimiter=None if delimiter == " " else delimiter or "\t",
                comments=None,
                quotechar='"',
                ndmin=1,
            )
        except ValueError:
            return None
        values = np.column_stack([table[f"c{column}"] for column in self._columns])
        if len(values) != len(lines) or np.isinf(values).any():
            return None
        for column in self._unread:
            words = table[f"c{column}"]
            words = words[np.strings.lstrip(words) >= "A"]
            if any(map(_SUMMARY.fullmatch, set(words.tolist()))):
                return None
        return values

    def _parse_record(self, record: Record) -> list[float]:
        line, row = record
        names = self._layout.names
        where = f"{self._source}, line {line}"
        if [cell.strip().lower() for cell in row] == names:
            raise UsageError(
                f"{where}: the header comes again. Give each run's output as a file of its own."
            )
        if any("\n" in cell and self._holds_a_row(cell) for cell in row):
            raise UsageError(f"{where}: a quote is not closed, so a cell takes in the next rows.")
        too_short = len(row) <= max(self._layout.numeric + self._columns)
        if too_short or any(cell.strip() for cell in row[len(names) :]):
            raise UsageError(
                f"{where}: {len(row)} cell{'s' * (len(row) > 1)} where other rows have "
                f"{len(names)}: {(self._layout.delimiter or '').join(row)[:60]!r}. Complete or "
                "remove the line, or begin it with #."
            )
        for column, cell in enumerate(row):
            if column not in self._columns and _SUMMARY.fullmatch(cell):
                raise UsageError(
                    f"{where}: the row marked {cell.strip()!r} sums up the others, and would be "
                    "counted with them. Remove it, or begin it with #."
                )
        return [self._parse_cell(row[column], names[column], where) for column in self._columns]

    def _holds_a_row(self, cell: str) -> bool:
        parts = [part for line in cell.splitlines() for part in line.split(self._layout.delimiter)]
        return len(parts) >= len(self._layout.names) and any(map(cells.is_number, parts))

    def _parse_cell(self, cell: str, name: str, where: str) -> float:
        value = cells.parse(cell, self._mark or ".")
        if value is not None and not math.isinf(value):
            return value
        if value is not None:
            problem = "is infinite, so there is no mean"
        elif cells.is_number(cell):
            mark = "comma" if self._mark == "," else "point"
            problem = f"is no number in a file whose decimal mark is a {mark}"
        else:
            problem = "is not a number"
        raise UsageError(
            f"{where}: {cell.strip()[:40]!r} in column {name} {problem}. Correct it, or leave the "
            "cell empty if the value is missing."
        )
