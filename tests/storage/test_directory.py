import json
import os
import threading
from pathlib import Path

import pytest

import mrip
from mrip.storage.directory import hold_directory
from support import bits


def run(model="bank.py:queue", **options):
    usual = {"seed": 1, "backend": "inline", "precision": 0.3, "progress": False}
    return mrip.run(model, **usual | options)


def test_it_holds_the_result_with_its_history_and_loads_without_the_model(bank):
    result = run(out=Path("deep/out"))
    bank.unlink()
    saved = json.loads(Path("deep/out/result.json").read_text())
    assert saved.pop("kind") == "run"
    assert len(saved.pop("history")) == len(result.history) > 5
    assert saved == result.to_dict()
    assert mrip.load("deep/out") == mrip.load("deep/out/result.json") == result
    record = json.loads(Path("deep/out/run.json").read_text())
    assert record["settings"]["seed"] == 1 and record["versions"]["mrip"] == mrip.__version__


def test_python_saves_nothing_unless_asked():
    assert run().directory is None
    assert set(os.listdir()) <= {"bank.py", "__pycache__"}


def test_its_size_grows_slowly():
    def size(cycles):
        out = run("mm1", cycles=cycles, out=True).directory
        return sum(path.stat().st_size for path in Path(out).iterdir())

    assert size(10**6) < 3 * size(10**4) < 30_000


def test_nothing_is_overwritten():
    assert len({run(out=True).directory for _ in range(3)}) == 3
    first = run(out="out")
    for out, message in [("out", "mrip resume out"), (".", "not empty"), ("bank.py", "is a file")]:
        with pytest.raises(mrip.UsageError, match=message):
            run(out=out, seed=2)
    assert mrip.load("out") == first


@pytest.mark.parametrize("out", [True, "new/out"])
@pytest.mark.parametrize(
    "mistake",
    [
        {"precision": 7},
        {"params": {"lod": 1}},
        {"abs_precision": 0.1},
        {"params": {"load": threading.Lock()}, "backend": "local"},
    ],
)
def test_a_usage_error_leaves_no_directory(out, mistake):
    with pytest.raises(mrip.UsageError):
        run(out=out, **mistake)
    assert set(os.listdir()) <= {"bank.py", "__pycache__"}


def test_an_unwritable_default_loses_no_result(capsys):
    Path("mrip-runs").write_text("in the way")
    result = run(out=True)
    assert bits(result) == bits(run()) and result.directory is None
    assert capsys.readouterr().err.count("Saving in mrip-runs failed") == 1


@pytest.mark.parametrize("out", ["bank.py/out", "", 3])
def test_an_impossible_out_is_refused_before_any_work(out):
    with pytest.raises(mrip.UsageError, match="--out"):
        run(out=out)


def test_a_held_directory_is_not_resumed():
    run(out="out")
    with hold_directory("out"), pytest.raises(mrip.UsageError, match="still going"):
        mrip.resume("out")
    assert mrip.resume("out").converged


def test_a_comparison_loads_but_does_not_go_on():
    options = {"backend": "inline", "cycles": 40, "out": "out"}
    compared = mrip.compare("bank.py:day", a={"mean": 1}, b={"mean": 2}, **options)
    assert mrip.load("out") == compared
    with pytest.raises(mrip.UsageError, match="result of a comparison"):
        mrip.resume("out")


def flip(data):
    return data[:100] + bytes([data[100] ^ 1]) + data[101:]


@pytest.mark.parametrize(
    ("file", "damage", "message"),
    [
        ("state.msgpack", flip, "checksum is wrong.*delete it"),
        ("state.msgpack", lambda data: b"", "checksum is wrong"),
        ("run.json", lambda data: data[:200], "run.json is damaged"),
        ("run.json", lambda data: b"[]", "run.json is damaged"),
        ("run.json", lambda data: data.replace(b'"seed": 1', b'"seed": 2'), "seed 1, not 2"),
        ("run.json", lambda data: data.replace(b'"seed": 1', b'"seed": []'), r"settings\.seed"),
        ("run.json", lambda data: data.replace(b'"format": 1', b'"format": 2'), "a later one"),
        ("result.json", lambda data: data.replace(b'"format": 1', b'"format": 2'), "a later one"),
        ("result.json", lambda data: data.replace(b"0.95", b"NaN"), "it holds NaN"),
        ("result.json", lambda data: data.replace(b'"run"', b'"novel"'), "does not know"),
        ("result.json", lambda data: data.replace(b'"metrics"', b'"m"'), "result.json is damaged"),
    ],
)
def test_damage_is_named(file, damage, message):
    run(out="out")
    path = Path("out", file)
    path.write_bytes(damage(path.read_bytes()))
    with pytest.raises(mrip.UsageError, match=message):
        (mrip.load if file == "result.json" else mrip.resume)("out")


@pytest.mark.parametrize("file", ["state.msgpack", "result.json"])
def test_a_lost_file_is_made_again(file):
    first = run(out="out")
    Path("out", file).unlink()
    assert bits(mrip.resume("out")) == bits(mrip.load("out")) == bits(first)


@pytest.mark.parametrize("action", [mrip.load, mrip.resume])
def test_a_wrong_directory_gets_a_hint(action):
    out = run(out=True).directory
    for wrong in ("mrip-runs", os.path.basename(out)):
        with pytest.raises(mrip.UsageError, match=out):
            action(wrong)
