"""`mrip.coverage` counts what it says it counts."""

import json
import math
import statistics

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import binomtest

import mrip
from mrip.analysis.proportion import f_interval, wilson_interval


def normal(rng, mean=10.0):
    return {"x": rng.normal(mean), "y": rng.normal(mean)}


def study(model=normal, **options):
    return mrip.coverage(model, **{"seed": 1, "backend": "inline", "progress": False} | options)


@settings(derandomize=True, max_examples=40, deadline=None)
@given(st.integers(0, 3000), st.integers(0, 3000), st.sampled_from([0.9, 0.95, 0.99]))
def test_intervals_for_a_proportion_agree_with_scipy(hits, misses, confidence):
    trials = max(1, hits + misses)
    for ours, method in ((wilson_interval, "wilson"), (f_interval, "exact")):
        theirs = binomtest(hits, trials).proportion_ci(confidence, method)
        assert ours(hits, trials, confidence) == pytest.approx(tuple(theirs), abs=1e-9)


def test_coverage_is_that_of_theory():
    # On five normal values, ±1.96·s/√5 covers with P(|t₄| ≤ 1.96) = 0.8784, and E[s] = 0.9400.
    found = study(truth={"x": 10, "y": 10}, runs=800, cycles=5, rule="classic")
    assert found["x"].coverage == pytest.approx(0.8784, abs=3.5 * math.sqrt(0.107 / 800))
    assert found.joint_coverage == pytest.approx(0.8784**2, abs=3.5 * math.sqrt(0.176 / 800))
    assert found["x"].mean_half_width == pytest.approx(1.96 * 0.94 / math.sqrt(5), rel=0.045)
    bias_error = 1 / math.sqrt(5 * 800) / 10
    assert abs(found["x"].relative_bias) < 3.5 * bias_error
    assert found["x"].relative_bias_half_width == pytest.approx(1.96 * bias_error, rel=0.09)
    assert len({outcome.seed for outcome in found.outcomes}) == found.runs == 800


def test_a_wrong_truth_shows():
    found = study("mm1", params={"load": 0.5}, truth={"wait": 2}, precision=0.2, runs=20)
    assert found["wait"].coverage == 0
    assert found["wait"].relative_bias == pytest.approx(-0.5, abs=0.05)
    assert "too low" in str(found)


@pytest.mark.parametrize(
    "options",
    [
        {"precision": 0.2},
        {"precision": 0.2, "max_time": 600},
        {"precision": 0.3, "rule": "classic", "check_every": 10},
        {"precision": 0.2, "rule": "two-stage"},
        {"sim_time": 500, "interval": "fieller"},
        {"precision": 0.2, "method": "batch-means"},
        {"precision": 0.2, "method": "spectral", "streams": 2},
    ],
    ids=str,
)
def test_each_run_is_the_one_that_its_seed_gives(options):
    options = {"params": {"load": 0.5}, **options}
    for outcome in study("mm1", runs=2, **options).outcomes:
        alone = mrip.run("mm1", seed=outcome.seed, backend="inline", progress=False, **options)
        assert (outcome.cycles, outcome.stop_reason) == (alone.cycles, alone.stop_reason)
        assert outcome.metrics["wait"] == (
            alone["wait"].estimate,
            alone["wait"].low,
            alone["wait"].high,
        )


def test_a_sequential_study_ends_at_the_first_run_that_settles_it():
    options = {"truth": {"x": 10}, "cycles": 2, "rule": "classic"}
    found = study(bad_intervals=25, coverage_precision=0.5, **options)
    _, low, high = found.outcomes[-1].metrics["x"]
    assert (found.stop_reason, found["x"].bad_intervals) == ("precision", 25)
    assert not low <= 10 <= high

    def precision(metric):
        return (metric.f_high - metric.f_low) / 2 / metric.coverage

    found = study(bad_intervals=1, coverage_precision="10%", **options)
    assert precision(found["x"]) <= 0.1 < precision(study(runs=found.runs - 1, **options)["x"])
    assert study(coverage_precision=0.5, **options)["x"].bad_intervals == 200
    assert study(bad_intervals=25, runs=30, **options).stop_reason == "max-runs"


