"""Tables that are arrays already: lists, NumPy arrays, pandas objects, dicts and .npy files."""

import math
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mrip.recorded.table import Rows, Table, default_names
from mrip_protocol.errors import UsageError
from mrip_protocol.moments import Floats

PIECE = 1 << 17  # rows
Columns = dict[str, NDArray[Any]]


def array_table(data: object, source: str = "the data") -> Table:
    columns = _columns(data, source)
    return _table(lambda: columns, source)


def npy_table(path: Path, source: str) -> Table:
    def load() -> Columns:
        try:
            array = np.load(path, mmap_mode="r", allow_pickle=False)
        except (ValueError, EOFError) as error:
            raise UsageError(
                f"{source} is cut short or holds Python objects ({error}). Save an array of "
                "numbers with numpy.save."
            ) from None
        return _columns(array, source)

    return _table(load, source)


def _table(load: Callable[[], Columns], source: str) -> Table:
    columns = load()
    lengths = {len(column) for column in columns.values()}
    if len(lengths) > 1:
        sizes = ", ".join(f"{name} has {len(column)}" for name, column in columns.items())
        raise UsageError(f"The columns differ in length: {sizes}. Analyse them one at a time.")
    if not any(lengths):
        raise UsageError(f"There are no values in {source}.")
    numeric = [name for name, column in columns.items() if _holds_numbers(column)]
    if not numeric:
        raise UsageError(f"There is no column of real numbers in {source}. Convert it to float.")

    def read(names: Sequence[str]) -> Iterator[Rows]:
        for start in range(0, max(lengths), PIECE):
            mapped = load()  # afresh, so that the pages read so far are given back
            parts = [_floats(mapped[n][start : start + PIECE], n, start, source) for n in names]
            yield Rows(np.column_stack(parts), np.arange(start, start + len(parts[0])))

    others = [name for name in columns if name not in numeric]
    return Table(source, numeric, read, others, place="index")


def _columns(data: Any, source: str) -> Columns:
    if hasattr(data, "items") and getattr(data, "ndim", 2) == 2:  # a dict or a DataFrame
        pairs = [(str(name), _array(column, source)) for name, column in data.items()]
        if len(dict(pairs)) < len(pairs):
            raise UsageError(f"Two columns of {source} have the same name. Rename one.")
    elif (array := _array(data, source)).dtype.names:
        pairs = [(name, array[name]) for name in array.dtype.names]
    elif array.ndim == 2:
        if array.shape[1] > max(100, len(array)):
            raise UsageError(
                f"{source.capitalize()} has shape {array.shape}, which would be "
                f"{array.shape[1]:,} metrics. Transpose it, so that each row is an observation."
            )
        pairs = list(zip(default_names(array.shape[1]), array.T, strict=True))
    else:
        name = getattr(data, "name", None)
        pairs = [(name if isinstance(name, str) else "value", array)]
    for name, column in pairs:
        if column.ndim != 1:
            raise UsageError(
                f"{name} in {source} has {column.ndim} dimensions. Pass a sequence of numbers, a "
                "table with a row for each observation, or a dict of columns."
            )
    return dict(pairs)


def _array(data: Any, source: str) -> NDArray[Any]:
    if isinstance(data, np.ma.MaskedArray):
        return np.where(np.ma.getmaskarray(data), math.nan, data.data)
    try:
        return np.asarray(list(data) if isinstance(data, Iterator) else data)
    except ValueError:
        raise UsageError(f"The rows of {source} differ in length. Make them alike.") from None


def _holds_numbers(column: NDArray[Any]) -> bool:
    if column.dtype.kind == "O":
        return any(_number(value) is not None for value in column[:1000] if value is not None)
    return column.dtype.kind in "biuf"


def _number(value: Any) -> float | None:
    if value is None or type(value).__name__ == "NAType":  # pandas.NA
        return math.nan
    return float(value) if hasattr(value, "__float__") and not np.iscomplexobj(value) else None


def _floats(column: NDArray[Any], name: str, start: int, source: str) -> Floats:
    if column.dtype.kind == "O":
        numbers = [_number(value) for value in column]
        values = np.array([math.inf if x is None else x for x in numbers])
    else:
        values = np.array(column, dtype=np.float64)
    for index in np.flatnonzero(np.isinf(values))[:1]:
        raise UsageError(
            f"{name} is {column[index]} at index {start + index} of {source}, which is not a "
            "finite number. Correct it, or put NaN if the value is missing."
        )
    return values
