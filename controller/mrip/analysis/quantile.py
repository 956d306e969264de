"""A quantile's interval: that of the share below it, turned round (Woodruff's method).

The share below x is a ratio like any other, with Y = c(x). The interval holds every x at which
that share cannot be told from q. Its ends are read from the summary's outer bounds, so the
summary's own error is part of the width.
"""

import math

import numpy as np

from mrip.analysis.interval import (
    GUARD,
    NOT_RECORDED,
    NOT_VARIED,
    TOO_FEW,
    Interval,
    normal_quantile,
    student_quantile,
)
from mrip_protocol.ranks import Quantile, Ranks


def knot_of(quantile: Quantile, ranks: Ranks) -> int:
    """The first knot up to which the weight reaches the quantile's share."""
    reached = ranks.weight_at(ranks.knots.x[1:-1])
    return 1 + int(np.searchsorted(reached[:-1], quantile.tail * ranks.total))


def turned_round(
    quantile: Quantile, ranks: Ranks, count: int, less: float, more: float
) -> Interval:
    """The values at which the weight may be up to `less` below its due, or `more` above."""
    knots, due = ranks.knots, quantile.tail * ranks.total
    estimate = quantile.sign * float(knots.x[knot_of(quantile, ranks)]) + 0.0
    if len(knots.x) == 3:
        return Interval(count, estimate, obstacle=NOT_VARIED if count > 1 else TOO_FEW)
    # It may lie beyond all that was seen. An empty tail shows no variance, so `less` cannot tell.
    if due <= max(less, more) or due + more >= ranks.total:
        return Interval(count, estimate, obstacle=TOO_FEW)
    first = np.searchsorted(knots.below[:-1], due - less, "left") - 1
    last = np.searchsorted(knots.up_to, due + more, "right")
    low, high = sorted(quantile.sign * float(knots.x[end]) + 0.0 for end in (first, last))
    return Interval(count, estimate, (high - low) / 2, low, high)


def cycles_quantile(
    quantile: Quantile, ranks: Ranks | None, count: int, confidence: float, *, guarded: bool
) -> Interval:
    """From `count` independent cycles.

    Z is taken just below the estimate for one end and at it for the other, which differs only
    when the estimate is an atom.
    """
    if ranks is None or not ranks.total:
        return Interval(count, obstacle=NOT_RECORDED)
    knots, at = ranks.knots, knot_of(quantile, ranks)
    margins = []
    for knot in (at - 1, at):
        squares = float(knots.second[knot])
        if count < 2 or squares <= 0:
            margins.append(math.inf)
            continue
        factor = normal_quantile(confidence)
        if guarded:
            uncertainty = float(knots.fourth[knot]) / squares / squares - 1 / count
            widening = 1 + GUARD * min(1.0, max(0.0, uncertainty))
            factor = student_quantile(confidence, count - 1) * widening
        margins.append(factor * math.sqrt(squares * count / (count - 1)))
    return turned_round(quantile, ranks, count, *margins)
