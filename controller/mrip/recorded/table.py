"""Columns of numbers, read a piece at a time."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from mrip_protocol.moments import Floats


@dataclass(frozen=True)
class Rows:
    values: Floats  # one column for each that was asked for; NaN where a value is missing
    places: NDArray[np.int64]  # each row's line in a file, or its index in an array


@dataclass(frozen=True)
class Table:
    """`read(columns)` may be called once."""

    source: str
    columns: list[str]  # those that hold numbers
    read: Callable[[Sequence[str]], Iterator[Rows]]
    other_columns: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    place: str = "line"

    def where(self, rows: Rows, index: int) -> str:
        return f"{self.source}, {self.place} {rows.places[index]}"


def default_names(count: int) -> list[str]:
    return ["value"] if count == 1 else [f"column{n}" for n in range(1, count + 1)]
