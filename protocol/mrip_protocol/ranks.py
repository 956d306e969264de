"""A mergeable summary of a metric's distribution, for one quantile, that keeps the cycle structure.

With c(x) a cycle's weight of observations up to x, the share below x is the ratio Σc(x) / Σα, and
the quantile is where it reaches q. Its interval needs the powers of Z(x) = c(x) − qα, cycle by
cycle, which sketches such as t-digest lose. Here their sums are kept at knots: observed values,
close together near the quantile and ever further apart away from it. Between two summaries'
knots the weights are known only within bounds, so the bounds are what is kept.
"""

from __future__ import annotations

import math
from functools import lru_cache
from typing import Annotated, NamedTuple

import numpy as np
from msgspec import Meta, Struct
from numpy.typing import NDArray

from mrip_protocol.limits import MAX_SUM, Name
from mrip_protocol.moments import Floats, Moments

MOST_DETAIL = 512
MOST_QUANTILES = 32
_MOST_KNOTS = 40 * MOST_DETAIL
_ROWS = 5


class Quantile(Struct, frozen=True, array_like=True):
    """An upper quantile is handled as the lower one of the negated values, so Z cancels little."""

    metric: Name
    probability: Annotated[float, Meta(gt=0.0, lt=1.0)]

    @property
    def name(self) -> str:
        return f"{self.metric}.p{100 * self.probability:.10g}"

    @property
    def tail(self) -> float:
        return min(self.probability, 1 - self.probability)

    @property
    def sign(self) -> float:
        return -1.0 if self.probability > 0.5 else 1.0


class Knots(NamedTuple):
    """The first knot is at −∞ and the last at +∞."""

    x: Floats
    up_to: Floats  # a lower bound on the weight at or below x
    below: Floats  # an upper bound on the weight strictly below x
    second: Floats  # ΣZ(x)²
    fourth: Floats  # ΣZ(x)⁴


def detail_for(parts: int) -> int:
    """Knots to an e-fold of distance from the quantile, for one of so many parts.

    A part's own quantile is √parts times further off than the pooled one, so this keeps the
    summary's error a fixed, small share of the interval.
    """
    return min(MOST_DETAIL, 16 + 6 * math.isqrt(parts))


class Ranks(Struct, frozen=True, array_like=True):
    packed: Annotated[bytes, Meta(max_length=_MOST_KNOTS * _ROWS * 8)]  # Knots, as "<f8" rows

    @classmethod
    def of_cycles(
        cls,
        values: Floats,
        weights: Floats | None,
        counts: NDArray[np.intp] | None,
        tail: float,
        detail: int,
    ) -> Ranks:
        """At least one observation, in cycles of `counts` each. Without those, Z is left at 0."""
        order = np.argsort(values)
        ordered = values[order]
        steps = None if weights is None else weights[order]
        weight = np.arange(len(values) + 1.0) if steps is None else np.append(0.0, np.cumsum(steps))
        picked = np.searchsorted(weight[1:-1], _shares(tail, detail) * weight[-1])
        x = np.concatenate(([-np.inf], np.unique(ordered[np.append(picked, -1)]), [np.inf]))
        right = np.searchsorted(ordered, x, "right")
        powers = np.zeros((2, len(x)))
        if counts is not None:
            powers = _powers_of_z(order, steps, counts, tail, right)
        return cls._of([x, weight[right], weight[np.searchsorted(ordered, x)], *powers])

    @classmethod
    def of_value(cls, value: float, tail: float) -> Ranks:
        """One replication."""
        return cls.of_zeros(Moments.of_value(0.0), tail, value)

    @classmethod
    def of_zeros(cls, clock: Moments, tail: float, value: float = 0.0) -> Ranks:
        """Cycles through which a level was 0, from the moments of their lengths."""
        z = np.array([-tail, 1 - tail, 1 - tail])
        total, x = clock.alpha, [-np.inf, value, np.inf]
        second, fourth = z**2 * clock.second[2], z**4 * clock.fourth[4]
        return cls._of([x, [0, total, total], [0, 0, total], second, fourth])

    @property
    def knots(self) -> Knots:
        return Knots(*self._rows)

    @property
    def total(self) -> float:
        return float(self._rows[1, -1])

    def weight_at(self, x: Floats, *, strictly_below: bool = False) -> Floats:
        """Midway between the bounds on the weight up to each x."""
        knots = self.knots
        after = np.searchsorted(knots.x, x, "left" if strictly_below else "right")
        after = np.clip(after, 1, len(knots.x) - 1)
        return (knots.up_to[after - 1] + knots.below[after]) / 2

    def as_one_cycle(self, tail: float) -> Ranks:
        x, up_to, below, _, _ = self.knots
        z = self.weight_at(x) - tail * self.total
        z[0] = -tail * self.total
        return self._of([x, up_to, below, z**2, z**4])

    def merged(self, other: Ranks | None, tail: float, detail: int) -> Ranks:
        if other is None:
            return self
        x = np.union1d(self._rows[0], other._rows[0])
        rows = self._at(x) + other._at(x)
        rows[0] = x
        return self._of(rows[:, _worth_keeping(rows[1], rows[2], tail, detail)])

    def is_possible(self) -> bool:
        if len(self.packed) % (8 * _ROWS) or len(self.packed) < 3 * 8 * _ROWS:
            return False
        x, up_to, below, _, _ = rows = self._rows
        return bool(
            (x[0], x[-1], up_to[0], below[0], up_to[-1]) == (-np.inf, np.inf, 0, 0, below[-1])
            and max(np.abs(rows[1:]).max(), 0.0) <= MAX_SUM
            and (x[1:] > x[:-1]).all()
            and (np.diff(rows[1:3]) >= 0).all()
        )

    @property
    def _rows(self) -> Floats:
        return np.frombuffer(self.packed, "<f8").reshape(_ROWS, -1)

    @classmethod
    def _of(cls, rows: object) -> Ranks:
        return cls(np.asarray(rows, "<f8").tobytes())

    def _at(self, x: Floats) -> Floats:
        rows = self._rows
        before = np.searchsorted(rows[0], x, "right") - 1
        found = rows[:, before]
        found[2] = rows[2, before + (found[0] < x)]
        found[0] = 0.0
        return found


