import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, stats

from models.recorder import Recorder, assert_agrees, build, record
from mrip_engines.models.distributions import parse
from mrip_engines.models.kernels import variates
from mrip_engines.models.kernels.queues import COLUMNS, SHEET, customers, cycles
from mrip_protocol.errors import RunError, UsageError

THREE_UNIFORMS = "uniform(1, 3) + uniform(4, 12) + uniform(1, 3)"


def generator(seed=1):
    return np.random.default_rng(seed).bit_generator.random_raw(128)


def test_each_lane_is_xoshiro256_plus_plus():
    state = generator()
    state[5::32] = 1, 2, 3, 4
    words = np.empty(512, np.uint64)
    variates.fill_words(state, words)
    assert words[5::32][:3].tolist() == [41943041, 58720359, 3588806011781223]

    def rotated(x, k):
        return (x << k | x >> 64 - k) % 2**64

    s = [1, 2, 3, 4]
    for word in words[5::32].tolist():
        assert word == (rotated((s[0] + s[3]) % 2**64, 23) + s[0]) % 2**64
        shifted = (s[1] << 17) % 2**64
        s[2] ^= s[0]
        s[3] ^= s[1]
        s[1] ^= s[2]
        s[0] ^= s[3]
        s[2] ^= shifted
        s[3] = rotated(s[3], 45)


def test_the_logarithm_is_right_to_rounding():
    uniforms, exponentials = np.empty((2, 2**20))
    variates.fill_uniform(generator(), uniforms)
    variates.fill_exponential(generator(), exponentials, 1.0)
    np.testing.assert_allclose(exponentials, -np.log(uniforms), rtol=1e-15)


def test_two_exponentials_from_one_logarithm_are_independent():
    first, second, spare = np.empty((3, 2**18))
    variates.fill_two_exponentials(generator(), first, second, (2.0, 0.5), spare)
    cells = np.histogram2d(np.exp(-first / 2), np.exp(-second * 2), 16, [(0, 1), (0, 1)])[0]
    assert stats.chisquare(cells.ravel()).pvalue > 1e-4


def balanced_hyperexponential(t):  # Lavenberg and Sauer's equation 9, with cv 4 and mean 1
    p = (17 - math.sqrt(255)) / 34
    return 1 - p * np.exp(-2 * p * t) - (1 - p) * np.exp(-2 * (1 - p) * t)


@pytest.mark.parametrize(
    ("text", "cdf"),
    [
        ("exponential(rate=4)", stats.expon(scale=0.25).cdf),
        ("erlang(2, stages=4)", stats.gamma(4, scale=0.5).cdf),
        ("hyperexponential(1, cv=4)", balanced_hyperexponential),
        ("coxian([1, 1], [0.3])", lambda t: 1 - np.exp(-t) * (1 + 0.3 * t)),
        ("uniform(1, 2) + deterministic(3) + uniform(0, 1)", stats.triang(0.5, 4, 2).cdf),
        ("lognormal(2, cv=1)", stats.lognorm(math.sqrt(math.log(2)), scale=math.sqrt(2)).cdf),
    ],
)
def test_times_follow_their_distribution(text, cdf):
    times, spare, choice = np.empty((3, 2**17))
    variates.fill(generator(), parse("service", text).table(), times, spare, choice)
    assert stats.kstest(times, cdf).pvalue > 1e-4
    assert stats.kstest(times * 1.04, cdf).pvalue < 1e-4


@settings(derandomize=True, deadline=None, max_examples=20)
@given(st.integers(1, 6), st.integers(0, 2**32))
def test_waits_are_those_of_taking_the_first_free_server(servers, seed):
    out = np.empty((4, 256))
    gap, service = parse("", "exponential(1)"), parse("", f"uniform(0, {1.6 * servers})")
    customers(generator(seed), gap.table(), service.table(), np.zeros(servers), out)
    now, free = 0.0, [0.0] * servers
    for next_gap, service_time, wait, backlog in out.T:
        assert wait == pytest.approx(max(0, min(free) - now), abs=1e-9)
        free[free.index(min(free))] = now + wait + service_time
        now += next_gap
        assert backlog == pytest.approx(max(0, max(free) - now), abs=1e-9)