def test_a_sequential_study_ends_when_nothing_covers():
    found = study(truth={"x": 99}, cycles=5, bad_intervals=10)
    assert (found.stop_reason, found["x"].coverage) == ("precision", 0)


def test_short_runs_count_unless_dropped_and_dropping_is_labelled():
    options = {"params": {"system": 5}, "rule": "classic", "check_every": 10, "precision": 0.3}
    options |= {"runs": 60, "short_cycles": 50}
    whole, dropped = study("cyclic", **options), study("cyclic", drop_short=True, **options)
    long = [outcome.cycles for outcome in whole.outcomes if outcome.cycles >= 50]
    assert 0 < len(long) < 60
    assert (whole.runs, whole.dropped_runs, whole.short_runs) == (60, 0, 60 - len(long))
    assert (dropped.runs, dropped.dropped_runs) == (len(long), 60 - len(long))
    assert dropped.mean_cycles == statistics.fmean(long)
    assert dropped["cycle_time"].coverage > whole["cycle_time"].coverage
    assert "DROPPED" in str(dropped) and "flatters" in dropped.warnings[-1]
    assert "flatters" not in str(whole)


def test_dropping_every_run_leaves_nulls():
    found = study(truth={"x": 10}, cycles=5, runs=3, drop_short=True)
    assert json.loads(json.dumps(found.to_dict(), allow_nan=False))["runs"] == 0
    assert found["x"].coverage is None and "DROPPED" in str(found)


def test_runs_without_an_interval_or_short_of_the_target_count_against_the_rule():
    def seldom(rng):
        return int(rng.random() < 0.02)

    found = study(seldom, truth=0.02, max_cycles=30, runs=40)
    constant = sum(outcome.metrics["value"][0] == 0 for outcome in found.outcomes)
    assert found.unconverged_runs == 40
    assert 0 < constant == found["value"].missing_intervals <= found["value"].bad_intervals
    assert f"no interval in {constant} runs" in str(found)


def test_a_truth_of_zero_has_no_relative_bias():
    found = study(params={"mean": 0}, truth={"x": 0}, cycles=5, runs=5)
    assert found["x"].relative_bias is None and found["x"].mean_half_width > 0
    assert "Made 5 runs" in str(found)


def test_a_failing_run_names_its_seed_and_the_earlier_ones_are_kept():
    def fragile(rng):
        value = rng.normal()
        return 1 / 0 if value > 2.5 else value

    with pytest.raises(mrip.RunError, match="ZeroDivisionError") as failure:
        study(fragile, truth=0, cycles=5, out="saved")
    assert failure.value.result.stop_reason == "error"
    assert mrip.load("saved").outcomes == failure.value.result.outcomes
    seed = int(str(failure.value).partition("--seed ")[2].split()[0])
    with pytest.raises(mrip.RunError, match="ZeroDivisionError"):
        mrip.run(fragile, cycles=5, seed=seed, backend="inline")


def test_a_saved_study_loads_as_it_was():
    found = study(truth={"x": 10}, cycles=5, runs=7, out="saved")
    assert mrip.load("saved") == found


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "Give it with --truth"),
        ({"truth": 10}, "needs a metric's name"),
        ({"truth": ["10", "x=10"]}, "name each one's metric"),
        ({"truth": {"xx": 10}}, "names xx, which none of 20 runs recorded"),
        ({"truth": "x=nan"}, "must be a number"),
        ({"truth": "x=10", "runs": 0}, "--runs must be at least 1"),
        ({"truth": "x=10", "coverage_precision": 5}, "write 5%"),
        ({"truth": "x=10", "drop_short": "no"}, "True or False"),
        ({"truth": "x=10", "precison": 0.1}, "no option precison"),
        ({"truth": "x=10", "listen": "127.0.0.1:0"}, "takes no --listen"),
    ],
)
def test_wrong_input_is_refused_and_leaves_nothing(options, message, tmp_path):
    with pytest.raises(mrip.UsageError, match=message):
        study(cycles=5, out=tmp_path / "saved", **options)
    assert not (tmp_path / "saved").exists()
