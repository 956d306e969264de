"""A small, seeded part of docs/validation.md. Each tolerance is 3.3 standard errors."""

import math

import numpy as np
import pytest
from studies import every_cycle, guarded, lavenberg_sauer, lavenberg_slutz
from studies.cells import only_metric
from studies.pages import write_section

import mrip
from mrip.analysis.interval import ratio_interval
from mrip_protocol.moments import Moments


def measure(cell, runs):
    options = cell.options | {"runs": runs, "seed": 1, "backend": "inline", "progress": False}
    return mrip.coverage(cell.model, params=cell.params, **options)


def tolerance(share, *runs):
    return 3.3 * math.sqrt(share * (1 - share) * sum(1 / count for count in runs))


def papers_row(*key):
    rows = [row for row in lavenberg_sauer.read_rows() if row.table != "1b"]
    (row,) = [row for row in rows if (row.model, row.system, row.relative_width) == key]
    return row


@pytest.mark.parametrize("key", [("mg1", 3, 0.3), ("cyclic", 5, 0.3), ("central-server", 4, 0.1)])
def test_the_classic_rule_fails_where_the_paper_says(key):
    row = papers_row(*key)
    found = measure(row.cell(), 250)
    metric, expected = only_metric(found), row.rerun_coverage
    assert metric.high < 0.85
    assert metric.coverage == pytest.approx(expected, abs=tolerance(expected, 250, 1000))
    assert abs(lavenberg_sauer.tours_gap(row, found)) < 3.3


@pytest.mark.parametrize(
    ("system", "confidence", "precision"),
    [
        ("mg1 3", 0.9, 0.15),
        ("cyclic 5", 0.9, 0.15),
        ("rare class", 0.9, 0.15),
        ("central-server 4", 0.95, 0.05),
    ],
)
def test_the_guarded_rule_holds_there(system, confidence, precision):
    found = measure(guarded.cell(guarded.SYSTEMS[system], confidence, precision), 400)
    least = confidence - 0.01
    assert only_metric(found).coverage >= least - tolerance(least, 400)
    assert found.unconverged_runs == 0


def test_short_fixed_runs_fall_short_as_in_lavenberg_and_slutz():
    _, width, coverage = lavenberg_slutz.TABLE_2[0.5, 50]
    metric = only_metric(measure(lavenberg_slutz.cell(0.5, 50, 1), 500))
    assert metric.high < 0.9
    assert metric.coverage == pytest.approx(coverage, abs=tolerance(coverage, 500, 100))
    assert 2 * metric.mean_half_width == pytest.approx(width, rel=0.22)  # widths vary by 60%


def test_laws_formula_gives_the_printed_widths():
    widths = [lavenberg_slutz.laws_width(load, 50) for load in (0.2, 0.5, 0.8)]
    assert widths == pytest.approx([2.68, 9.16, 48.4], rel=0.002)


def test_the_running_sums_stop_where_the_estimator_would():
    y, alpha = every_cycle.some_cycles(np.random.default_rng(1), 0.1, 2500)

    def passes(count):
        interval = ratio_interval(Moments.of_cycles(y[:count], alpha[:count]), 0.95, guarded=False)
        return interval.half_width <= 0.05 * interval.estimate

    expected = list(filter(passes, range(2, len(y) + 1)))
    assert expected and every_cycle.narrow_enough(y, alpha).tolist() == expected


def test_a_higher_minimum_stops_that_study_later_and_at_its_target():
    free, held = every_cycle.outcomes(0.1, 1, (2, 5000))
    assert free.cycles < 5000 <= held.cycles
    for estimate, low, high in (run.metrics[every_cycle.METRIC] for run in (free, held)):
        assert 0 < (high - low) / 2 <= 0.05 * estimate


def test_the_cycles_of_that_study_are_whole_ones_of_the_queue():
    rng = np.random.default_rng(1)
    y, alpha = np.hstack([every_cycle.some_cycles(rng, 0.5, 3) for _ in range(4000)])
    # At load 0.5 a cycle has 2 customers, with a variance of 6, and each stays for 2 on average.
    assert alpha.mean() == pytest.approx(2, abs=3.3 * math.sqrt(6 / len(alpha)))
    interval = ratio_interval(Moments.of_cycles(y, alpha), 0.999)
    assert interval.low < 2 < interval.high


def test_a_study_rewrites_only_its_own_section(tmp_path):
    page = tmp_path / "page.md"
    page.write_text("# Page\n")
    for name, text in (("one", "## Old and long"), ("two", "## Two"), ("one", r"## \1")):
        write_section(name, text, page)
    assert page.read_text().split("\n\n") == [
        "# Page",
        "<!-- begin one -->\n## \\1\n<!-- end one -->",
        "<!-- begin two -->\n## Two\n<!-- end two -->\n",
    ]
