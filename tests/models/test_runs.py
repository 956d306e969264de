"""The built-in models through the public interface."""

import json
from itertools import pairwise
from pathlib import Path

import pytest
import typer
from typer.testing import CliRunner

import mrip
from models.recorder import build
from mrip.cli.models import models
from mrip_engines.models import NAMES

EXAMPLES = sorted(map(str, (Path(__file__).parents[2] / "examples").glob("*.toml")))


def mrip_models(*arguments):
    app = typer.Typer()
    app.command()(models)
    return CliRunner().invoke(app, arguments, catch_exceptions=False).stdout


@pytest.mark.parametrize("name", [*(n for n in NAMES if n != "ar1"), *EXAMPLES])
def test_a_run_reaches_the_exact_answer(name):
    result = mrip.run(name, backend="inline", seed=1)
    assert result.converged
    for metric, truth in build(name).truth().items():
        assert abs(result[metric].estimate - truth) < 2.3 * result[metric].half_width, metric


def test_a_network_too_large_to_regenerate_runs_by_batch_means(tmp_path):
    names = [*(f"s{number}" for number in range(20)), "exit"]
    lines = ['classes.jobs = { arrival_rate = 0.7, entry = "s0" }']
    for name, following in pairwise(names):
        lines.append(f'stations.{name} = {{ service = "exponential(1)", routing = "{following}" }}')
    (tmp_path / "line.toml").write_text("\n".join(lines))
    result = mrip.run(tmp_path / "line.toml", method="batch-means", backend="inline", seed=1)
    assert result.converged
    for metric, truth in ("response_time", 20 / 0.3), ("s9.utilisation", 0.7):
        assert abs(result[metric].estimate - truth) < 2.3 * result[metric].half_width, metric


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("ar1", {}, "no regeneration point"),
        ("inventory", {"method": "batch-means"}, "Leave out --method"),
        ("mm1", {"params": {"initial_wait": 3}}, "Leave out initial_wait"),
    ],
)
def test_a_method_that_a_model_lacks_is_a_usage_error(name, options, message):
    with pytest.raises(mrip.UsageError, match=message):
        mrip.run(name, backend="inline", **options)


def test_every_model_is_listed_and_every_parameter_explained():
    listed = json.loads(mrip_models("--json"))["models"]
    assert tuple(model["name"] for model in listed) == NAMES
    text = mrip_models()
    for model in listed:
        assert model["name"] in text
        assert all(each["meaning"] for each in model["params"].values())
        assert all(each["truth"] > 0 for each in model["metrics"].values())


def test_one_model_is_shown_with_its_exact_answers():
    assert "18.18572" in mrip_models("cyclic", "-p", "system=12")
    assert "not known" in mrip_models("ggs", "-p", "servers=2")
    assert "web.utilisation" in mrip_models(EXAMPLES[0])


def test_an_unknown_model_gets_the_nearest_name():
    with pytest.raises(mrip.UsageError, match="Did you mean central-server"):
        mrip_models("central_server")
