"""Reads what a model returns as one replication."""

import dataclasses
import numbers
import reprlib
from collections.abc import Iterator
from decimal import Decimal
from typing import Any

import numpy as np

from mrip_engines.recording.mistakes import ModelMistake, check_name, finite
from mrip_protocol.limits import MAX_METRICS
from mrip_protocol.moments import Moments
from mrip_protocol.payloads import Cycles

_LARGEST = 1e60


def read_results(returned: object) -> Cycles:
    """A number is the metric `value`. Nested results get names joined by dots."""
    results: dict[str, Any] = {}
    for name, value in _flatten("", returned):
        check_name(name)
        if name in results:
            raise ModelMistake(f"two results were both called {name}", "Rename one of them.")
        results[name] = value
    if len(results) > MAX_METRICS:
        raise ModelMistake(f"the model returned over {MAX_METRICS:,} results", "Return fewer.")
    metrics = {name: _moments(name, value) for name, value in results.items() if _is_number(value)}
    absent = tuple(name for name, value in results.items() if value is None)
    left_out = tuple(name for name in results if name not in metrics and results[name] is not None)
    if left_out and not (metrics or absent):
        raise ModelMistake(
            f"{left_out[0]} was {reprlib.repr(results[left_out[0]])}, which is not a number,",
            'Return a number, or a dict of them such as {"cost": 12.5}.',
        )
    return Cycles(1, metrics, replication=True, absent=absent, left_out=left_out)


def _flatten(name: str, value: Any) -> Iterator[tuple[str, Any]]:
    if hasattr(value, "_asdict"):
        value = value._asdict()
    elif dataclasses.is_dataclass(value) and not isinstance(value, type):
        value = {each.name: getattr(value, each.name) for each in dataclasses.fields(value)}
    if hasattr(value, "iloc"):  # pandas, which turns None into NaN
        if value.ndim == 2 and len(value) == 1:
            value = value.iloc[0]
        if value.ndim == 1:
            value = value.astype(object).where(value.notna(), None)
    if hasattr(value, "items") and getattr(value, "ndim", 1) == 1:  # a dict or a pandas Series
        for key, inner in value.items():
            label = ".".join(map(str, key)) if isinstance(key, tuple) else str(key)
            yield from _flatten(f"{name}.{label}" if name else label, inner)
    else:
        yield name or "value", value


def _is_number(value: object) -> bool:
    if isinstance(value, np.ndarray | np.generic):
        return value.shape == () and value.dtype.kind in "fiub"
    return isinstance(value, numbers.Real | Decimal)


def _moments(name: str, value: Any) -> Moments:
    if value != value:
        remedy = f'If a replication has no value for it, return None for it: {{"{name}": None}}.'
        raise ModelMistake(f"{name} was nan", remedy)
    if abs(number := finite(name, value)) > _LARGEST:
        raise ModelMistake(f"{name} was {number}", f"Use units that keep it below {_LARGEST}.")
    return Moments.of_value(number)
