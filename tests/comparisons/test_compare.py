"""Differences against their true values. Over 200 runs, a coverage is good to 0.021."""

from functools import partial

import numpy as np
import pytest
from examples.single_server import queue
from scipy import stats

import mrip
from mrip.analysis import difference
from support import EXAMPLES, bits, cli

compare = partial(mrip.compare, backend="inline", seed=1)


def cost(rng, mean=10.0, own=0):
    """Systems with another `own` share the first draw, but not the second."""
    common, *others = rng.normal(size=3)
    return mean + 3 * common + others[own]


@pytest.mark.parametrize("paired", [True, False])
@pytest.mark.parametrize("gap", [0.0, 0.5])
def test_coverage_also_of_two_equal_systems(gap, paired):
    options = {"b": {"mean": 10 + gap, "own": 1}, "confidence": 0.9, "paired": paired}
    runs = [compare(cost, seed=s, precision=0.07 if paired else 0.2, **options) for s in range(200)]
    assert all(run.converged for run in runs)
    assert np.mean([run["value"].low < gap < run["value"].high for run in runs]) > 0.9 - 3 * 0.021


def test_paired_replications_get_the_paired_t_interval():
    def noted(seed, rng, own):
        values.setdefault(seed, {})[own] = cost(rng, own=own)
        return values[seed][own]

    values = {}
    found = compare(noted, a={"own": 0}, b={"own": 1}, cycles=50, rule="classic")["value"]
    a, b = np.array([[pair[0], pair[1]] for pair in values.values()]).T
    assert (found.low, found.high) == pytest.approx(stats.ttest_rel(b, a).confidence_interval())


def test_pairing_saves_what_theory_says(monkeypatch):
    monkeypatch.setattr(difference, "_MOST_GROUPS", 400)  # so that groups are merged
    paired, unpaired = (
        compare(cost, b={"own": 1}, precision=0.01, paired=p) for p in (True, False)
    )
    # The variances are 2 and 20, and a few hundred groups give each to about 8%.
    assert paired.pairing_gain["value"] == pytest.approx(10, rel=0.4)
    assert unpaired.cycles / paired.cycles == pytest.approx(10, rel=0.4)


def test_it_does_not_stop_because_zero_has_left_the_interval():
    found = compare(cost, b={"mean": 1000, "own": 1}, precision=0.01)
    assert found.cycles > 500
    assert found["value"].half_width <= 0.01 * found.a["value"].estimate
    assert compare(cost, b={"own": 1}, abs_precision=0.2)["value"].half_width <= 0.2


def test_identical_systems_get_the_unpaired_width_and_never_zero():
    found = compare(cost, b={})
    assert (found.converged, found["value"].estimate) == (True, 0)
    assert found["value"].half_width == pytest.approx(2**0.5 * found.a["value"].half_width)


@pytest.mark.parametrize(
    ("options", "metric", "truth"),
    [
        ({}, "time_in_system", 2.5 - 2),
        ({"method": "batch-means"}, "time_in_system", 2.5 - 2),
        ({"quantile": "time_in_system=0.9"}, "time_in_system.p90", np.log(10) * (2.5 - 2)),
    ],
)
def test_queues_by_each_method(options, metric, truth):
    found = compare("mm1", a={"load": 0.5}, b={"load": 0.6}, precision=0.03, **options)
    assert found.paired == (not options)
    assert found[metric].estimate == pytest.approx(truth, abs=2 * found[metric].half_width)


def test_each_side_is_what_a_single_run_gives_on_any_backend():
    options = {"a": {"load": 0.5}, "b": {"load": 0.55}, "cycles": 3000}
    found = compare(queue, **options)
    alone = mrip.run(queue, params={"load": 0.55}, cycles=3000, seed=1, backend="inline")
    assert found.b["wait"].estimate == alone["wait"].estimate
    assert bits(found) == bits(compare(queue, backend="local", engines=2, **options))


def test_a_rare_rate_counts_all_time():
    def rare(sim, amount):
        for now in range(10**9):
            sim.regenerate(now)
            event = sim.rng.random() < 0.01
            sim.ratio("spelt out", amount * event, 1)
            if event:
                sim.rate("rare", amount)

    found = compare(rare, a={"amount": 1}, b={"amount": 2}, cycles=3000)
    assert found["rare"].half_width == pytest.approx(found["spelt out"].half_width)


@pytest.mark.parametrize(
    ("other", "message"),
    [
        (lambda: 1 / 0, "In B: The model raised ZeroDivisionError"),
        (lambda rng: {"other": rng.random()}, "no metric in common"),
        (lambda: np.random.default_rng(1).random(), "fixes its own seed"),
        (queue, "must be alike"),
    ],
)
def test_what_is_wrong_with_b_is_said(other, message):
    with pytest.raises(mrip.RunError, match=message):
        compare(cost, other)


def test_from_the_command_line_and_back_from_its_directory():
    sides = ["-a", "papers=10", "-b", "papers=14", "--metrics", "profit"]
    done = cli(
        "compare", f"{EXAMPLES}/replications.py", *sides, "--backend", "inline", "--out", "c"
    )
    assert done.returncode == 0, done.stderr
    assert "B is lower" in done.stdout
    assert str(mrip.load("c")) == done.stdout.rstrip()
    assert cli("compare", "mm1").returncode == 2
