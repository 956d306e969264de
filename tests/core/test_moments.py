"""Moments against exact rational arithmetic."""

from fractions import Fraction
from functools import reduce

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mrip.analysis.interval import variance_uncertainty
from mrip_protocol.moments import Moments

cycles = st.lists(
    st.tuples(st.integers(-1000, 1000).map(lambda y: y / 8), st.integers(1, 50)),
    min_size=1,
    max_size=30,
)


def of(pairs):
    y, alpha = np.array(pairs, dtype=float).T
    return Moments.of_cycles(y, alpha)


def exact_deviations(pairs):
    ratio = sum(Fraction(y) for y, _ in pairs) / sum(Fraction(alpha) for _, alpha in pairs)
    return ratio, [Fraction(y) - ratio * Fraction(alpha) for y, alpha in pairs]


@given(st.lists(cycles, min_size=1, max_size=6))
def test_merged_blocks_have_the_sums_of_all_their_cycles(blocks):
    pairs = [pair for block in blocks for pair in block]
    ratio, deviations = exact_deviations(pairs)
    merged = reduce(Moments.merged, map(of, blocks), Moments())
    assert merged.count == len(pairs)
    assert merged.ratio == pytest.approx(float(ratio), abs=1e-11)
    for order, sums in enumerate((merged.second, merged.third, merged.fourth), 2):
        for j, found in enumerate(sums):
            terms = [z ** (order - j) * a**j for z, (_, a) in zip(deviations, pairs, strict=True)]
            scale = float(sum(map(abs, terms))) + 1
            assert found == pytest.approx(float(sum(terms)), abs=1e-8 * scale)


@given(cycles, cycles)
def test_lagged_products_stay_within_blocks(one, other):
    _, z = exact_deviations(one + other)
    products = [z[i] * z[i + 1] for i in range(len(z) - 1) if i != len(one) - 1]
    merged = of(one).merged(of(other))
    assert merged.pairs == len(products)
    assert merged.lagged[0] == pytest.approx(float(sum(products)), rel=1e-8, abs=1e-5)


@given(cycles, st.sampled_from([1e-60, 1e-9, 1.0, 1e9, 1e40]), st.sampled_from([0.0, 0.1, 1e8]))
def test_real_cycles_are_never_called_impossible(pairs, scale, offset):
    moments = of([((y + offset * alpha) * scale, alpha) for y, alpha in pairs])
    assert moments.is_possible()
    assert moments.merged(moments).is_possible()


def test_the_fourth_moment_survives_a_large_mean():
    rng = np.random.default_rng(1)
    alpha = rng.geometric(0.1, 2000).astype(float)
    noise = rng.normal(size=2000) * np.sqrt(alpha)
    z = noise - noise.sum() / alpha.sum() * alpha
    blocks = np.split(np.column_stack((noise + 1e8 * alpha, alpha)), 100)
    merged = reduce(Moments.merged, map(of, blocks))
    truth = (z**4).sum() / (z**2).sum() ** 2 - 1 / 2000
    assert variance_uncertainty(merged) == pytest.approx(truth, rel=1e-5)


def test_a_cycle_without_the_metric_is_not_counted():
    assert of([(0, 0), (3, 1), (0, 0), (0, 2)]).count == 2


@given(st.floats(-1e9, 1e9))
def test_a_replication_is_a_cycle_with_alpha_one(value):
    assert Moments.of_value(value) == of([(value, 1)])
