"""Find a text table's delimiter, header and first row of data from its first lines."""

import csv
import re
from collections import Counter
from dataclasses import dataclass

from mrip.recorded.cells import is_missing, is_number
from mrip.recorded.table import default_names
from mrip_protocol.errors import UsageError

Record = tuple[int, list[str]]  # a line's number and its cells

SAMPLE = 300  # lines that the layout is judged by
_DECORATION = re.compile(
    r"\s*#(?![A-Z/]+[!?0]|N/A|##)|[\s,;|\"]*$|[+|:\s]*[-=]{3}[-=+|:\s]*$|\x1a|```"
)
_SPACED = re.compile(r'"([^"]*)"|([^ \t\n]+)')
_COMMA_DECIMAL = re.compile(r"\s*[-+−]?[0-9]+([.\s][0-9]+)*(,[0-9]+([eE][-+]?[0-9]+)?)?\s*")
_SPACED_COMMA_DECIMALS = re.compile(r" *-?[0-9]+(,[0-9]+)?( +-?[0-9]+(,[0-9]+)?)+\s*")
_UNIT = re.compile(r"\s*([\[(].*[\])]|[-$€£%])?\s*")
_MISTYPED_NUMBER = re.compile(r"\s*[-+−$€£]?[0-9][0-9.,]*[^0-9.,]?[0-9.,]*\s*")


@dataclass(frozen=True)
class Layout:
    delimiter: str | None  # " " for any run of blanks, None for a single column
    names: list[str]  # one for each cell of a row; "" where the header gives none
    numeric: list[int]
    first_line: int
    notes: list[str]


def split(lines: list[str], first: int, delimiter: str | None, source: str) -> list[Record]:
    """Cut lines into cells, leaving out empty rows, comments and rules."""
    kept = [(n, line) for n, line in enumerate(lines, first) if not _DECORATION.match(line)]
    if delimiter is None:
        return [(n, [line.strip().strip('"')]) for n, line in kept]
    if delimiter == " ":
        return [(n, [a or b for a, b in _SPACED.findall(line)]) for n, line in kept]
    reader = csv.reader((line for _, line in kept), delimiter=delimiter, skipinitialspace=True)
    records, used = [], 0
    try:
        for cells in reader:
            records.append((kept[used][0], cells))
            used = reader.line_num
    except csv.Error:
        raise UsageError(
            f"{source}, line {kept[used][0]}: a cell never ends. Look for an unmatched quote."
        ) from None
    return records


def find_layout(lines: list[str], source: str, decimal: str | None) -> Layout:
    lines = lines[: _sample_length(lines)]
    delimiter = _find_delimiter(lines, source, decimal)
    records = split(lines, 1, delimiter, source)
    body = [cells for _, cells in records if any(map(is_number, cells))]
    if not body:
        raise UsageError(_no_numbers(records, source))
    width = _usual([len(cells) for cells in body])
    numeric = _numeric_columns(records, width)
    start = next((i for i, (_, cells) in enumerate(records) if _is_data(cells, numeric)), None)
    if start is None:
        raise UsageError(_no_numbers(records, source))
    notes = []
    header: Record | None
    if _is_counting_header(records[start:]):
        notes.append(f"{source}: line {records[start][0]} was read as the columns' names.")
        header, titles, start = records[start], records[:start], start + 1
    else:
        header, titles = _find_header(records[:start], numeric, width, source)
    if header is None:
        header = _commented_header(lines[: records[start][0] - 1], delimiter, width)
    if titles:
        notes.append(f"{source}: the text down to line {titles[-1][0]} was read as a title.")
    if header is None:
        defaults = dict(zip(numeric, default_names(len(numeric)), strict=True))
        names = [defaults.get(column, "") for column in range(width)]
    else:
        names = [" ".join(cell.split()).lower() for cell in header[1]]
        names += [""] * (width - len(names))
        _check_names(names, numeric, f"{source}, line {header[0]}")
    return Layout(delimiter, names, numeric, records[start][0], notes)


def _sample_length(lines: list[str]) -> int:
    content = (n for n, line in enumerate(lines) if not _DECORATION.match(line))
    return next((n for count, n in enumerate(content) if count == SAMPLE), len(lines))


def _usual(widths: list[int]) -> int:
    return Counter(reversed(widths)).most_common(1)[0][0]


