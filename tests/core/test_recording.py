"""Each recording call, against values that are known without simulation."""

import itertools
import random
import tracemalloc
from functools import partial

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mrip

run = partial(mrip.run, backend="inline", seed=1)


def noisy(sim, mean=0.0, sign=1.0):
    while sim.running:
        sim.regenerate()
        for _ in range(sim.rng.geometric(0.3)):
            sim.observe("x", sign * (mean + sim.rng.normal()))


def test_a_mean_of_minus_five_takes_the_same_effort_as_five():
    plus, minus = (run(noisy, params={"mean": 5, "sign": s}, precision=0.002) for s in (1, -1))
    assert plus.converged
    assert plus.cycles == minus.cycles > 1000
    assert minus["x"].estimate == -plus["x"].estimate


def test_a_large_mean_leaves_the_half_width_alone():
    small, large = (run(noisy, params={"mean": mean}, cycles=3000)["x"] for mean in (0, 1e8))
    assert large.half_width == pytest.approx(small.half_width, rel=1e-6)
    assert large.estimate - 1e8 == pytest.approx(small.estimate, abs=1e-6)


@pytest.mark.parametrize("mean_length", [3, 20_000])
def test_a_constant_tenth_has_not_varied(mean_length):
    def constant(sim):
        while True:
            sim.regenerate()
            for _ in range(sim.rng.geometric(1 / mean_length)):
                sim.observe("x", 0.1)

    result = run(constant, min_cycles=5, max_cycles=40)
    assert result["x"].estimate == pytest.approx(0.1)
    assert (result.converged, result["x"].half_width) == (False, None)
    assert result["x"].note == "has not varied"


@given(st.lists(st.tuples(st.integers(0, 9), st.floats(-1e6, 1e6)), max_size=5))
def test_a_level_is_averaged_over_time_whatever_blips_are_put_in(blips):
    def sawtooth(sim):
        for start in itertools.count(0, 10):
            sim.regenerate(start)
            for offset in range(10):
                for at, value in blips:
                    if at == offset:
                        sim.level("x", value, start + offset)
                sim.level("x", 10 if offset == 9 else 0, start + offset)

    assert run(sawtooth, cycles=20)["x"].estimate == pytest.approx(1)


def test_a_level_set_before_the_first_cycle_counts_and_observations_do_not():
    def early(sim):
        sim.level("level", 7, 0)
        sim.observe("x", 1000)
        sim.rate("events", 1000)
        for now in itertools.count(5):
            sim.regenerate(now)
            sim.observe("x", 2)

    result = run(early, cycles=50)
    assert [result[name].estimate for name in ("level", "x", "events")] == [7, 2, 0]
    assert result.sim_time == 50


def test_a_rare_rate_counts_the_time_of_blocks_in_which_it_was_silent():
    def rare(sim):
        now = 0.0
        while True:
            sim.regenerate(now)
            event = sim.rng.random() < 0.004
            if event:
                sim.rate("rare", 3)
            length = sim.rng.exponential(2)
            sim.ratio("spelt out", 3 * event, length)
            now += length

    result = run(rare, cycles=5000)
    assert result["rare"].estimate == pytest.approx(result["spelt out"].estimate, rel=1e-9)
    assert result["rare"].half_width == pytest.approx(result["spelt out"].half_width, rel=1e-9)


def test_cycles_as_arrays_give_what_single_calls_give():
    def by_call(sim):
        while True:
            sim.regenerate()
            sim.ratio("x", sim.rng.exponential(), 2)

    def by_array(sim):
        while sim.running:  # more than is wanted: the rest is dropped
            sim.cycles(x=(sim.rng.exponential(size=5), np.full(5, 2)))

    one, other = run(by_call), run(by_array)
    assert one.cycles == other.cycles
    assert one["x"].half_width == pytest.approx(other["x"].half_width, rel=1e-12)


@pytest.mark.parametrize("size", [3, 700])
def test_an_array_of_observations_is_so_many_observations(size):
    def model(sim, as_array):
        while True:
            sim.regenerate()
            values = sim.rng.random(size)
            for each in [values] if as_array else values:
                sim.observe("x", each)

    one, other = (run(model, params={"as_array": flag}, cycles=60)["x"] for flag in (0, 1))
    assert (one.low, one.high) == pytest.approx((other.low, other.high), rel=1e-12)


def test_a_long_cycle_takes_no_memory():
    def long_cycle(sim):
        while True:
            sim.regenerate()
            for step in range(300_000):
                sim.observe("x", step + 0.5)

    tracemalloc.start()
    result = run(long_cycle, cycles=1, repeatable=False)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert result["x"].estimate == 150_000
    assert peak < 4e6  # kept, the observations would take 10 MB


def test_replications_are_cycles_with_alpha_one():
    def single_run(seed):
        values[seed] = random.Random(seed).expovariate(1)
        return values[seed]

    values = {}
    result = run(single_run, cycles=40, rule="classic")
    assert (result.method, len(values)) == ("replications", 40)
    assert result["value"].estimate == pytest.approx(np.mean(list(values.values())))
    expected = 1.959964 * np.std(list(values.values()), ddof=1) / np.sqrt(40)
    assert result["value"].half_width == pytest.approx(expected)


def test_a_replication_may_observe_when_the_method_is_named():
    def day(sim):
        for _ in range(sim.rng.integers(1, 5)):
            sim.observe("wait", sim.rng.exponential(2))
        return {"cost": sim.rng.normal(10)}

    result = run(day, method="replications")
    assert result["wait"].estimate == pytest.approx(2, rel=0.1)  # four standard errors
    assert result["cost"].estimate == pytest.approx(10, abs=0.2)


def test_inline_puts_the_callers_generators_back():
    random.seed(3)
    np.random.seed(3)
    run(lambda: random.random() + np.random.random())
    assert random.random() == random.Random(3).random()
    assert np.random.random() == np.random.RandomState(3).random()
