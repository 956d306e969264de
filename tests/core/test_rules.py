"""When a run stops, against the rules as the papers state them."""

from functools import partial

import numpy as np
import pytest
from examples.single_server import queue
from scipy import stats

import mrip

run = partial(mrip.run, backend="inline", seed=2)


def recorded(**options):
    """A run, and the (Y, α, length) of its cycles in order."""
    blocks = {}

    def model(sim):
        uniforms = sim.rng.random((sim.wanted, 3))
        alpha = np.ceil(-3 * np.log(uniforms[:, 0]))
        y, lengths = -alpha * np.log(uniforms[:, 1]), alpha + uniforms[:, 2]
        blocks[sim.seed] = np.column_stack((y, alpha, lengths))
        sim.cycles(lengths, x=(y, alpha))

    return run(model, **options), np.concatenate(list(blocks.values()))


def relative_width(cycles, confidence=0.9):
    y, alpha, _ = cycles.T
    z = y - y.sum() / alpha.sum() * alpha
    return 2 * stats.norm.ppf((1 + confidence) / 2) * stats.sem(z) / y.mean()


@pytest.mark.parametrize(
    ("every", "least", "most"), [(1, 10, None), (7, 30, None), (10, 995, None), (7, 10, 101)]
)
def test_lavenberg_and_sauers_rule(every, least, most):
    options = {"check_every": every, "min_cycles": least, "max_cycles": most}
    result, cycles = recorded(rule="classic", confidence=0.9, precision=0.1, **options)
    checks = [n for n in range(every, len(cycles) + 1, every) if n >= least]
    passing = [n for n in checks if relative_width(cycles[:n]) < 0.2]
    assert result.cycles == min([*passing, most or np.inf])
    assert result.converged == (most is None)


def test_the_variant_that_adds_one_over_n():
    options = {"check_every": 1, "min_cycles": 2, "confidence": 0.9, "precision": 0.1}
    result, cycles = recorded(rule="chow-robbins", **options)
    passing = [n for n in range(2, len(cycles) + 1) if relative_width(cycles[:n]) + 1 / n < 0.2]
    assert result.cycles == passing[0]


def test_the_two_stage_rule_runs_as_long_as_its_pilot_says():
    options = {"check_every": 1, "min_cycles": 50, "confidence": 0.9, "precision": 0.1}
    result, cycles = recorded(rule="two-stage", **options)
    assert result.cycles == np.ceil(50 * (relative_width(cycles[:50]) / 0.2) ** 2)
    assert result.converged == (relative_width(cycles) <= 0.2)


def test_a_fixed_number_of_cycles_ignores_the_precision():
    result, cycles = recorded(cycles=1234, precision=0.5)
    assert (result.cycles, len(cycles), result.stop_reason) == (1234, 1234, "cycles")
    assert result["x"].estimate == pytest.approx(cycles[:, 0].sum() / cycles[:, 1].sum())


@pytest.mark.parametrize("length", [0.5, 20, 5000])
def test_a_fixed_simulated_length_counts_complete_cycles(length):
    result, cycles = recorded(sim_time=length)
    complete = cycles[np.cumsum(cycles[:, 2]) <= length]
    assert (result.cycles, result.stop_reason) == (len(complete), "sim-time")
    assert result.sim_time == pytest.approx(complete[:, 2].sum())


def test_a_minimum_of_simulated_time():
    result, cycles = recorded(min_sim_time=3000, precision=0.5, check_every=1)
    assert result.converged
    assert cycles[:-1, 2].sum() < 3000 <= cycles[:, 2].sum()


def test_counting_time_needs_a_model_that_tells_it():
    with pytest.raises(mrip.UsageError, match=r"sim.regenerate\(now\)"):
        run(queue, sim_time=100)


def test_the_default_minimum_is_200_cycles_or_30_replications():
    assert 200 <= recorded(precision=0.9)[0].cycles < 220
    assert run(lambda rng: rng.normal(100)).cycles == 30


def three(rng):
    return {"easy": rng.normal(10), "hard": rng.normal(2), "zero": rng.normal()}


def test_each_metric_has_its_own_target():
    result = run(three, precision={"*": 0.2, "hard": 0.03}, abs_precision={"zero": 0.2})
    assert (result.converged, result.slowest_metric) == (True, "hard")
    assert 0.029 < result["hard"].relative_half_width <= 0.03
    assert (result["easy"].precision, result["zero"].abs_precision) == (0.2, 0.2)


def test_an_absolute_target_alone_is_not_overruled_by_the_default():
    assert run(lambda rng: rng.normal(100), abs_precision=0.1)["value"].half_width <= 0.1


def test_metrics_that_are_not_waited_for_are_still_reported():
    result = run(three, metrics=["easy"], precision=0.2)
    assert (result.converged, result.cycles) == (True, 30)
    assert result["zero"].half_width > 0
    assert not (result["zero"].waited_for or result["zero"].converged)


def test_joint_confidence_shares_the_risk():
    joint, single = (
        run(three, cycles=50, joint=True),
        run(three, cycles=50, confidence=1 - 0.05 / 3),
    )
    assert joint["easy"].half_width == pytest.approx(single["easy"].half_width)


def test_a_rare_metric_needs_its_own_200_cycles():
    def rare(sim):
        while True:
            sim.regenerate()
            if sim.rng.random() < 0.02:
                sim.observe("rare", sim.rng.normal(1000))

    result = run(rare)
    assert result["rare"].cycles >= 200
    assert result.cycles > 7000


def test_the_queue_agrees_with_theory():
    result = run(queue, params={"load": 0.5}, precision=0.02)
    assert result["wait"].estimate == pytest.approx(1.0, rel=0.04)  # four standard errors
    assert result.warnings == []


def test_a_false_regeneration_point_gets_a_warning():
    def every_tenth(sim):
        wait = 0.0
        while True:
            sim.regenerate()
            for _ in range(10):
                sim.observe("wait", wait)
                wait = max(0.0, wait + sim.rng.exponential() - sim.rng.exponential(1.25))

    (warning,) = run(every_tenth).warnings
    assert "Successive cycles of wait are correlated" in warning
