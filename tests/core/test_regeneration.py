"""Points chosen by a pilot, and Crane and Iglehart's techniques, on processes with known means.

Each run is to ±2% at 95%, so 4% is four standard errors.
"""

from functools import partial

import pytest
from examples.reported_state import queue

import mrip
from mrip_engines.regeneration.point import Point
from support import EXAMPLES, bits, cli

run = partial(mrip.run, backend="inline", seed=1, precision=0.02)


def customers(sim, load=0.5):
    """M/M/1's number in the system, in continuous time. Its mean is load / (1 - load)."""
    number, now = 3, 0.0
    while True:
        sim.state((number, "busy" if number else "idle"), now)
        sim.level("number", number, now)
        rate = load + (number > 0)
        now += sim.rng.exponential(1 / rate)
        number += 1 if sim.rng.random() < load / rate else -1


def autoregression(sim):
    x = 0.0
    while True:
        x = sim.state(x)
        sim.observe("x", x)
        x = 10 + 0.8 * (x - 10) + sim.rng.normal()


def test_the_pilot_picks_the_most_visited_state():
    result = run(queue)
    assert (result.regeneration, result.approximate) == ("0, chosen by a pilot", False)
    assert result["wait"].estimate == pytest.approx(1, rel=0.04)
    # Events find one customer more often than none.
    assert run(customers, precision=0.2).regeneration == "(1, 'busy'), chosen by a pilot"


def test_the_pilot_picks_a_trapping_interval_for_a_continuous_state():
    result = run(autoregression)
    assert result.approximate
    assert "APPROXIMATE" in str(result)
    assert abs(float(result.regeneration.split()[0]) - 10) < 3.4  # two standard deviations
    assert result["x"].estimate == pytest.approx(10, rel=0.04)


def test_every_engine_picks_the_same_point():
    assert bits(run(autoregression, backend="local", engines=2)) == bits(run(autoregression))


def test_two_regeneration_states_give_intervals_of_the_same_length():
    options = {"sim_time": 2e5, "rule": "classic", "first_block": 200}
    empty, two = (run(customers, regenerate_at=at, **options) for at in [(0, "idle"), [2, "busy"]])
    assert empty.cycles == pytest.approx(2e5 * 0.5 * 0.5, rel=0.03)
    assert two.cycles == pytest.approx(2e5 * 0.125 * 1.5, rel=0.05)
    # The asymptotic variance is 2ρ(1 + ρ) / (1 − ρ)⁴ = 24, and s is good to about 4% here.
    for result in (empty, two):
        assert result["number"].half_width == pytest.approx(1.96 * (24 / 2e5) ** 0.5, rel=0.16)


@pytest.mark.parametrize(
    ("trap", "label"),
    [
        ("centre", "partial discretisation"),
        ("grid", "complete discretisation"),
        ("keep", "approximate regeneration"),
    ],
)
def test_techniques_for_a_wait_that_never_recurs(trap, label):
    result = run(queue, regenerate_at=1.0, within=0.1, trap=trap, first_block=64)
    assert (result.approximate, result.regeneration) == (True, f"1 ± 0.1, {label}")
    assert result["wait"].estimate == pytest.approx(1, rel=0.05)  # with 1% for the approximation


def test_stochastic_bounds_hold_the_true_value_and_part_as_the_trap_widens():
    options = {"regenerate_at": 1.0, "backend": "inline", "seed": 1, "precision": 0.06}
    narrow, wide = (mrip.bound(queue, within=within, **options) for within in (0.1, 0.9))
    for result in (narrow, wide):
        assert result["wait"].low < 1 < result["wait"].high
    assert (narrow.converged, narrow.regeneration) == (True, "1 ± 0.1, stochastic bounds")
    assert (wide.converged, wide.stop_reason) == (False, "bounds-apart")


@pytest.mark.parametrize(
    ("trap", "inside", "outside"),
    [
        ("keep", 2.1, 3.2),
        ("centre", 2, 3.2),
        ("lower", 1.75, 3.2),
        ("upper", 2.25, 3.2),
        ("grid", 2, 3),
    ],
)
def test_what_each_trap_does_to_a_state(trap, inside, outside):
    point = Point((1, 2.0), 0.25, trap)
    assert point.visit((1, 2.1)) == ((1, inside), True)
    assert point.visit([1, 3.2]) == ([1, outside], False)
    assert not point.visit((0, 2.1))[1]


def counts_for_ever(sim):
    for step in range(10**9):
        sim.state(step)


def marks_both(sim):
    while True:
        sim.state(0)
        sim.regenerate()


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        (counts_for_ever, {}, "found none that recurs"),
        (lambda sim: sim.state({"queue": 1}), {}, "A state is a number"),
        (lambda sim: sim.regenerate(), {"within": 1}, "did not call sim.state"),
        (marks_both, {}, "both sim.state and sim.regenerate"),
    ],
)
def test_mistakes(model, options, message):
    with pytest.raises(mrip.RunError, match=message):
        run(model, **options)


def test_from_the_command_line():
    options = ["--regenerate-at", 1, "--within", 0.1, "--trap", "centre", "--precision", 0.2]
    done = cli("run", f"{EXAMPLES}/reported_state.py:queue", "--backend", "inline", *options)
    assert "APPROXIMATE. Cycles began at 1 ± 0.1, partial discretisation." in done.stdout


def test_bounds_of_a_model_that_ignores_the_moved_state_are_not_passed_off():
    def ignoring(sim, wait=0.0):
        while sim.running:
            sim.state(wait)
            sim.observe("wait", wait)
            wait = max(0.0, wait + sim.rng.exponential() - sim.rng.exponential(2))

    options = {"regenerate_at": 1.0, "within": 0.9, "cycles": 100, "backend": "inline", "seed": 1}
    result = mrip.bound(ignoring, **options)
    assert result.approximate
    assert "bound nothing" in result.warnings[-1]
