"""The estimator on plain series, against theory."""

import math

import msgspec
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import lfilter

from mrip.analysis.long_runs.steady_state import Doubt, steady_state
from mrip.analysis.long_runs.variance import VARIANCES
from mrip_engines.long_runs.batching import Batcher
from mrip_protocol.stretch import MOST_BATCHES, Batches, Stretch

METHODS = list(VARIANCES)


def batched(*series, skip=0, alpha=None):
    batchers = [Batcher(len(series), skip) for _ in series]
    for batcher, values in zip(batchers, series, strict=True):
        batcher.add(np.asarray(values, float), alpha)
    return [batcher.batches() for batcher in batchers]


def ar1(rng, phi, n):
    return lfilter([1.0], [1.0, -phi], rng.standard_normal(n))


def waits(rng, load, n):
    walk = np.cumsum(rng.exponential(size=n) - rng.exponential(1 / load, n))
    return walk - np.minimum(np.minimum.accumulate(walk), 0)


@settings(derandomize=True, max_examples=60, deadline=None)
@given(st.lists(st.integers(0, 700), max_size=8), st.integers(0, 900), st.sampled_from([1, 7, 64]))
def test_batches_are_the_sums_of_the_series_however_it_arrives(chunks, skip, streams):
    y = np.arange(sum(chunks), dtype=float)
    batcher = Batcher(streams, skip)
    for chunk in np.split(y, np.cumsum(chunks)[:-1].astype(int)):
        batcher.add(chunk, chunk % 3)
    batches, kept = batcher.batches(), y[skip:]
    parts = [kept[i : i + batches.size] for i in range(0, len(kept), batches.size)]
    assert batches.sums.tolist() == [[p.sum() for p in parts], [(p % 3).sum() for p in parts]]
    assert (batches.skipped, batches.observations) == (min(skip, len(y)), len(kept))


@pytest.mark.parametrize(
    "fields",
    [
        [0, 0, 0, b""],
        [1, -1, 0, b""],
        [1, 1, -1, bytes(16)],
        [1, 2, 0, bytes(16)],
        [1, 1, 0, np.array([np.nan, 1.0]).tobytes()],
        [1, MOST_BATCHES + 1, 0, bytes(16 * (MOST_BATCHES + 1))],
    ],
    ids=["size", "observations", "skipped", "length", "nan", "unbounded"],
)
def test_a_malformed_stretch_is_refused(fields):
    def decode(fields):
        wire = msgspec.msgpack.encode({"type": "stretch", "metrics": {"x": fields}})
        return msgspec.msgpack.decode(wire, type=Stretch)

    assert decode([1, 1, 0, bytes(16)]).metrics["x"] == Batches.of([[0], [0]], 1, 1)
    with pytest.raises(msgspec.ValidationError):
        decode(fields)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("streams", [1, 20])
