"""Recognise output that keeps growing, such as the waits of an overloaded queue."""

from collections.abc import Sequence

import numpy as np

from mrip.analysis.long_runs.variance import Floats, regroup

_STEPS = 32
# A slow start looks like growth for as long as it lasts, so only a long stream proves anything.
CONCLUSIVE_LENGTH = 100_000
# A series that is levelling off gains less in its last quarter than in the one before.
_LEAST_PACE = 0.75


def is_growing(streams: Sequence[Floats]) -> bool:
    """Whether the streams' joint mean moves away from zero, unslowed, all through the second half.

    That half is cut into 32 parts, and every part must lie further out than the one before. For
    one random walk without drift, the worst case of a queue that is not overloaded, that has a
    chance of less than one in a million.
    """
    halves = [sums[:, sums.shape[1] // 2 :] for sums in streams if sums.shape[1] >= 2 * _STEPS]
    if not halves:
        return False
    y, alpha = np.sum([regroup(half, _STEPS) for half in halves], axis=0)
    if not alpha.all():
        return False
    steps = np.diff(np.abs(y / alpha))
    earlier, later = np.array_split(steps, 2)
    return bool((steps > 0).all() and later.mean() >= _LEAST_PACE * earlier.mean())
