"""Checks of the values that users give to built-in models. `what` names the value in errors."""

import math
from collections.abc import Iterable, Sequence
from numbers import Real
from typing import TypeVar

import numpy as np

from mrip_engines.loading.sources import suggest
from mrip_protocol.errors import UsageError

Row = TypeVar("Row")

_SUM_TOLERANCE = 1e-5  # lets thirds be written with six digits


def number(what: str, value: object) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not abs(float(value)) < 1e100:
        raise UsageError(f"{what} must be a finite number, not {value!r}.")
    return float(value)


def positive(what: str, value: object) -> float:
    checked = number(what, value)
    if checked < 1e-100:
        raise UsageError(f"{what} must be above 0, not {value}.")
    return checked


def not_negative(what: str, value: object) -> float:
    checked = number(what, value)
    if checked < 0:
        raise UsageError(f"{what} must be 0 or more, not {value}.")
    return checked


def whole(what: str, value: object, low: int = 1, high: int = 100_000) -> int:
    checked = number(what, value)
    if not checked.is_integer() or not low <= checked <= high:
        raise UsageError(f"{what} must be a whole number from {low} to {high}, not {value}.")
    return int(checked)


def flag(what: str, value: object) -> bool:
    if not isinstance(value, bool):
        raise UsageError(f"{what} must be true or false, not {value!r}.")
    return value


def items(what: str, value: object) -> list[object]:
    if isinstance(value, np.ndarray):
        value = value.tolist()
    if not isinstance(value, list | tuple) or not value:
        raise UsageError(f"{what} must be a list such as [1, 2], not {value!r}.")
    return list(value)


def probabilities(what: str, values: Iterable[object]) -> list[float]:
    """Probabilities that sum to one, rid of the rounding with which they were written."""
    checked = [not_negative(f"Each probability in {what}", value) for value in values]
    total = math.fsum(checked)
    if abs(total - 1) > _SUM_TOLERANCE:
        raise UsageError(f"The probabilities in {what} sum to {total:.6g}. Make them sum to 1.")
    return [value / total for value in checked]


def known(what: str, name: object, names: Iterable[str]) -> str:
    """`name` if it is one of `names`. `what` reads like "station in the routing of cpu"."""
    names = list(names)
    if isinstance(name, str) and name in names:
        return name
    guess = suggest(str(name), names)
    raise UsageError(f"Unknown {what}: {name!r}.{guess} The choices are {', '.join(names)}.")


def paper_row(system: object, table: Sequence[Row]) -> Row:
    return table[whole("system", system, high=len(table)) - 1]
