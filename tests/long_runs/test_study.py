"""The study's theory, and a small sample of its coverage."""

import pytest
from studies import long_runs as study


@pytest.mark.parametrize("load", [0.5, 0.9])
def test_the_ideal_length_is_that_of_the_closed_form_for_mm1(load):
    variance = load * (2 + 5 * load - 4 * load**2 + load**3) / (1 - load) ** 4
    found = study.SYSTEMS[f"M/M/1 at {load}"].relative_variance
    assert found == pytest.approx(variance / (load / (1 - load)) ** 2)


@pytest.mark.parametrize("goal", study.GOALS[:2], ids=lambda goal: goal.method)
def test_coverage_and_cost(goal):
    # At a true 0.95, 200 runs fall below 0.90 about once in a thousand.
    found = study.cell(("M/M/1 at 0.5", 0, 1), goal, runs=200).measure()
    assert found.metrics["wait"].coverage >= 0.90 and not found.unconverged_runs
    assert found.mean_cycles < 2.2 * study.ideal_length(study.SYSTEMS["M/M/1 at 0.5"], goal)