@lru_cache(maxsize=256)
def _shares(tail: float, detail: int) -> Floats:
    """From 0 to 1, spaced by 1/detail of their distance from the tail, or of tail/100."""
    near = tail / 100
    steps = np.arange(-math.ceil(detail * math.asinh(100)), detail * math.asinh(1 / near))
    return np.clip(tail + near * np.sinh(steps / detail), 0.0, 1.0)


def _worth_keeping(up_to: Floats, below: Floats, tail: float, detail: int) -> NDArray[np.bool_]:
    """The least and greatest values, and between each two shares the best known knot.

    Keeping the best known one is what stops errors from piling up, merge after merge.
    """
    cell = np.searchsorted(_shares(tail, detail) * (2 * up_to[-1]), up_to + below)
    starts = np.flatnonzero(np.diff(cell, prepend=-1))
    doubt = below - up_to
    least = np.repeat(np.minimum.reduceat(doubt, starts), np.diff(starts, append=len(cell)))
    best = np.flatnonzero(doubt == least)
    keep = np.zeros(len(cell), dtype=np.bool_)
    keep[best[np.diff(cell[best], prepend=-1) > 0]] = True
    keep[:2] = keep[-2:] = True
    return keep


def _powers_of_z(
    order: NDArray[np.intp],
    steps: Floats | None,
    counts: NDArray[np.intp],
    tail: float,
    ranks: NDArray[np.intp],
) -> Floats:
    """ΣZ² and ΣZ⁴ after so many of the smallest observations, for each of `ranks`.

    `steps` are the weights in order of size. Each observation raises its own cycle's Z alone.
    """
    counts = counts[counts > 0]
    numbers = np.arange(len(counts), dtype=np.min_scalar_type(len(counts)))  # small ones sort fast
    by_cycle = np.argsort(np.repeat(numbers, counts)[order], kind="stable")
    step = 1.0 if steps is None else steps[by_cycle]
    z = np.arange(1.0, len(order) + 1) if steps is None else np.cumsum(step)
    ends = z[np.cumsum(counts) - 1]
    alpha = np.diff(ends, prepend=0.0)
    z -= np.repeat(ends - alpha + tail * alpha, counts)
    after, before = z * z, np.square(z - step)
    knots = np.repeat(np.arange(len(ranks)), np.diff(ranks, prepend=0))[by_cycle]
    rise = after - before
    changes = [np.bincount(knots, each, len(ranks)) for each in (rise, rise * (after + before))]
    start = np.square(tail * alpha)
    sums: Floats = np.cumsum(changes, axis=1)
    return sums + np.array([[start.sum()], [np.square(start).sum()]], dtype=np.float64)


class StreamRanks(Struct, frozen=True, array_like=True):
    """One stream of a long run: its sections, and each batch's weight up to a few thresholds.

    A section begins at each of `starts`, counted in observations, so a warm-up can be left out.
    """

    starts: tuple[int, ...]
    sections: tuple[Ranks, ...]
    thresholds: bytes  # "<f8", from −∞ to +∞
    weights: bytes  # "<f8", a row of as many as there are thresholds for each batch

    def is_possible(self, batches: int) -> bool:
        size = len(self.thresholds)
        if size % 8 or size < 16 or len(self.weights) != size * batches:
            return False
        thresholds, weights = self.arrays
        return bool(
            0 < len(self.starts) == len(self.sections) <= 64
            and all(section.is_possible() for section in self.sections)
            and (thresholds[0], thresholds[-1]) == (-np.inf, np.inf)
            and (thresholds[1:] > thresholds[:-1]).all()
            and (np.abs(weights) <= MAX_SUM).all()
        )

    @property
    def arrays(self) -> tuple[Floats, Floats]:
        thresholds = np.frombuffer(self.thresholds, "<f8")
        return thresholds, np.frombuffer(self.weights, "<f8").reshape(-1, len(thresholds))


def between_thresholds(
    thresholds: Floats, weights: Floats, ranks: Ranks, x: Floats, *, strictly_below: bool = False
) -> Floats:
    """Each batch's weight up to each x, shared out between thresholds as the whole stream's is."""
    after = np.searchsorted(thresholds, x, "left" if strictly_below else "right")
    after = np.clip(after, 1, len(thresholds) - 1)
    known = np.concatenate(([0.0], ranks.weight_at(thresholds[1:-1]), [ranks.total]))
    gap = known[after] - known[after - 1]
    part = ranks.weight_at(x, strictly_below=strictly_below) - known[after - 1]
    share = np.clip(part / np.where(gap > 0, gap, np.inf), 0.0, 1.0)
    return weights[:, after - 1] + share * (weights[:, after] - weights[:, after - 1])
