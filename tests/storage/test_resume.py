import json
import os
import shlex
import shutil
from pathlib import Path

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

import mrip
from mrip.storage.record import read_record
from support import bits, cli, cli_json

QUEUE, DAY = "bank.py:queue", "bank.py:day"


def run(model=QUEUE, **options):
    return mrip.run(model, **{"seed": 1, "backend": "inline", "progress": False, **options})


def contents(directory="out"):
    return {path: path.read_bytes() for path in Path(directory).rglob("*") if path.is_file()}


@pytest.mark.parametrize(
    ("model", "fixed", "first", "then"),
    [
        (QUEUE, {}, {"precision": 0.3}, {"precision": 0.2}),
        (QUEUE, {"precision": 0.2}, {"max_cycles": 333}, {}),
        (QUEUE, {"precision": 0.2}, {"max_cycles": 3}, {}),
        (QUEUE, {}, {"max_cycles": 333}, {"max_cycles": 777}),
        (QUEUE, {}, {"cycles": 333}, {"cycles": 777}),
        (QUEUE, {"cycles": 333}, {}, {}),
        (QUEUE, {"precision": 0.3}, {}, {"confidence": 0.99, "joint": True}),
        (QUEUE, {"precision": 0.2}, {"metrics": ["stay"]}, {"metrics": ["stay", "wait"]}),
        (QUEUE, {"check_every": 50, "rule": "classic"}, {"precision": 0.3}, {"precision": 0.2}),
        (QUEUE, {"precision": 0.2, "rule": "two-stage"}, {"max_cycles": 500}, {}),
        (QUEUE, {"quantile": {"stay": 0.9}, "precision": 0.2}, {"max_cycles": 333}, {}),
        (DAY, {"params": {"mean": 2}}, {"abs_precision": 0.5}, {"abs_precision": 0.3}),
        ("bank.py:endless", {"method": "batch-means"}, {"precision": 0.05}, {"precision": 0.005}),
        ("bank.py:endless", {"method": "spectral", "streams": 2}, {"max_cycles": 700}, {}),
    ],
)
def test_it_ends_with_the_bits_of_an_unbroken_run(model, fixed, first, then):
    run(model, out="out", **fixed, **first)
    resumed, unbroken = mrip.resume("out", **then), run(model, **fixed, **then)
    assert bits(resumed) == bits(unbroken)
    assert resumed.repeatable
    assert [point.cycles for point in resumed.history] == [p.cycles for p in unbroken.history]
    assert mrip.load("out") == resumed


@settings(max_examples=6, phases=[Phase.generate])
@given(st.integers(0, 10**6), st.lists(st.integers(1, 900), min_size=1, max_size=3))
def test_any_series_of_budgets_ends_alike(seed, budgets):
    first, *later = sorted(budgets)
    out = run(out=True, seed=seed, precision=0.3, max_cycles=first).directory
    for budget in later:
        mrip.resume(out, max_cycles=budget)
    assert bits(mrip.resume(out)) == bits(run(seed=seed, precision=0.3))


def test_it_does_not_simulate_again_what_it_has():
    first = run(DAY, out="out", cycles=50)
    assert mrip.resume("out").engines == first.engines
    assert mrip.resume("out", cycles=60).engines["inline"].blocks == 60


def test_a_time_budget_that_ran_out_is_lifted(monkeypatch, capsys):
    monkeypatch.setenv("PAUSE", "0.05")
    assert run(DAY, out="out", precision=0.1, max_time=0.1).stop_reason == "max-time"
    monkeypatch.delenv("PAUSE")
    assert bits(mrip.resume("out")) == bits(run(DAY, precision=0.1))
    assert "--max-time ran out last time" in capsys.readouterr().err


def test_a_budget_that_is_left_stays():
    run(out="out", precision=0.5, max_cycles=3000)
    assert mrip.resume("out", precision=0.01).stop_reason == "max-cycles"


