import csv
import io
import json
import os
import shlex
import signal
import sys
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mrip
from mrip.cli.sweep import split_values
from mrip.storage.record import read_record
from support import bits, cli, cli_json, started, wait_for

SHOP = """
import os
import time

def day(rng, spread=1.0, shift=0, fate="fine"):
    time.sleep(float(os.environ.get("PAUSE", 0)))
    if fate == "raises":
        raise KeyError("no such till")
    if fate == "hangs":
        time.sleep(1000)
    if fate == "crashes":
        os._exit(9)
    return {"takings": shift + 10 + spread * rng.normal(), "visits": 5 + rng.random()}

def queue(sim, load):
    wait = 0.0
    while sim.running:
        if wait == 0.0:
            sim.regenerate()
        sim.observe("wait", wait)
        wait = max(0.0, wait + sim.rng.exponential() - sim.rng.exponential(1 / load))
"""
DAY = "shop.py:day"
QUIETLY = {"seed": 1, "backend": "inline", "progress": False}


@pytest.fixture(autouse=True)
def shop(in_empty_directory, monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))
    Path("shop.py").write_text(SHOP)


def sweep(model=DAY, **options):
    return mrip.sweep(model, **QUIETLY | options)


def answers(swept):
    return [point.result and (point.result.seed, bits(point.result)) for point in swept.points]


@pytest.mark.parametrize("where", [{}, {"backend": "local", "engines": 2}])
def test_each_point_is_the_single_run_with_its_seed(where):
    swept = sweep(params={"spread": np.array([1.0, 4.0]), "shift": range(2), "fate": "ok"}, **where)
    values = [tuple(point.values.values()) for point in swept.points]
    assert values == [(1, 0), (1, 1), (4, 0), (4, 1)]
    assert swept.converged and swept.params == {"fate": "ok"}
    results = [point.result for point in swept.points]
    for result in results:
        alone = mrip.run(DAY, params=result.params, **QUIETLY | {"seed": result.seed})
        assert bits(result) == bits(alone)
    assert len({result.seed for result in results}) == 4
    assert results[2].cycles > 4 * results[0].cycles
    assert len({name for result in results for name in result.engines}) <= 2


def test_more_points_change_no_other_and_another_seed_changes_all():
    few, more = sweep(params={"shift": [1, 3]}), sweep(params={"shift": [3, 2, 1]})
    assert answers(few) == answers(more)[::-2]
    assert not any(
        each in answers(few) for each in answers(sweep(params={"shift": [1, 3]}, seed=2))
    )


def test_a_point_that_raises_or_crashes_loses_no_other():
    fates = ["raises", "crashes", "fine"]
    swept = sweep(params={"fate": fates}, backend="local", engines=1, out="out")
    raised, crashed, _ = swept.points
    assert "no such till" in raised.error and "mrip replay out/points/1 0" in raised.error
    assert "ended its engine" in crashed.error
    assert answers(swept)[2:] == answers(sweep(params={"fate": ["fine"]}))
    assert not swept.converged and "1 reached the target" in str(swept)
    assert [row["converged"] for row in swept.rows()] == [False, False, True, True]
    with pytest.raises(KeyError):
        mrip.replay("out/points/1", 0)


@pytest.mark.parametrize("backend", ["inline", "local"])
def test_a_time_budget_moves_on_from_a_point_that_never_ends(backend):
    options = {"backend": backend, "engines": 1, "max_time": 1.5, "cycles": 20}
    swept = sweep("shop.py:queue", params={"load": [1e6, 0.1]}, **options)
    assert [point.result.stop_reason for point in swept.points] == ["max-time", "cycles"]


def test_an_engine_that_is_stuck_in_a_point_is_replaced_for_the_others():
    options = {"backend": "local", "engines": 1, "max_time": 2, "cycles": 5}
    swept = sweep(params={"fate": ["hangs", "fine"]}, **options)
    assert [point.result.stop_reason for point in swept.points] == ["max-time", "cycles"]


def test_values_that_the_model_refuses_fail_only_their_points():
    swept = sweep("mm1", params={"load": [-1, 0.5]}, precision=0.2, out="out")
    assert swept.points[0].result is None and "load must be" in swept.points[0].error
    assert swept.points[1].result.converged
    assert mrip.resume("out").points[0] == mrip.load("out").points[0] == swept.points[0]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"params": {"spread": 1}}, "several values"),
        ({"params": {"spread": []}}, "no values"),
        ({"params": {"spread": [1, 2, 1]}}, "value 1 twice"),
        ({"params": {"spread": range(10**12)}}, "over 10,000"),
        ({"params": {"spread": range(200), "shift": range(200)}}, "40,000 points"),
        ({"params": {"sprad": [1, 2]}}, "Did you mean spread"),
        ({"params": {"seed": [1, 2]}}, "filled in"),
        ({"params": {"spread": [1, 2]}, "precision": 2}, "between 0 and 1"),
        ({"params": {"spread": [1, 2]}, "abs_precision": 2}, "needs a metric's name"),
    ],
)
def test_a_mistake_at_every_point_is_a_usage_error_and_saves_nothing(options, message):
    with pytest.raises(mrip.UsageError, match=message):
        sweep(out="out", **options)
    assert not Path("out").exists()


