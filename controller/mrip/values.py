"""Reads the values of options, whether they come typed from Python or as text from a shell."""

import math
import numbers
from collections.abc import Callable, Iterable, Mapping, Sequence
from decimal import Decimal, InvalidOperation
from typing import Any, TypeVar

from mrip_engines.loading.sources import suggest
from mrip_protocol.errors import UsageError
from mrip_protocol.limits import MAX_SEED

EVERY_METRIC = "*"

_Choice = TypeVar("_Choice", bound=str)


def flag(option: str) -> str:
    return "--" + option.replace("_", "-")


def number(option: str, value: Any) -> float:
    try:
        if not isinstance(value, bool) and math.isfinite(float(value)):
            return float(value)
    except (TypeError, ValueError):
        pass
    raise UsageError(f"{flag(option)} must be a number, not {value!r}.")


def positive(option: str, value: Any) -> float:
    if (result := number(option, value)) <= 0:
        raise UsageError(f"{flag(option)} must be above zero, not {value}.")
    return result


def share(option: str, value: Any) -> float:
    """A share strictly between 0 and 1, written as 0.05 or 5%."""
    percent = isinstance(value, str) and value.strip().endswith("%")
    result = number(option, value.strip()[:-1] if percent else value)
    if percent:
        result = float(Decimal(repr(result)) / 100)  # so that 99.9% is 0.999 to the last bit
    if not 0 < result < 1:
        hint = f" For {result:g} percent, write {result:g}% or {result / 100:g}."
        hint = hint if 1 <= result < 100 and not percent else ""
        raise UsageError(f"{flag(option)} must lie between 0 and 1, not {value}.{hint}")
    return result


def whole(option: str, value: Any, least: int = 1, most: int = MAX_SEED) -> int:
    """A whole number, which may be written as 1e6."""
    try:
        exact = Decimal(int(value) if isinstance(value, numbers.Integral) else str(value))
        integral = exact.is_finite() and exact == exact.to_integral() and type(value) is not bool
    except InvalidOperation:
        integral = False
    if not integral:
        raise UsageError(f"{flag(option)} must be a whole number, not {value!r}.")
    if not least <= exact <= most:
        bound = f"at least {least}" if exact < least else f"at most {most}"
        raise UsageError(f"{flag(option)} must be {bound}, not {value}.")
    return int(exact)


def choice(option: str, value: Any, choices: Sequence[_Choice]) -> _Choice:
    if value not in choices:
        raise UsageError(
            f"{flag(option)} cannot be {value}.{suggest(str(value), choices)} "
            f"The choices are {', '.join(choices)}."
        )
    return choices[choices.index(value)]


def names(option: str, value: Any) -> tuple[str, ...]:
    listed = value.split(",") if isinstance(value, str) else value
    if isinstance(listed, Iterable):
        result = tuple(dict.fromkeys(str(name).strip() for name in listed))
        if result and all(result):
            return result
    raise UsageError(f"{flag(option)} takes metrics' names, such as wait,queue; not {value!r}.")


def per_metric(option: str, value: Any, read: Callable[[str, Any], float]) -> dict[str, float]:
    """A bare value, METRIC=VALUE, a list of those, or a dict. The bare one is for every metric."""
    if value is None:
        return {}
    if isinstance(value, Mapping):
        return {str(name): read(option, each) for name, each in value.items()}
    targets: dict[str, float] = {}
    for entry in value if isinstance(value, list | tuple) else [value]:
        name, _, each = entry.rpartition("=") if isinstance(entry, str) else ("", "", entry)
        name = name.strip() or EVERY_METRIC
        if name in targets:
            whose = "" if name == EVERY_METRIC else f" for {name}"
            raise UsageError(f"{flag(option)} was given twice{whose}. Keep one.")
        targets[name] = read(option, each)
    return targets