def _find_delimiter(lines: list[str], source: str, decimal: str | None) -> str | None:
    for delimiter in "\t;|, ":
        if delimiter == "," and _is_one_column_with_commas(lines, source, decimal):
            return None
        records = split(lines, 1, delimiter, source)
        lower = [cells for _, cells in records[len(records) // 2 :]]  # below any title
        if not any(is_number(cell) for cells in lower for cell in cells):
            continue
        if 2 * sum(len(cells) > 1 for cells in lower) < len(lower):
            continue
        if delimiter == "," and _SPACED_COMMA_DECIMALS.fullmatch(lines[records[-1][0] - 1]):
            continue
        if delimiter == " " and _is_one_column_with_spaces(lines, source):
            return None
        # A tab may merely pad the cells of a table that has another delimiter.
        if delimiter != "\t" or not any(c.rstrip().endswith((",", ";")) for c in records[-1][1]):
            return delimiter
    return None


def _is_one_column_with_commas(lines: list[str], source: str, decimal: str | None) -> bool:
    """Whether lines like `10,3` are single numbers. Only a header or the user can tell."""
    records = [(n, cells[0]) for n, cells in split(lines, 1, None, source)]
    start = next((i for i, (_, text) in enumerate(records) if is_number(text)), None)
    if start is None:
        return False
    body = [(n, text) for n, text in records[start:] if "," in text]
    if not body or 2 * sum(bool(_COMMA_DECIMAL.fullmatch(t)) for _, t in body) <= len(body):
        return False
    if decimal is not None or not all(is_number(t) for _, t in body if "." in t):
        return decimal == ","
    if all('"' in lines[n - 1] and '"' not in text for n, text in body):
        return True
    above = records[start - 1][1] if start else None
    if above is not None and "," in above:
        return False
    if above is not None and len(above.split()) <= 2:
        return True
    if start == 0 and (top := _last_comment(lines[: records[0][0] - 1])) and "," in top:
        return False
    line, text = body[0]
    raise UsageError(
        f"{source}, line {line}: {text} could be two numbers, or one with a decimal comma. Add a "
        "header that names the columns, or say --decimal point or --decimal comma."
    )


def _is_one_column_with_spaces(lines: list[str], source: str) -> bool:
    """Whether lines like `1 234,5` are single numbers, under a header of one word."""
    texts = [cells[0] for _, cells in split(lines, 1, None, source)]
    return len(texts[0].split()) == 1 and not is_number(texts[0]) and all(map(is_number, texts[1:]))


def _numeric_columns(records: list[Record], width: int) -> list[int]:
    rows = [cells for _, cells in records if len(cells) == width and any(map(is_number, cells))]
    numeric = []
    for column in range(width):
        cells = [row[column] for row in rows if not is_missing(row[column])]
        if cells and 2 * sum(map(is_number, cells)) >= len(cells):
            numeric.append(column)
    return numeric


def _is_data(cells: list[str], numeric: list[int]) -> bool:
    values = [cells[column] for column in numeric if column < len(cells)]
    return any(cell.strip() for cell in values) and all(
        is_number(cell) or is_missing(cell) for cell in values
    )


def _is_counting_header(records: list[Record]) -> bool:
    """pandas calls columns that have no name 0, 1, 2, and its index nothing."""
    if len(records) < 2:
        return False
    (_, top), (_, below) = records[:2]
    counting = [str(n) for n in range(len(top))]
    if top == ["", *counting[:-1]]:
        return below[0] == "0"
    return top == counting and len(top) > 1 and all("." in cell for cell in below)


def _find_header(
    above: list[Record], numeric: list[int], width: int, source: str
) -> tuple[Record | None, list[Record]]:
    """Split what stands above the data into the header and the titles."""
    if not above:
        return None, []
    line, cells = above[-1]
    values = [cells[column] for column in numeric if column < len(cells)]
    if len(above) > 1 and len(above[-2][1]) == len(cells) and all(map(_UNIT.fullmatch, values)):
        return _find_header(above[:-1], numeric, width, source)
    mistyped = any(is_number(cell) or _MISTYPED_NUMBER.fullmatch(cell) for cell in values)
    if len(above) > 1 and len(above[-2][1]) == len(cells) == 1 and above[-2][0] == line - 1:
        # A header over a spoilt first value looks like a title over a header.
        mistyped |= cells[0].startswith("#") or any(map(is_number, cells[0].split()))
    if mistyped:
        raise UsageError(
            f"{source}, line {line}: {', '.join(map(repr, cells[:6]))} is neither a header nor a "
            "row of numbers. Correct the line, or give every column a name in words."
        )
    named = max(n for n, cell in enumerate(cells, start=1) if cell.strip() or n == 1)
    if named > width or named <= numeric[-1]:
        raise UsageError(
            f"{source}, line {line}: the header has {_count(named, 'name')}, but the rows below "
            f"have {_count(width, 'cell')}. Give each column one name; put a name with spaces, or "
            "a number with a decimal comma, in quotes."
        )
    return (line, cells[:width]), above[:-1]


def _count(number: int, noun: str) -> str:
    return f"{number} {noun}{'s' * (number != 1)}"


def _last_comment(lines: list[str]) -> str:
    comments = [line.strip() for line in lines if line.lstrip().startswith("#")]
    return comments[-1].lstrip("# ") if comments else ""


def _commented_header(above: list[str], delimiter: str | None, width: int) -> Record | None:
    """numpy.savetxt writes its header as a comment."""
    for line, cells in split([_last_comment(above)], len(above), delimiter or " ", "the header"):
        if len(cells) == width and not any(map(is_number, cells)):
            return line, cells
    return None


def _check_names(names: list[str], numeric: list[int], where: str) -> None:
    for column in numeric:
        if not names[column]:
            names[column] = f"column{column + 1}" if column else "index"
    for name, count in Counter(names[column] for column in numeric).items():
        if count > 1:
            raise UsageError(f"{where}: {count} columns are named {name}. Rename all but one.")


def _no_numbers(records: list[Record], source: str) -> str:
    if not records:
        return f"{source} is empty. It should hold a row of numbers for each observation."
    line, cells = records[-1]
    return (
        f"{source} has no column of numbers: line {line} is {' '.join(cells)[:60]!r}. It should "
        "hold rows of plain numbers, without units, separated by commas, semicolons or tabs."
    )
