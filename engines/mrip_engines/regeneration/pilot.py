"""Picks a regeneration point from the states that a short pilot run visits."""

import reprlib
from collections import Counter, defaultdict
from typing import Any

import numpy as np

from mrip_engines.recording.mistakes import ModelMistake
from mrip_engines.recording.simulation import BlockOver
from mrip_engines.regeneration.point import Point, coordinates, plain
from mrip_protocol.errors import RunError
from mrip_protocol.regeneration import Regeneration

PILOT_STATES = 20_000
_OFTEN = 20  # visits that make a state among continuous ones worth waiting for
_TRAPPED_SHARE = 0.02
_CANDIDATES = 200


class Pilot:
    def __init__(self) -> None:
        self.states: list[Any] = []

    def visit(self, state: Any) -> tuple[Any, bool]:
        seen = plain(state)
        if not _is_plain(seen):
            raise ModelMistake(
                f"sim.state got {reprlib.repr(state)}",
                "A state is a number, a string or None, or a tuple of those.",
            )
        if len(self.states) == PILOT_STATES:
            raise BlockOver
        self.states.append(seen)
        return state, False


def needs_pilot(asked: Regeneration) -> bool:
    return asked.at is None or bool(asked.trap and not asked.within)


def choose_point(asked: Regeneration, states: list[Any]) -> Point:
    """The most visited state; or, if none recurs, the narrowest interval that traps 2% of them.

    The interval's length does not depend on the choice (Crane and Iglehart, section 6), but
    short cycles make it valid sooner. The pilot's own numbers are not used in the estimate.
    """
    trap = asked.trap or "keep"
    if not needs_pilot(asked):
        return Point(plain(asked.at), asked.within, trap)
    states = states[len(states) // 10 :]  # the start may be far from the usual
    commonest, visits = Counter(states).most_common(1)[0]
    continuous = any(isinstance(x, float) for state in states for x in coordinates(state))
    if not (asked.within or asked.trap) and visits >= (_OFTEN if continuous else 2):
        return Point(commonest, by_pilot=True)
    spread_out = [state for state in states if visits < _OFTEN or state != commonest]
    centres = spread_out[:: max(1, len(spread_out) // _CANDIDATES)]
    if continuous and (
        found := _densest(spread_out, [plain(asked.at)] if asked.at is not None else centres)
    ):
        return Point(found[0], asked.within or found[1], trap, by_pilot=True)
    raise RunError(
        f"The pilot saw {len(states):,} states and found none that recurs, nor an interval of "
        "floats that is often visited. Leave the clock and counters out of the state; or give "
        "--regenerate-at; or, if the state is too large to recur, --method batch-means."
    )


def _densest(states: list[Any], centres: list[Any]) -> tuple[Any, float] | None:
    """The centre with the least distance within which enough states lie, and that distance."""
    groups: dict[Any, list[list[float]]] = defaultdict(list)
    for state in states:
        groups[_discrete_part(state)].append(_floats(state))
    arrays = {key: np.array(rows) for key, rows in groups.items()}
    best: tuple[Any, float] | None = None
    for enough in (int(_TRAPPED_SHARE * len(states)), _OFTEN):
        for centre in centres:
            rows = arrays.get(_discrete_part(centre), np.zeros(0))
            if len(rows) > enough and rows.size:
                distances = np.abs(rows - _floats(centre)).max(axis=1)
                reach = float(f"{np.partition(distances, enough)[enough]:.2g}")
                if reach > 0 and (best is None or reach < best[1]):
                    best = (centre, reach)
        if best:
            break
    return best


def _discrete_part(state: Any) -> tuple[Any, ...]:
    return tuple(float if isinstance(x, float) else x for x in coordinates(state))


def _floats(state: Any) -> list[float]:
    return [x for x in coordinates(state) if isinstance(x, float)]


def _is_plain(state: Any) -> bool:
    if isinstance(state, tuple):
        return all(map(_is_plain, state))
    return state is None or (isinstance(state, int | float | str) and state == state)
