"""Intervals against the papers' formulas, computed here from the raw cycles."""

import numpy as np
import pytest
from scipy import optimize, stats

from mrip.analysis.interval import UNBOUNDED, ratio_interval, student_quantile
from mrip_protocol.moments import Moments

RNG = np.random.default_rng(5)
ALPHA = RNG.geometric(0.2, 60).astype(float)
Y = RNG.gamma(ALPHA**1.5)


def test_the_classical_interval_is_crane_and_lemoines():
    (s11, s12), (_, s22) = np.cov(Y, ALPHA)
    r = Y.mean() / ALPHA.mean()
    expected = stats.norm.ppf(0.95) * np.sqrt((s11 - 2 * r * s12 + r * r * s22) / 60) / ALPHA.mean()
    interval = ratio_interval(Moments.of_cycles(Y, ALPHA), 0.9, guarded=False)
    assert (interval.low, interval.high) == pytest.approx((r - expected, r + expected))


def test_the_guarded_interval_is_wider_by_the_uncertainty_of_the_variance():
    z = Y - Y.sum() / ALPHA.sum() * ALPHA
    classical = stats.t.ppf(0.975, 59) * z.std(ddof=1) / (ALPHA.mean() * np.sqrt(60))
    v2 = (z**4).sum() / (z**2).sum() ** 2 - 1 / 60
    interval = ratio_interval(Moments.of_cycles(Y, ALPHA), 0.95)
    assert interval.half_width == pytest.approx(classical * (1 + 4 * v2))


def test_fiellers_interval_ends_where_the_test_of_the_ratio_rejects():
    def excess(r):
        z = Y - r * ALPHA
        return abs(z.mean()) / stats.sem(z) - stats.norm.ppf(0.975)

    r = Y.sum() / ALPHA.sum()
    interval = ratio_interval(Moments.of_cycles(Y, ALPHA), 0.95, guarded=False, fieller=True)
    assert interval.low == pytest.approx(optimize.brentq(excess, 0, r))
    assert interval.high == pytest.approx(optimize.brentq(excess, r, 2 * r))


def test_fiellers_interval_is_refused_when_the_mean_length_may_be_zero():
    moments = Moments.of_cycles(np.array([1.0, 2, 90]), np.array([1.0, 1, 40]))
    interval = ratio_interval(moments, 0.95, guarded=False, fieller=True)
    assert (interval.obstacle, interval.half_width) == (UNBOUNDED, None)


@pytest.mark.parametrize("degrees", [1, 29, 99, 100, 199, 10**7])
@pytest.mark.parametrize("confidence", [0.5, 0.95, 0.9999])
def test_students_quantile(confidence, degrees):
    expected = stats.t.isf((1 - confidence) / 2, degrees)
    assert student_quantile(confidence, degrees) == pytest.approx(expected, rel=1e-7)