@settings(derandomize=True, deadline=None, max_examples=20)
@given(st.sampled_from([1, 1, 3]), st.floats(0.05, 0.95), st.integers(0, 2**32))
def test_cycles_by_the_sheet_are_those_of_one_customer_at_a_time(servers, load, seed):
    gap = parse("", "exponential(1)").table()
    service = parse("", f"uniform(0, {2 * load * servers})").table()
    out = np.empty((4, 60))
    assert cycles(generator(seed), gap, service, np.zeros(servers), np.zeros(4), out) == 60

    state, free, sums, expected = generator(seed), np.zeros(servers), np.zeros(4), []
    while len(expected) < 60:
        gaps, services, *spare = np.empty((4, SHEET))
        variates.fill(state, gap, gaps, *spare)
        variates.fill(state, service, services, *spare)
        for i in np.arange(SHEET).reshape(-1, COLUMNS).T.flat:
            sums += gaps[i], 1, free.min(), free.min() + services[i]
            free[free.argmin()] += services[i]
            free = np.maximum(free - gaps[i], 0)
            if not free.any():
                expected.append(sums)
                sums = np.zeros(4)
    np.testing.assert_allclose(out.T, expected[:60], rtol=1e-9, atol=1e-11)


@pytest.mark.parametrize(
    ("system", "expected"),
    list(enumerate([29 / 24, 1.625, 2.875, 4 / 3, 2, 4, 11 / 6, 3.5, 8.5], 1)),
)
def test_lavenberg_and_sauers_queues(system, expected):
    queue = build("mg1", system=system)
    assert queue.truth()["time_in_system"] == pytest.approx(expected)
    assert_agrees(queue, 1_000_000)


@pytest.mark.parametrize(
    ("name", "params", "wait"),
    [
        ("mm1", {"load": 0.9}, 9),
        ("mg1", {"load": 0.5, "service": THREE_UNIFORMS}, 6.25),
        ("mg1", {"load": 0.9, "service": THREE_UNIFORMS, "indirect": True}, 56.25),
        ("mg1", {"load": 0.5, "service": "lognormal(2, 1)"}, 2),
        ("mg1", {"load": 0.8, "service": "deterministic(1)"}, 2),
        ("ggs", {}, 3.07594),
        ("ggs", {"gap": "exponential(1)", "service": "exponential(2)", "servers": 3}, 8 / 9),
    ],
)
@pytest.mark.parametrize("entry", ["cycles", "observed_cycles"])
def test_queues_agree_with_theory(name, params, wait, entry):
    queue = build(name, **params)
    assert queue.truth()["wait"] == pytest.approx(wait, rel=1e-5)
    if entry == "cycles" or not params.get("indirect"):
        assert_agrees(queue, 200_000, entry)


@pytest.mark.parametrize(
    ("gap", "transform"),
    [
        ("deterministic(2)", lambda s: math.exp(-2 * s)),
        ("erlang(1.05, 3)", lambda s: (1 + 0.35 * s) ** -3),
    ],
)
def test_the_contour_integral_gives_the_wait_in_gi_m_1(gap, transform):
    root = optimize.brentq(lambda x: transform(1 - x) - x, 0, 0.999)
    truth = build("ggs", gap=gap, service="exponential(1)").truth()
    assert truth["wait"] == pytest.approx(root / (1 - root), rel=1e-6)


def test_the_comparison_with_theory_can_fail():
    queue = build("mm1", load=0.5)
    queue.truth = build("mm1", load=0.51).truth
    with pytest.raises(AssertionError):
        assert_agrees(queue, 2_000_000)


def test_blocks_of_one_cycle_favour_no_short_cycles():
    queue, rng = build("mm1", load=0.8), np.random.default_rng(1)
    blocks = [Recorder(1, rng) for _ in range(10_000)]
    for block in blocks:
        queue.cycles(block)
    counts = [block.column("wait", 1)[0] for block in blocks]
    durations = [block.durations[0][0] for block in blocks]
    assert abs(stats.ttest_1samp(counts, 5).statistic) < 4.5
    assert abs(stats.ttest_1samp(durations, 5 / 0.8).statistic) < 4.5


