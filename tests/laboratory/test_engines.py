"""A study gives one answer wherever its runs are made, and leaves no process behind."""

import json
import signal
from pathlib import Path

import psutil
import pytest

import mrip
from mrip.laboratory.dispatch import trials_in_order
from support import cli, cli_json, is_alive, started, wait_for

MODELS = """
import os, pathlib, time

def noisy(rng):
    print("chatter")
    return rng.normal(10)

def dies_once(rng):
    value = rng.normal(10)
    if value > 11.5 and not os.path.exists("died"):
        pathlib.Path("died").touch()
        os._exit(9)
    return value

def slow(rng):
    time.sleep(0.01)
    return rng.normal(10)

def dies(rng):
    os._exit(9)
"""
OPTIONS = {"truth": 10, "cycles": 5, "runs": 40, "seed": 3}
FLAGS = [f"--{name}={value}" for name, value in OPTIONS.items()]


@pytest.fixture(autouse=True)
def models():
    Path("models.py").write_text(MODELS)


def inline():
    return mrip.coverage("models.py:noisy", backend="inline", **OPTIONS)


@pytest.mark.parametrize("backend", ["local", "ray"])
def test_the_answer_survives_other_engines_and_the_loss_of_one(backend):
    found = cli_json("coverage", "models.py:dies_once", *FLAGS, "--backend", backend, "-n", 2)
    assert Path("died").exists()
    assert found["metrics"] == inline().to_dict()["metrics"]
    assert mrip.load(found["directory"]).outcomes == inline().outcomes


def test_a_run_that_always_kills_its_engine_fails_the_study():
    with pytest.raises(mrip.RunError, match=r"4 times in a row \(exit status 9\)"):
        mrip.coverage("models.py:dies", backend="local", engines=1, **OPTIONS)


def test_runs_are_taken_in_order_whichever_ends_first():
    class LastFirst:
        size = 5

        def __init__(self):
            self.batches = []

        def start(self, batch):
            self.batches.append(batch)

        def finished(self, seconds):
            batch = self.batches.pop()
            return [(batch, (list(batch), 0.01 * len(batch)))]

    assert list(trials_in_order(LastFirst(), 20_000, 1, lambda: None)) == list(range(20_000))


def test_exit_status_and_streams():
    done = cli("coverage", "models.py:noisy", *FLAGS, "--backend=inline", "--bad-intervals=39")
    assert done.returncode == 3 and "NOT settled" in done.stdout
    assert "chatter" in done.stderr and "chatter" not in done.stdout
    assert cli("coverage", "models.py:noisy").returncode == 2


@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGKILL])
def test_an_ended_study_keeps_its_runs_and_its_engines_end(ending):
    endless = ["--truth=10", "--cycles=5", "--runs=1e9", "--backend=local", "-n1", "--out=saved"]
    with started("coverage", "models.py:slow", *endless, "--json") as process:
        wait_for(Path("saved/result.json").exists)
        engines = psutil.Process(process.pid).children()
        process.send_signal(ending)
        printed, _ = process.communicate(timeout=60)
    assert engines and wait_for(lambda: not any(is_alive(each.pid) for each in engines))
    saved = mrip.load("saved")
    assert saved.stop_reason == "interrupted" and saved.runs > 0
    if ending == signal.SIGINT:
        assert process.returncode == 130 and json.loads(printed)["runs"] == saved.runs
