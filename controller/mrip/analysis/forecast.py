"""How much work a precision will take, from a pilot."""

import math

from mrip.analysis.interval import GUARD, variance_uncertainty
from mrip_protocol.moments import Moments


def work_factors(shortfall: float, moments: Moments | None, guarded: bool) -> tuple[float, ...]:
    """The pilot's multiple that reaches the target, and the likely least and most.

    `shortfall` is the pilot's half-width over the target. The classical half-width falls as 1/√n
    and the guard's v² as 1/n. The multiple is proportional to s², whose relative standard error
    is v, so the range is two such errors either way. Without `moments`, there is no range.
    """
    if moments is None:
        return (shortfall * shortfall,)
    uncertainty = variance_uncertainty(moments)
    guard = GUARD * uncertainty if guarded else 0.0
    classical = (shortfall / (1 + guard)) ** 2
    error = math.exp(2 * math.sqrt(uncertainty))
    return tuple(_with_guard(classical * each, guard) for each in (1, 1 / error, error))


def _with_guard(classical: float, guard: float) -> float:
    """The k at which k = classical · (1 + guard/k)², by damped iteration."""
    factor = classical
    for _ in range(60):
        factor = (factor * factor * classical * (1 + guard / factor) ** 2) ** (1 / 3)
    return factor