def test_a_target_for_one_metric_leaves_the_others():
    run(out="out", precision=0.3)
    resumed = mrip.resume("out", precision={"stay": 0.05})
    assert bits(resumed) == bits(run(precision={"*": 0.3, "stay": 0.05}))


@pytest.mark.parametrize("looser", [{"precision": 0.5}, {"confidence": 0.8}, {"metrics": "stay"}])
def test_a_looser_target_keeps_the_work_and_admits_that_a_new_run_would_differ(looser):
    first = run(out="out", precision=0.2)
    resumed = mrip.resume("out", **looser)
    assert resumed.cycles == first.cycles > run(**{"precision": 0.2, **looser}).cycles
    assert resumed.converged and not resumed.repeatable
    assert "may stop sooner" in resumed.warnings[-1]
    again = mrip.resume("out", precision=0.15, confidence=0.95, metrics="wait,stay")
    assert again.repeatable and bits(again) == bits(run(precision=0.15))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"seed": 2}, "--seed cannot change"),
        ({"rule": "classic"}, "--rule cannot change"),
        ({"first_block": 9}, "--first-block cannot change"),
        ({"params": {"load": 0.4}}, "load was its default in the saved run"),
        ({"max_cycles": 10}, "counts from the start"),
        ({"precision": 5}, "between 0 and 1"),
        ({"abs_precision": 0.1}, "needs a metric's name"),
        ({"precison": 0.1}, "Did you mean precision"),
        ({"backend": "local", "precision": 0.1, "key_file": "bank.py/key"}, "key"),
    ],
)
def test_a_refusal_leaves_the_directory_as_it_was(change, message):
    run(out="out", precision=0.3)
    before = contents()
    with pytest.raises(mrip.UsageError, match=message):
        mrip.resume("out", **change)
    assert contents() == before


def test_the_two_stage_rule_keeps_its_target():
    run(out="out", precision=0.3, rule="two-stage")
    with pytest.raises(mrip.UsageError, match="two-stage"):
        mrip.resume("out", precision=0.1)


def test_a_changed_model_is_refused_unless_allowed_and_then_stays_marked(bank):
    run(out="out", precision=0.3)
    bank.write_text("# A comment changes nothing.\n" + bank.read_text())
    assert mrip.resume("out").repeatable
    bank.write_text(bank.read_text().replace("exponential()", "exponential(0.5)"))
    with pytest.raises(mrip.UsageError, match=r"has changed.*\(bank.py\).*--allow-changed-model"):
        mrip.resume("out")
    assert not mrip.resume("out", precision=0.2, allow_changed_model=True).repeatable
    assert "pools both versions" in mrip.resume("out").warnings[-1]


def test_a_refused_model_is_refused_again():
    Path("fixed.py").write_text("import random\ndef model(): return random.Random(1).random()")
    for attempt in (lambda: run("fixed.py:model", out="out"), lambda: mrip.resume("out")):
        with pytest.raises(mrip.RunError, match="fixes its own seed"):
            attempt()


def test_it_goes_on_from_anywhere_and_after_the_project_has_moved(monkeypatch, tmp_path):
    Path("one").mkdir()
    monkeypatch.chdir("one")
    Path("mean.txt").write_text("3")
    Path("reads.py").write_text(
        "import pathlib\n"
        "def model(rng): return rng.exponential(int(pathlib.Path('mean.txt').read_text()))"
    )
    unbroken = [bits(run("reads.py:model", cycles=n)) for n in (60, 70)]
    run("reads.py:model", out="runs/out", cycles=50)
    monkeypatch.chdir(tmp_path)
    assert bits(mrip.resume("one/runs/out", cycles=60, backend="local", engines=1)) == unbroken[0]
    assert Path.cwd() == tmp_path
    os.rename("one", "two")
    assert bits(mrip.resume("two/runs/out", cycles=70, backend="inline")) == unbroken[1]


