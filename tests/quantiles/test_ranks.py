"""The summary against sums taken straight from the observations."""

from functools import reduce

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mrip.analysis.quantile import cycles_quantile
from mrip_protocol.ranks import MOST_DETAIL, Quantile, Ranks, detail_for

observation = st.tuples(st.integers(-20, 20), st.integers(1, 4))
block = st.lists(st.lists(observation, min_size=1, max_size=6), min_size=1, max_size=8)


def ranks_of(cycles, tail, detail):
    values, weights = np.array([pair for cycle in cycles for pair in cycle], dtype=float).T
    return Ranks.of_cycles(values, weights, np.array([len(c) for c in cycles]), tail, detail)


def merged(blocks, tail, detail):
    parts = [ranks_of(cycles, tail, detail) for cycles in blocks]
    return reduce(lambda a, b: a.merged(b, tail, detail), parts)


@given(st.lists(block, min_size=1, max_size=5), st.sampled_from([0.01, 0.5]), st.integers(1, 3))
def test_the_bounds_hold_however_coarse_the_summary(blocks, tail, detail):
    pairs = [pair for cycles in blocks for cycle in cycles for pair in cycle]
    ranks = merged(blocks, tail, detail)
    assert ranks.is_possible()
    assert ranks.total == sum(weight for _, weight in pairs)
    for x, up_to, below, _, _ in zip(*ranks.knots, strict=True):
        assert up_to <= sum(weight for value, weight in pairs if value <= x)
        assert below >= sum(weight for value, weight in pairs if value < x)


@given(st.lists(block, min_size=1, max_size=4), st.sampled_from([0.1, 0.5]))
def test_the_powers_of_z_are_taken_cycle_by_cycle(blocks, tail):
    cycles = [cycle for each in blocks for cycle in each]
    knots = merged(blocks, tail, MOST_DETAIL).knots
    for x, second, fourth in zip(knots.x, knots.second, knots.fourth, strict=True):
        z = np.array([sum(w * ((value <= x) - tail) for value, w in cycle) for cycle in cycles])
        assert (second, fourth) == pytest.approx(((z**2).sum(), (z**4).sum()), abs=1e-7)


def test_the_summary_stays_small_and_adds_little_to_the_width():
    rng, quantile = np.random.default_rng(1), Quantile("x", 0.1)
    blocks, pooled = [1e8 + rng.normal(size=1500) for _ in range(400)], None
    for number, values in enumerate(blocks):
        part = Ranks.of_cycles(values, None, np.ones(1500, dtype=int), 0.1, detail_for(number))
        pooled = part.merged(pooled, 0.1, detail_for(number))
    ordered = np.sort(np.concatenate(blocks))
    n, margin = len(ordered), 1.96 * np.sqrt(len(ordered) * 0.1 * 0.9)
    low, high = ordered[int(0.1 * n - margin)], ordered[int(0.1 * n + margin)]
    found = cycles_quantile(quantile, pooled, n, 0.95, guarded=False)
    assert found.low <= low < found.estimate < high <= found.high
    assert found.high - found.low < 1.1 * (high - low)
    assert len(pooled.knots.x) < 2500


@pytest.mark.parametrize("row", range(5))
def test_a_summary_with_nan_is_impossible(row):
    rows = np.array(Ranks.of_value(1.0, 0.5).knots)
    rows[row, 1] = np.nan
    assert not Ranks(rows.tobytes()).is_possible()
