import json
import os
import shlex
from pathlib import Path

import pytest

import mrip
from reports.pages import AWKWARD, QUIET, Page, awkward, cost
from support import EXAMPLES, ROOT, bits, cli, cli_json, started, wait_for


def repeated(page):
    """What the page's command gives."""
    words = shlex.split(page.of["command"])[1:]
    environment = os.environ | {"PYTHONPATH": str(ROOT / "tests")}
    return cli_json(*words, "--backend", "inline", env=environment)


def test_a_run_has_its_answer_first_and_a_command_that_repeats_it():
    result = mrip.run(cost, params={"scale": 2.0}, out="saved", **QUIET)
    done = cli("report", "saved")
    assert (done.returncode, done.stdout) == (0, "saved/report.html\n")
    page, metric = Page(Path("saved/report.html")), result["cost"]
    assert page.text.startswith("Converged")
    assert f"{metric.estimate:.2f} target met" in page.text
    assert f"{metric.low:.2f} to {metric.high:.2f}" in page.text
    assert "cost" in page.charts[0] and "target ±5%" in page.charts[1]
    assert all(link.startswith("data:") for link in page.links)
    again = repeated(page)
    assert bits(again) == bits(result)


@pytest.mark.parametrize("length", ["max_cycles", "cycles"])
def test_a_run_that_fell_short_says_so_first(length):
    result = mrip.run(cost, precision=0.001, out=True, **{length: 40}, **QUIET)
    page = Page(mrip.report(result))
    assert page.text.startswith("Not converged")
    assert "without reaching the target" in page.of["method"]
    assert Page(result._repr_html_()).text.startswith("Not converged")
    assert result.plot().get_suptitle().startswith("NOT converged")


def test_a_live_run_and_then_a_killed_one():
    model = f"{EXAMPLES / 'single_server.py'}:queue"
    with started(
        "run", model, "--precision", "1e-6", "--backend", "inline", "--out", "live"
    ) as run:
        wait_for(lambda: Path("live/result.json").exists() and mrip.load("live").metrics)
        page = Page(mrip.report("live"))
        assert page.text.startswith("Not converged yet") and "provisional" in page.of["method"]
        run.kill()
        run.wait()
    assert "killed" in Page(mrip.report("live")).of["warnings"]


def test_a_run_that_failed_at_once_has_no_estimate():
    with pytest.raises(mrip.RunError):
        mrip.run(cost, params={"scale": -1}, out="saved", **QUIET)
    page = Page(mrip.report("saved"))
    assert page.text.startswith("Not converged") and "There is no estimate" in page.text
    assert "<b>negative</b> scale" in page.of["warnings"]


def test_engines_shares_faults_and_warnings():
    mrip.run(cost, out="saved", **QUIET)
    file = Path("saved/result.json")
    engines = {"<i>a": {"blocks": 30}, "b": {"blocks": 10, "seconds": 4.0, "losses": 1}}
    file.write_text(
        json.dumps(json.loads(file.read_text()) | {"engines": engines, "warnings": ["Mind."]})
    )
    page = Page(mrip.report("saved"))
    assert page.text.startswith("Converged, with 1 warning") and "Mind." in page.of["warnings"]
    assert "b 25.0% 10 4 s lost <i>a 75.0% 30 0 s none" in page.text


def test_a_sweep_with_a_failed_point():
    sweep = mrip.sweep(cost, params={"scale": [-1, 1, 2]}, out=True, **QUIET)
    page = Page(mrip.report(sweep))
    assert page.text.startswith("Not converged")
    assert "<b>negative</b> scale" in page.of["warnings"]
    assert all(
        f"{point.result['cost'].estimate:.2f}"[:3] in page.text for point in sweep.points[1:]
    )
    assert {"cost", "scale"} <= set(page.charts[0])
    assert page.of["command"].startswith("mrip sweep")


def test_a_coverage_study_and_its_command():
    options = {"truth": {"cost": 2.0}, "runs": 8, "precision": 0.2, "short_cycles": 5}
    study = mrip.coverage(cost, out=True, **options, **QUIET)
    page = Page(mrip.report(study))
    assert page.text.startswith("No shortfall from 95%") and "95% asked for" in page.charts[0]
    again = repeated(page)
    assert (again["metrics"], again["short_cycles"]) == (study.to_dict()["metrics"], 5)
    wrong = mrip.coverage(cost, **options | {"truth": 9.0}, **QUIET)
    assert Page(wrong._repr_html_()).text.startswith("Coverage is below 95%")


@pytest.mark.parametrize("paired", [True, False])
def test_a_comparison_and_its_command(paired):
    sides = {"params": {"label": "x y"}, "b": {"scale": 1.5}, "paired": paired}
    found = mrip.compare(cost, precision=0.2, out=True, **sides, **QUIET)
    page = Page(mrip.report(found))
    assert "B is higher" in page.of["cards"] and "cost: B − A" in page.charts[0]
    assert ("common random numbers" in page.of["method"]) == paired
    assert "20% of A's value" in page.of["method"]
    again = repeated(page)
    assert bits(again) == bits(found)


def test_names_and_values_stay_text():
    run = mrip.run(awkward, params={"label": "<u>\x1b[2J\udcff"}, out=True, **QUIET)
    sweep = mrip.sweep(awkward, params={"label": AWKWARD}, precision=0.5, out=True, **QUIET)
    for subject in (run, sweep):
        page, cell = Page(mrip.report(subject)), Page(subject._repr_html_())
        assert all(name in page.text and name in cell.text for name in AWKWARD)
        assert not (page.tags | cell.tags) & {"script", "u"} and "img" not in cell.tags
        assert set(AWKWARD) <= {label for chart in page.charts for label in chart}
        assert "\x1b" not in page.text


def test_where_the_report_goes():
    result = mrip.run(cost, out="saved", **QUIET)
    assert mrip.report("saved", out="new/a.html") == Path("new/a.html")
    assert mrip.report(result, out="new").is_file()
    before = Path("saved/result.json").read_bytes()
    for out, message in [("saved/result.json", "end in .html"), ("new/a.html/b.html", "written")]:
        with pytest.raises(mrip.UsageError, match=message):
            mrip.report("saved", out=out)
    assert Path("saved/result.json").read_bytes() == before
    with pytest.raises(mrip.UsageError, match="was not saved"):
        mrip.report(mrip.run(cost, **QUIET))
    with pytest.raises(mrip.UsageError, match="no saved run"):
        mrip.report("new")
