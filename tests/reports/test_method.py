from dataclasses import replace

import pytest

import mrip
from mrip.analysis.interval import GUARD
from mrip.analysis.long_runs.steady_state import SteadyState
from mrip.options import read_settings
from mrip.reports.html.answers import answer_of
from mrip.reports.method import LONG_RUN_GUARD, run_method
from reports.pages import QUIET, cost, queue

CASES = [
    (queue, {}, ["regenerative", f"t, multiplied by 1 + {GUARD}v²", "200 cycles"], "warm-up"),
    (cost, {}, ["independent replications", "at least 30 replications"], "Steady"),
    (queue, {"rule": "classic"}, ["normal distribution", "at least 10 cycles"], "v²"),
    (queue, {"rule": "chow-robbins", "check_every": 10}, ["Chow", "every 10 cycles"], "v²"),
    (queue, {"rule": "two-stage"}, ["pilot"], "sequentially"),
    (queue, {"interval": "fieller", "confidence": 0.9}, ["Fieller", "90%"], "95%"),
    (queue, {"cycles": 500}, ["fixed in advance, 500 cycles"], "sequentially"),
    (cost, {"abs_precision": 0.25}, ["30% of the estimate or 0.25"], "every metric"),
    (queue, {"quantile": "wait=0.9", "joint": True}, ["wait.p90", "Bonferroni"], "separately"),
    (queue, {"method": "batch-means"}, ["batch means", "8 independent", "a test"], "cycles"),
    (
        queue,
        {"method": "spectral", "rule": "classic", "streams": 1, "warm_up": 100},
        ["spectral", "one long run", "100 observations", "Student"],
        "v²",
    ),
]


@pytest.mark.parametrize(("model", "options", "present", "absent"), CASES)
def test_the_method_names_what_was_done(model, options, present, absent):
    options = {"precision": 0.3, **options}
    result = mrip.run(model, **options, **QUIET)
    text = run_method(result, read_settings(options), "mrip")
    assert [words for words in present if words not in text] == []
    assert absent not in text and f"{result.cycles:,}" in text


def test_the_factor_quoted_for_long_runs_is_the_one_applied():
    found = SteadyState(100, 0, 1.0, standard_error=1.0, degrees_of_freedom=47, v_squared=1.0)
    widening = found.interval(0.95).half_width / found.interval(0.95, guarded=False).half_width
    assert widening == pytest.approx(1 + LONG_RUN_GUARD)


def test_an_approximate_run_claims_no_independence():
    exact = mrip.run(queue, precision=0.3, **QUIET)
    result = replace(exact, approximate=True, regeneration="2 ± 0.1")
    text = run_method(result, None, "mrip")
    assert "not assured" in text and "independent" not in text
    assert "approximate" in answer_of(result).verdict
    assert "APPROXIMATE" in result.plot().get_suptitle()
