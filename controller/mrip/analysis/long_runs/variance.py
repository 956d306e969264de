"""Two estimates of the variance of a sum of stationary batches, from their residuals Y − r̂α."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

SHORT_BATCHES = 240
LONG_BATCHES = 48

# Heidelberger and Welch's constants for a straight line through 50 points.
_POINTS = 50
_UNBIASING = 0.974
_SPECTRAL_FREEDOM = 37
_LOG_BIAS = 0.270
# The line's intercept is a fixed weighted sum of the points, whatever the unit of frequency.
_INTERCEPT = np.linalg.pinv(np.vander(4.0 * np.arange(1, _POINTS + 1) - 1, 2))[1]


class Variance(NamedTuple):
    of_sum: float
    degrees_of_freedom: int


def regroup(sums: Floats, count: int) -> Floats:
    """Add up neighbours along the last axis, into `count` groups as equal as they can be."""
    return np.add.reduceat(sums, np.arange(count) * sums.shape[-1] // count, axis=-1)


def lag_one(residuals: Floats) -> float:
    """The correlation of neighbours, ΣZᵢZᵢ₊₁ / ΣZᵢ²."""
    squares = float((residuals * residuals).sum())
    return float((residuals[1:] * residuals[:-1]).sum()) / squares if squares else 0.0


def batch_means(residuals: Floats) -> Variance:
    """k/(k − 1) · ΣZ² · (1 + 2ρ) over k = 48 long batches, on k − 1 degrees of freedom.

    ρ is the batches' lag-1 correlation, or 0 if that is negative. It restores the covariance of
    neighbours, which is nearly all that batches of a finite length leave out.
    """
    long = regroup(residuals, min(LONG_BATCHES, len(residuals)))
    k = len(long)
    squares = float((long * long).sum())
    return Variance(k / (k - 1) * squares * (1 + 2 * max(0.0, lag_one(long))), k - 1)


def spectral(residuals: Floats) -> Variance:
    """N times the spectral density at frequency 0 (Heidelberger and Welch 1981, K = 50, d = 1).

    With the periodogram I(j) = |DFTⱼ|²/N of N = 240 batches, a line is fitted to
    ln((I(2j − 1) + I(2j))/2) + 0.270 for j = 1..50. With its intercept a₀ the density is
    0.974·exp(a₀), on 37 degrees of freedom.
    """
    if len(residuals) < SHORT_BATCHES:
        return batch_means(residuals)  # too few frequencies; the estimate is provisional anyway
    power = np.abs(np.fft.rfft(regroup(residuals, SHORT_BATCHES))[1 : 2 * _POINTS + 1]) ** 2
    pairs = (power[::2] + power[1::2]) / 2
    if not pairs.all():
        return batch_means(residuals)  # an exactly periodic series has no logarithm to fit
    intercept = float((_INTERCEPT * np.log(pairs)).sum()) + _LOG_BIAS
    return Variance(_UNBIASING * math.exp(intercept), _SPECTRAL_FREEDOM)


VARIANCES: dict[str, Callable[[Floats], Variance]] = {
    "batch-means": batch_means,
    "spectral": spectral,
}
