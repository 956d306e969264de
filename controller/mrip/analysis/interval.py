"""Confidence intervals for a ratio r = E[Y] / E[α], from the moments of independent cycles."""

import math
from functools import lru_cache
from statistics import NormalDist
from typing import NamedTuple

from mrip_protocol.moments import Moments

NOT_RECORDED = "not recorded yet"
NOT_VARIED = "has not varied"
TOO_FEW = "too few cycles"
UNBOUNDED = "Fieller's condition fails"

# Empirical: the least whole number with which no reference system falls short of its confidence.
GUARD = 4


class Interval(NamedTuple):
    """`obstacle` says why the metric cannot pass yet, however narrow the interval is."""

    count: int  # type: ignore[assignment]
    estimate: float | None = None
    half_width: float | None = None
    low: float | None = None
    high: float | None = None
    obstacle: str | None = None
    scale: float | None = None  # what a relative precision is a share of, if not the estimate


@lru_cache(maxsize=64)
def normal_quantile(confidence: float) -> float:
    return -NormalDist().inv_cdf((1 - confidence) / 2)


@lru_cache(maxsize=4096)
def student_quantile(confidence: float, degrees: float) -> float:
    if degrees < 100:
        from scipy.special import stdtrit

        return -float(stdtrit(degrees, (1 - confidence) / 2))
    # Fisher's expansion in 1/degrees is good to seven digits here, and spares loading SciPy.
    z, a, b, c, d = _fishers_terms(confidence)
    return z * (1 + (a + (b + (c + d / degrees) / degrees) / degrees) / degrees)


@lru_cache(maxsize=64)
def _fishers_terms(confidence: float) -> tuple[float, ...]:
    z = normal_quantile(confidence)
    zz = z * z
    return (
        z,
        (zz + 1) / 4,
        ((5 * zz + 16) * zz + 3) / 96,
        (((3 * zz + 19) * zz + 17) * zz - 15) / 384,
        ((((79 * zz + 776) * zz + 1482) * zz - 1920) * zz - 945) / 92160,
    )


def variance_uncertainty(moments: Moments) -> float:
    """v² = ΣZ⁴ / (ΣZ²)² − 1/n, the squared relative standard error of s²."""
    squares = moments.second[0]
    return min(1.0, max(0.0, moments.fourth[0] / squares / squares - 1 / moments.count))


def guarded_quantile(moments: Moments, confidence: float) -> float:
    """Student's t times 1 + 4v²: a run stops too early exactly when s happens to be too small."""
    widening = 1 + GUARD * variance_uncertainty(moments)
    return student_quantile(confidence, moments.count - 1) * widening


def ratio_interval(
    moments: Moments, confidence: float, *, guarded: bool = True, fieller: bool = False
) -> Interval:
    """r̂ ± z·s / (ᾱ√n), where s² = ΣZ² / (n − 1) and Z = Y − r̂α (Crane and Lemoine)."""
    count, estimate = moments.count, moments.ratio
    if estimate is None:
        return Interval(count, obstacle=NOT_RECORDED)
    if count < 2:
        return Interval(count, estimate, obstacle=TOO_FEW)
    if not moments.varies:
        return Interval(count, estimate, obstacle=NOT_VARIED)
    z = guarded_quantile(moments, confidence) if guarded else normal_quantile(confidence)
    scale = z * z * count / (count - 1)
    if fieller:
        return _fieller(moments, estimate, scale)
    half_width = math.sqrt(scale * moments.second[0]) / abs(moments.alpha)
    return Interval(count, estimate, half_width, estimate - half_width, estimate + half_width)


def _fieller(moments: Moments, estimate: float, scale: float) -> Interval:
    """Every r with (Ȳ − rᾱ)² ≤ z²·s²(r)/n: Crane and Iglehart's equation 2, solved for r − r̂.

    That set is an interval only if ᾱ² > z²·s²(α)/n; the discriminant is then positive too.
    """
    zz, za, aa = moments.second
    total = moments.alpha * moments.alpha
    leading = total - scale * (aa - total / moments.count)
    if leading <= 0:
        return Interval(moments.count, estimate, obstacle=UNBOUNDED)
    shift = -scale * za / leading
    half_width = math.sqrt(shift * shift + scale * zz / leading)
    middle = estimate + shift
    return Interval(moments.count, estimate, half_width, middle - half_width, middle + half_width)


def clear_correlation(moments: Moments) -> float | None:
    """The correlation of successive cycles' Z, unless chance or a few large cycles explain it."""
    if moments.pairs < 100 or not moments.varies:
        return None
    cycles = max(moments.count, moments.pairs)
    correlation = moments.lagged[0] / moments.second[0] * cycles / moments.pairs
    noise = max(1 / math.sqrt(min(moments.count, moments.pairs)), variance_uncertainty(moments))
    return correlation if abs(correlation) > max(0.05, 6 * noise) else None