def test_it_goes_on_after_a_budget_and_to_a_tighter_precision():
    grid = {"spread": [1, 4]}
    first = sweep(params=grid, max_cycles=50, out="out")
    assert [point.result.stop_reason for point in first.points] == ["precision", "max-cycles"]
    assert answers(mrip.resume("out")) == answers(sweep(params=grid))
    resumed = mrip.resume("out", precision=0.03)
    assert answers(resumed) == answers(sweep(params=grid, precision=0.03))
    assert mrip.load("out") == resumed
    assert Path("out/table.csv").read_text() == resumed.to_csv()
    with pytest.raises(mrip.UsageError, match=r"mrip resume out$"):
        mrip.resume("out/points/1")
    Path("shop.py").write_text(SHOP.replace("10 +", "11 +"))
    with pytest.raises(mrip.UsageError, match="has changed"):
        mrip.resume("out")


def test_values_that_were_not_saved_are_passed_again():
    def model(rng, shape):
        return shape(rng.random())

    grid = {"shape": [np.sqrt, np.exp]}
    sweep(model, params=grid, cycles=30, out="out")
    with pytest.raises(mrip.UsageError, match="has 2 values of shape"):
        mrip.resume("out", model=model, params={"shape": np.sqrt})
    resumed = mrip.resume("out", model=model, params=grid, cycles=40)
    assert answers(resumed) == answers(sweep(model, params=grid, cycles=40))


def test_it_survives_a_kill_and_an_interruption():
    def cycles():
        points = mrip.load("out").points if Path("out/result.json").exists() else []
        return sum(point.result.cycles for point in points)

    command = ["sweep", DAY, "-p", "spread=1,6,7", "--seed", 1, "--out", "out"]
    command += ["--backend", "local", "-n", 2]
    for end in (signal.SIGKILL, signal.SIGINT):
        enough = cycles() + 35
        with started(*command, env=os.environ | {"PAUSE": "0.04"}) as process:
            wait_for(lambda enough=enough: cycles() > enough)
            process.send_signal(end)
            printed, _ = process.communicate(timeout=60)
        assert mrip.load("out").points[2].result.stop_reason == "interrupted"
        command = ["resume", "out"]
    assert process.returncode == 130 and "mrip resume out" in printed
    resumed = mrip.resume("out", backend="inline")
    assert answers(resumed) == answers(sweep(params={"spread": [1, 6, 7]}))


def test_the_command_prints_a_table_and_its_saved_command_repeats_it():
    grid = ("-p", "fate=fine,raises,'1'", "-p", "shift=2")
    done = cli("sweep", DAY, *grid, "--backend", "inline", "--csv", "--out", "out")
    assert done.returncode == 1 and "fate=raises failed" in done.stderr
    assert done.stdout == Path("out/table.csv").read_text()
    _, *command = shlex.split(read_record(Path("out")).command)
    again = cli_json(*command, "--backend", "inline", status=1)
    assert again["grid"] == {"fate": ["fine", "raises", "1"]} and again["params"] == {"shift": 2}
    rows = csv.DictReader(io.StringIO(done.stdout))
    assert [row["estimate"] for row in rows] == [str(r["estimate"] or "") for r in again["rows"]]


def test_text_from_users_stays_text_in_a_spreadsheet():
    def model(rng, **params):
        return {"@SUM(A1)": -1 - rng.random()}

    texts = ["=1+1", " +A1", "-x", "\t=1", 'a";=1', "Zürich"]
    swept = sweep(model, params={"=name": texts, "low": [-2]}, cycles=3)
    swept.to_csv("table.csv")
    assert Path("table.csv").read_bytes().startswith(b"\xef\xbb\xbf")
    with open("table.csv", encoding="utf-8-sig", newline="") as file:
        rows = list(csv.DictReader(file))
    safe = ["'=1+1", "' +A1", "'-x", "'\t=1", 'a";=1', "Zürich"]
    assert [row["'=name"] for row in rows] == safe
    assert (rows[0]["metric"], rows[0]["param_low"]) == ("'@SUM(A1)", "-2")
    assert float(rows[0]["low"]) == swept.points[0].result["@SUM(A1)"].low
    assert [row["=name"] for row in swept.rows()] == texts


def test_pandas_gets_numbers_and_is_optional(monkeypatch):
    swept = sweep(params={"fate": ["fine", "raises"]})
    frame = swept.to_pandas()
    assert frame["estimate"].isna().tolist() == [False, False, True]
    assert frame["seed"].tolist() == [row["seed"] for row in swept.rows()]
    monkeypatch.setitem(sys.modules, "pandas", None)
    with pytest.raises(ImportError, match="needs pandas"):
        swept.to_pandas()


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("0.1, 1e3,2", [0.1, 1000.0, 2]),
        ("erlang(2, 1),fixed(1)", ["erlang(2, 1)", "fixed(1)"]),
        ("[1,2],[3,4]", [[1, 2], [3, 4]]),
        ("'a,b',it's,true", ["a,b", "it's", True]),
    ],
)
def test_commas_separate_values_outside_brackets_and_quotes(text, values):
    assert split_values("x", text) == values


@given(st.lists(st.text() | st.integers() | st.lists(st.text()), min_size=1))
def test_any_json_values_can_be_listed(values):
    assert split_values("x", ",".join(map(json.dumps, values))) == values


@pytest.mark.parametrize("text", ["1,2,", "1,,2", "[1,2", "'a,b"])
def test_a_malformed_list_is_refused(text):
    with pytest.raises(mrip.UsageError, match="-p x="):
        split_values("x", text)


def test_the_models_file_is_imported_once_for_all_points():
    Path("shop.py").write_text(f"{SHOP}\nwith open('imports', 'a') as file: file.write('.')")
    sweep(params={"shift": range(3)}, out="out")
    assert Path("imports").read_text() == "."
    mrip.resume("out", precision=0.04, progress=False)
    assert Path("imports").read_text() == ".."