def test_the_indirect_estimate_adds_the_mean_service_time():
    sim = record(build("mg1", service=THREE_UNIFORMS, indirect=True), 100)
    waits, counts = sim.column("wait", 0), sim.column("wait", 1)
    np.testing.assert_allclose(sim.column("time_in_system", 0), waits + 12 * counts)


def test_observations_add_up_to_their_cycles_even_across_pieces():
    sim = record(build("mm1", load=0.995), 3000, "observed_cycles")
    sums, counts, waits = (sim.column("wait", part) for part in range(3))
    starts = (np.cumsum(counts) - counts).astype(int)
    assert counts.max() > 8192
    assert counts.sum() == waits.size
    np.testing.assert_array_equal(np.flatnonzero(waits == 0), starts)
    np.testing.assert_allclose(np.add.reduceat(waits, starts), sums)


def test_a_cycle_that_never_closes_can_be_stopped():
    class Impatient(Recorder):
        looks = 0

        @property
        def running(self):
            self.looks += 1
            return self.looks < 4

    sim = Impatient(1000, np.random.default_rng(1))
    build("mm1", load=1.1).cycles(sim)
    assert sim.looks == 4
    assert sim.wanted > 0


def test_a_cycle_that_never_closes_does_not_fill_memory(monkeypatch):
    monkeypatch.setattr("mrip_engines.models.queues._MOST_PIECES", 8)
    with pytest.raises(RunError, match="too many to keep for quantiles"):
        record(build("mm1", load=1.1), 1000, "observed_cycles")


def test_a_long_run_starts_at_the_initial_wait_and_settles():
    sim = record(build("mm1", load=0.5, initial_wait=500), 1000, "long_run")
    waits = np.concatenate(sim.observed["wait"])
    assert waits[0] == 500
    assert waits[4096:].mean() == pytest.approx(1, abs=4.5 * math.sqrt(29 / 2e6))


def test_ar1_has_its_start_mean_and_correlation():
    sim = record(build("ar1", phi=0.8, mean=3, start=103), 100, "long_run")
    values = np.concatenate(sim.observed["value"])
    assert values[0] == pytest.approx(83, abs=4.5)
    settled = values[100:]
    assert settled.mean() == pytest.approx(3, abs=4.5 * 5 / math.sqrt(settled.size))
    correlation = np.corrcoef(settled[1:], settled[:-1])[0, 1]
    assert correlation == pytest.approx(0.8, abs=4.5 * 0.6 / math.sqrt(settled.size))


@pytest.mark.parametrize(
    ("name", "params", "message"),
    [
        ("mm1", {"load": -1}, "load must be above 0"),
        ("mm1", {"load": "high"}, "load must be a finite number"),
        ("mm1", {"load": math.nan}, "load must be a finite number"),
        ("mm1", {"initial_wait": 5}, "Leave out initial_wait"),
        ("mg1", {"load": 1}, "no steady state"),
        ("mg1", {"system": 10}, "from 1 to 9"),
        ("mg1", {"service": "erlnag(1, 2)"}, "Did you mean erlang"),
        ("mg1", {"service": "erlang(1)"}, r"write it as erlang\(mean, stages\)"),
        ("mg1", {"service": 2}, "not a distribution"),
        ("mg1", {"service": "__import__('os').getcwd()"}, "not a distribution"),
        ("mg1", {"service": "hyperexponential(1, 0.5)"}, "use erlang"),
        ("mg1", {"service": "uniform(3, 1)"}, "Swap them"),
        ("mg1", {"service": "uniform(0, 1) + exponential(1)"}, "only uniform"),
        ("ggs", {"servers": 1.5}, "whole number"),
        ("ggs", {"service": "uniform(25, 30)", "servers": 2}, "never empties"),
        ("ar1", {"phi": 1}, "between -1 and 1"),
        ("ar1", {}, "--method batch-means"),
    ],
)
def test_bad_parameters_are_refused(name, params, message):
    with pytest.raises(UsageError, match=message):
        record(build(name, **params), 1)


def test_no_truth_is_made_up():
    with pytest.raises(UsageError, match="--truth"):
        build("ggs", servers=2).truth()
    with pytest.raises(UsageError, match="no steady state"):
        build("mm1", load=1.1).truth()
