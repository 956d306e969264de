"""A regeneration state, or Crane and Iglehart's trapping interval around one."""

from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from mrip_protocol.regeneration import Trap

_TECHNIQUES = {
    "keep": "approximate regeneration",
    "centre": "partial discretisation",
    "lower": "lower stochastic bound",
    "upper": "upper stochastic bound",
    "grid": "complete discretisation",
}
_OFFSETS = {"centre": 0, "lower": -1, "upper": 1}


class Visited(Protocol):
    def visit(self, state: Any) -> tuple[Any, bool]:
        """The state to go on from, and whether a cycle begins here."""


def plain(state: Any) -> Any:
    """The state in a form that can be compared and counted: lists and arrays become tuples."""
    if isinstance(state, np.ndarray | np.generic):
        state = state.tolist()
    return tuple(map(plain, state)) if isinstance(state, list | tuple) else state


def coordinates(state: Any) -> tuple[Any, ...]:
    return state if isinstance(state, tuple) else (state,)


@dataclass(frozen=True)
class Point:
    """With `within`, the floats of a state may be that far from `at`; all else must be equal."""

    at: Any
    within: float | None = None
    trap: Trap = "keep"
    by_pilot: bool = False

    def __str__(self) -> str:
        shown = [f"{x:.6g}" if isinstance(x, float) else repr(x) for x in coordinates(self.at)]
        text = f"({', '.join(shown)})" if isinstance(self.at, tuple) else shown[0]
        if self.within:
            text += f" ± {self.within:.6g}, {_TECHNIQUES[self.trap]}"
        return f"{text}, chosen by a pilot" if self.by_pilot else text

    def visit(self, state: Any) -> tuple[Any, bool]:
        seen = plain(state)
        if not self.within:
            return state, seen == self.at
        mine, centre = coordinates(seen), coordinates(self.at)
        if len(mine) != len(centre):
            return state, False
        trapped = all(
            abs(x - c) <= self.within if isinstance(x, float) else x == c
            for x, c in zip(mine, centre, strict=True)
        )
        if self.trap == "keep" or not (trapped or self.trap == "grid"):
            return state, trapped
        moved = [
            self._moved(x, c, self.within) if isinstance(x, float) else x
            for x, c in zip(mine, centre, strict=True)
        ]
        return _shaped_like(state, moved), trapped

    def _moved(self, x: float, centre: float, within: float) -> float:
        if self.trap == "grid":
            return centre + 2 * within * round((x - centre) / (2 * within))
        return centre + within * _OFFSETS[self.trap]


def _shaped_like(state: Any, values: list[Any]) -> Any:
    if isinstance(state, np.ndarray):
        return np.array(values).reshape(state.shape)
    if isinstance(state, list):
        return values
    return getattr(state, "_make", tuple)(values) if isinstance(state, tuple) else values[0]