def test_a_model_that_has_moved_can_be_named(bank):
    run(out="out", precision=0.3)
    bank.rename("office.py")
    with pytest.raises(mrip.UsageError, match=r"no file bank.py(.|\n)*--model"):
        mrip.resume("out")
    assert mrip.resume("out", model="office.py:queue", precision=0.2).repeatable
    assert mrip.resume("out").model == "office.py:queue"


def test_a_notebooks_model_and_its_arrays_are_passed_again():
    def model(rng, weights, shape):
        assert shape == (1, 2)
        return weights @ rng.random(2)

    params = {"weights": np.array([1.0, 2.0]), "shape": (1, 2)}
    run(model, params=params, out="out", cycles=40)
    with pytest.raises(mrip.UsageError, match="model=model"):
        mrip.resume("out")
    with pytest.raises(mrip.UsageError, match="weights is not a plain value"):
        mrip.resume("out", model=model)
    with pytest.raises(mrip.UsageError, match="the parameter weights"):
        mrip.resume("out", model=model, params={"weights": np.ones(2)})
    resumed = mrip.resume("out", model=model, params={"weights": params["weights"]}, cycles=50)
    assert bits(resumed) == bits(run(model, params=params, cycles=50))


def test_a_program_goes_on_too():
    Path("sim.sh").write_text('echo "draw $((MRIP_SEED % 1000))"\n')
    options = {"method": "replications"}
    run(["sh", "sim.sh"], out="out", cycles=5, **options)
    assert bits(mrip.resume("out", cycles=9)) == bits(run(["sh", "sim.sh"], cycles=9, **options))
    Path("sim.sh").write_text('echo "draw $((MRIP_SEED % 10))"\n')
    with pytest.raises(mrip.UsageError, match=r"\(sim.sh\)"):
        mrip.resume("out")


def test_other_software_is_told():
    run(out="out", precision=0.3)
    record = json.loads(Path("out/run.json").read_text())
    record["versions"]["numpy"] = "1.0"
    Path("out/run.json").write_text(json.dumps(record))
    assert "numpy 1.0, now" in mrip.resume("out").warnings[-1]


def test_the_command_line_resumes_and_the_saved_command_repeats():
    options = ("--backend", "inline", "-p", "load=0.4", "--precision", "wait=30%", "--joint")
    options += ("--quantile", "stay=0.5")
    first = cli_json("run", QUEUE, *options, "--max-cycles", 100, status=3)
    shutil.copytree(first["directory"], "a copy")
    resumed = cli_json("resume", "a copy", "--precision", "stay=0.1")
    assert resumed["converged"] and resumed["directory"] == "a copy"
    _, *command = shlex.split(read_record(Path("a copy")).command)
    assert bits(cli_json(*command, "--backend", "inline")) == bits(resumed)


def test_replay_repeats_the_block_that_failed():
    failed = cli("run", "bank.py:fragile", "--backend", "inline", "--seed", 1, "--out", "my run")
    assert failed.returncode == 1
    _, *command = shlex.split(failed.stderr.rpartition("To see it again: ")[2])
    with pytest.raises(ZeroDivisionError) as raised:
        mrip.replay("my run", command[-1])
    assert f"ZeroDivisionError: {raised.value}" in failed.stderr
    debugged = cli(*command, "--pdb", input="p 'draw is', draw\nquit\n")
    assert debugged.returncode == 1
    assert f"('draw is', {raised.value})" in debugged.stdout


def test_replayed_blocks_are_those_of_the_run_and_nothing_is_saved(bank, capsys):
    result, before = run(DAY, out="out", cycles=5), contents()
    bank.write_text(bank.read_text().replace("    return rng", "    print('here')\n    return rng"))
    values = [mrip.replay("out", block)["value"] for block in range(5)]
    assert np.mean(values) == pytest.approx(result["value"].estimate, rel=1e-12)
    assert "has changed" in capsys.readouterr().err
    assert contents() == before
