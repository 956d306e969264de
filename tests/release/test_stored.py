"""What a release stored opens, whole, in every later one. The fixtures are never regenerated."""

import json
import shutil
from dataclasses import asdict
from pathlib import Path

import msgspec
import pytest

import mrip

FORMATS = sorted(Path(__file__).with_name("stored").iterdir())
RUNS = {
    "cycles": ("model.py:queue", {"quantile": "wait=0.9"}),
    "replications": ("model.py:day", {}),
    "long-run": ("model.py:queue", {"method": "batch-means", "streams": 2}),
}


@pytest.fixture(params=FORMATS, ids=lambda folder: folder.name, autouse=True)
def project(request, tmp_path):
    shutil.copytree(request.param, tmp_path, dirs_exist_ok=True)


def holds(now, then):
    """Whether all that was stored is still there. Fields may have been added."""
    if isinstance(then, dict):
        return all(key in now and holds(now[key], value) for key, value in then.items())
    if isinstance(then, list):
        return len(now) == len(then) and all(map(holds, now, then))
    return now == then


@pytest.mark.parametrize("name", [*RUNS, "sweep", "coverage", "comparison"])
def test_it_loads_whole_and_gives_a_report(name):
    stored = json.loads(Path(name, "result.json").read_text())
    del stored["kind"], stored["format"]
    loaded = mrip.load(name)
    fields = json.loads(msgspec.json.encode(asdict(loaded) | loaded.to_dict()))
    assert holds(fields, stored)
    assert "Seed 1" in mrip.report(name).read_text(encoding="utf-8")


@pytest.mark.parametrize("name", RUNS)
def test_it_resumes_to_what_an_unbroken_run_gives(name):
    model, options = RUNS[name]
    before = mrip.load(name).cycles
    resumed = mrip.resume(name, precision=0.1)
    unbroken = mrip.run(model, precision=0.1, seed=1, backend="inline", **options)
    assert resumed.cycles == unbroken.cycles > before
    for metric, found in resumed.metrics.items():  # another processor may round otherwise
        assert (found.low, found.high) == pytest.approx(
            (unbroken[metric].low, unbroken[metric].high)
        )


def test_a_sweep_resumes():
    assert all(
        row["relative_half_width"] <= 0.2 for row in mrip.resume("sweep", precision=0.2).rows()
    )
