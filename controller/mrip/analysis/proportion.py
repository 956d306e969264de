"""Confidence intervals for a proportion, from `hits` successes in `trials` independent trials."""

import math

from mrip.analysis.interval import normal_quantile


def wilson_interval(hits: int, trials: int, confidence: float) -> tuple[float, float]:
    """Every p with (p̂ − p)² ≤ z²·p(1 − p)/n (Wilson's score interval)."""
    zz = normal_quantile(confidence) ** 2
    middle = (hits + zz / 2) / (trials + zz)
    half_width = math.sqrt(zz * (hits * (trials - hits) / trials + zz / 4)) / (trials + zz)
    return middle - half_width if hits else 0.0, middle + half_width if hits < trials else 1.0


def f_interval(hits: int, trials: int, confidence: float) -> tuple[float, float]:
    """The interval from the F distribution (Clopper and Pearson's), as in the Akaroa2 report.

    Its lower end is k / (k + (n − k + 1)·F), with F the upper quantile at 2(n − k + 1) and 2k
    degrees of freedom. That is a quantile of the beta distribution, and so is the upper end.
    """
    from scipy.special import betaincinv

    tail, misses = (1 - confidence) / 2, trials - hits
    low = float(betaincinv(hits, misses + 1, tail)) if hits else 0.0
    return low, float(betaincinv(hits + 1, misses, 1 - tail)) if misses else 1.0