def test_the_variance_is_that_of_theory(method, streams):
    # AR(1) has an asymptotic variance of 1/(1 − φ)² = 25. One estimate varies by a quarter, so
    # 200 have a standard error of 2%; allowing for correlation errs upwards by about 10%.
    rng = np.random.default_rng(1)
    variances = []
    for _ in range(200):
        series = [ar1(rng, 0.8, 20_000 // streams) for _ in range(streams)]
        found = steady_state(batched(*series), method)
        variances.append(found.standard_error**2 * (found.observations - found.warm_up))
    assert 0.94 < np.mean(variances) / 25 < 1.2


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("scale", "shift"), [(1e-120, 0), (1e120, 0), (-1, 1e9)])
def test_the_unit_and_origin_do_not_matter(method, scale, shift):
    series = ar1(np.random.default_rng(2), 0.5, 10_000)
    plain = steady_state(batched(series), method)
    moved = steady_state(batched(scale * series + shift), method)
    assert moved.standard_error == pytest.approx(abs(scale) * plain.standard_error, 1e-4, abs=0)
    assert moved.v_squared == pytest.approx(plain.v_squared, rel=1e-4)


def test_a_weighted_mean_is_the_ratio_of_the_sums():
    rng = np.random.default_rng(3)
    time = rng.exponential(size=50_000)
    found = steady_state(batched(time * time, alpha=time))
    assert abs(found.estimate - 2) < 4 * found.standard_error < 0.1


@pytest.mark.parametrize(("start", "share"), [(0, 1 / 8), (1000, 1 / 4), (3000, 1 / 2)])
def test_a_longer_start_has_more_dropped(start, share):
    series = np.random.default_rng(4).standard_normal(16_384)
    series[:start] += 50
    series[: start * 11 // 10] += 50
    found = steady_state(batched(series))
    assert (found.warm_up, found.doubt) == (share * 16_384, None)
    assert found.estimate == pytest.approx(series[found.warm_up :].mean())


def test_a_start_that_lasts_into_the_second_quarter_is_not_trusted():
    series = np.random.default_rng(4).standard_normal(16_384)
    series[:1100] += 1000
    series[:2300] += 100
    series[:4500] += 10
    assert steady_state(batched(series)).doubt is Doubt.WARMING_UP


def test_a_warm_up_that_the_user_set_is_dropped_exactly():
    series = np.random.default_rng(5).standard_normal((2, 5000))
    found = steady_state(batched(*series, skip=123), find_warm_up=False)
    assert (found.observations, found.warm_up) == (10_000, 246)
    assert found.estimate == pytest.approx(series[:, 123:].mean())


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("series", "doubt"),
    [
        ([], Doubt.TOO_FEW),
        ([1.0], Doubt.TOO_FEW),
        ([1.0, 5.0, 2.0, 4.0], Doubt.TOO_FEW),
        (np.full(10_000, 0.1), Doubt.CONSTANT),
        (np.zeros(10_000), Doubt.CONSTANT),
        (np.arange(10_000), Doubt.GROWING),
        (-np.arange(10_000), Doubt.GROWING),
    ],
)
def test_degenerate_series_are_doubted(method, series, doubt):
    assert steady_state(batched(series), method).doubt is doubt


@pytest.mark.parametrize("streams", [2, 16, 100])
def test_streams_stuck_at_different_levels_are_not_trusted(streams):
    rng = np.random.default_rng(6)
    series = [100 + i % 2 + rng.standard_normal(2000) for i in range(streams)]
    assert steady_state(batched(*series)).doubt is Doubt.CORRELATED


@pytest.mark.parametrize(("load", "growing"), [(1.05, True), (0.999, False)])
def test_only_an_overloaded_queue_is_growing(load, growing):
    rng = np.random.default_rng(7)
    for _ in range(10):
        found = steady_state(batched(*(waits(rng, load, 100_000) for _ in range(8))))
        assert found.doubt is not None
        assert (found.doubt is Doubt.GROWING) == growing


@pytest.mark.parametrize(
    "series", [1e6 - np.arange(10_000), 1 - np.exp(-np.arange(10_000) / 5000)], ids=["down", "up"]
)
def test_a_series_on_its_way_to_a_level_is_not_growing(series):
    assert steady_state(batched(series)).doubt in (Doubt.CORRELATED, Doubt.WARMING_UP)


def test_the_spectral_constants_are_those_of_the_regression():
    # Each point has variance 0.645; the intercept's variance gives both constants.
    design = np.vander(4.0 * np.arange(1, 51) - 1, 2)
    variance = 0.645 * np.linalg.inv(design.T @ design)[1, 1]
    white = np.fft.irfft(np.r_[0, np.ones(120)])  # a periodogram that is flat at 1/N
    found = VARIANCES["spectral"](white)
    assert found.of_sum == pytest.approx(math.exp(0.270 - variance / 2), abs=1e-3)
    assert found.degrees_of_freedom == round(2 / math.expm1(variance))
