"""A bad model gets a message with the cause and the remedy, and never a claim of convergence."""

import itertools
import math
import random
import re
import threading
import time
from collections import Counter
from functools import partial

import numpy as np
import pytest
from examples.single_server import queue

import mrip
from mrip.analysis import rule
from mrip.control import advice

run = partial(mrip.run, backend="inline", seed=1)

RECORDERS = {
    "observe": lambda sim, x: sim.observe("wait", x),
    "level": lambda sim, x: sim.level("wait", x, 0),
    "rate": lambda sim, x: sim.rate("wait", x),
    "ratio": lambda sim, x: sim.ratio("wait", 1, x),
}


@pytest.mark.parametrize("bad", [math.nan, -math.inf, "3", None, 1j, 10**400], ids=lambda x: None)
@pytest.mark.parametrize("call", RECORDERS)
def test_what_is_not_a_finite_number_is_named_with_block_and_line(call, bad):
    def model(sim):
        sim.regenerate(0)
        RECORDERS[call](sim, 1.0)
        RECORDERS[call](sim, bad)

    with pytest.raises(mrip.RunError, match=r"wait was .* in block 0 \(test_bad_models.py:\d+\)"):
        run(model)


def arrays_with_nan(sim):
    sim.cycles(wait=(np.full(sim.wanted, np.nan), np.ones(sim.wanted)))


def returns_early(sim):
    for _ in range(3):
        sim.regenerate()
        sim.observe("x", sim.rng.random())


def returns_and_regenerates(sim):
    while sim.running:
        sim.regenerate()
        sim.observe("x", sim.rng.random())
    return 1.0


def arrays_and_observations(sim):
    sim.observe("y", 1)
    sim.cycles(x=sim.rng.random((2, sim.wanted)))


def level_without_time(sim):
    for now in itertools.count():
        sim.regenerate()
        sim.level("x", 1, now)


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (arrays_with_nan, "wait was nan in block 0"),
        (lambda: {"wait": math.inf}, "wait was inf in block 0"),
        (lambda: "fast", "value was 'fast', which is not a number, in block 0"),
        (
            lambda rng: {"a": 1, "b": "?" if rng.random() < 0.2 else 1},
            "b was not a number in block",
        ),
        (returns_early, "returned early, 6 cycles short.*while sim.running"),
        (lambda sim: None, "recorded nothing"),
        (lambda sim: sim.observe("x", 1), "without calling sim.regenerate.*--method replications"),
        (returns_and_regenerates, "both marked cycles and returned.*--method regenerative"),
        (level_without_time, r"sim.regenerate\(now\)"),
        (lambda sim: [sim.level("x", 1, 5), sim.level("x", 1, 4)], "backwards for x, from 5 to 4"),
        (lambda sim: [sim.observe("x", 1), sim.rate("x")], "both sim.observe and sim.rate"),
        (lambda sim: sim.observe(3.5, "x"), "3.5 was used as a metric's name"),
        (lambda sim: sim.cycles(x=([1, 2], [1])), "different lengths"),
        (lambda sim: sim.cycles(x=([1e90, 1], [1, 1])), "too large"),
        (arrays_and_observations, "y was recorded with sim.observe, outside the cycles"),
        (lambda: exit(3), "SystemExit"),
    ],
)
def test_mistakes(model, message):
    with pytest.raises(mrip.RunError, match=message):
        run(model)


def test_an_exception_shows_the_users_traceback_and_keeps_the_estimate():
    def sometimes(rng):
        return rng.normal() / int(rng.integers(500))

    with pytest.raises(mrip.RunError) as caught:
        run(sometimes)
    message, so_far = str(caught.value), caught.value.result
    assert f"ZeroDivisionError in block {so_far.cycles}" in message
    assert "int(rng.integers(500))" in message
    assert "mrip_engines" not in message
    assert "--seed 1 --backend inline" in message
    assert not so_far.converged


def never_regenerates(sim):
    while True:
        sim.observe("x", 1.0)


def records_nothing(sim):
    while sim.running:
        pass


@pytest.mark.parametrize(
    ("model", "params", "warning"),
    [
        (never_regenerates, {}, "has not called sim.regenerate"),
        (records_nothing, {}, "has recorded nothing"),
        (queue, {"load": 1.1}, "may be unstable"),
    ],
)
def test_a_model_that_makes_no_headway(model, params, warning, monkeypatch, capsys):
    monkeypatch.setattr(advice, "_QUIET_SECONDS", 0.3)
    result = run(model, params=params, max_time=1.5)
    assert (result.converged, result.stop_reason) == (False, "max-time")
    assert warning in capsys.readouterr().err


def test_a_budget_too_short_for_the_warning_still_ends_with_it():
    assert "has not called sim.regenerate" in run(never_regenerates, max_time=2).warnings[0]


def test_a_mean_near_zero_suggests_an_absolute_target():
    result = run(lambda rng: rng.normal(), max_cycles=300)
    assert result.stop_reason == "max-cycles"
    assert "--abs-precision value=" in result.warnings[0]


def test_a_loss_not_yet_seen_is_never_converged(monkeypatch):
    def lossless(sim):
        while True:
            sim.regenerate()
            sim.observe("wait", sim.rng.random())
            sim.observe("lost", 0)

    monkeypatch.setattr(rule, "PATIENCE_CYCLES", 5000)
    result = run(lossless)
    assert (result.converged, result.stop_reason) == (False, "no-variation")
    assert (result["lost"].estimate, result["lost"].half_width) == (0, None)
    assert "--metrics wait" in result.warnings[0]
    assert run(lossless, max_cycles=9000).cycles == 9000
    assert run(lossless, metrics=["wait"]).converged


def test_a_misspelt_metric_gets_the_nearest_name():
    result = run(queue, metrics=["wiat"], max_cycles=300)
    assert not result.converged
    assert "Did you mean wait?" in result.warnings[0]


def test_a_bare_absolute_target_is_refused_for_several_metrics():
    with pytest.raises(mrip.UsageError, match=r"--abs-precision a=0\.1"):
        run(lambda rng: {"a": rng.random(), "b": rng.random()}, abs_precision=0.1)


def test_what_cannot_be_sent_is_named():
    with pytest.raises(mrip.UsageError, match=r"parameter lock cannot be sent.*inside the model"):
        run(lambda lock: 1, params={"lock": threading.Lock()}, backend="local")


SHARED = np.random.default_rng(42)


def cycles_from(draw):
    def model(sim):
        uniform = draw(sim)
        while True:
            sim.regenerate()
            sim.observe("x", uniform())

    return model


def coin(rng, chance=0.5):
    return lambda: rng.random() < chance


@pytest.mark.parametrize(
    "model",
    [
        cycles_from(lambda sim: np.random.default_rng(42).random),
        cycles_from(lambda sim: coin(np.random.default_rng(42))),
        lambda sim: sim.cycles(x=np.random.default_rng(42).random((2, sim.wanted))),
        lambda: random.Random(42).random(),
        lambda seed: [random.seed(42), random.randrange(100)][1],
    ],
)
def test_a_seed_fixed_inside_the_model_is_refused(model):
    with pytest.raises(mrip.RunError, match=r"fixes its own seed.*sim\.rng"):
        run(model)


@pytest.mark.parametrize("model", [cycles_from(lambda sim: SHARED.random), coin(SHARED)])
def test_a_generator_at_module_level_is_refused(model):
    with pytest.raises(mrip.RunError, match=r"run twice.*module level.*--not-repeatable"):
        run(model)


def test_a_model_may_be_declared_not_repeatable():
    result = run(lambda: SHARED.random(), repeatable=False)
    assert (result.converged, result.repeatable) == (True, False)


@pytest.mark.parametrize("chance", [0.5, 0.05, 0.002])
def test_discrete_outputs_raise_no_false_alarm(chance):
    for seed in range(10):
        in_cycles = run(cycles_from(lambda sim: coin(sim.rng, chance)), cycles=300, seed=seed)
        replicated = run(lambda rng: 1 / 3 + coin(rng, chance)(), cycles=25, seed=seed)
        assert in_cycles.stop_reason == replicated.stop_reason == "cycles"


@pytest.mark.parametrize("first_block", [8, 1000])
def test_a_fixed_seed_is_refused_though_the_first_cycles_are_all_alike(first_block):
    def model(sim):
        losses = np.random.default_rng(3).random(sim.wanted) < 0.2
        losses[: 100 if first_block == 8 else 300] = False
        sim.cycles(loss=(losses, np.ones(sim.wanted)))

    with pytest.raises(mrip.RunError, match="fixes its own seed"):
        run(model, first_block=first_block)


def test_a_generator_at_module_level_is_refused_however_rarely_it_is_used():
    def breakdowns(sim):
        return lambda: SHARED.random() if sim.rng.random() < 0.001 else sim.rng.random()

    with pytest.raises(mrip.RunError, match="module level"):
        run(cycles_from(breakdowns), cycles=20_000)


def test_what_a_file_draws_as_it_loads_is_the_same_each_time(tmp_path):
    path = tmp_path / "drawn.py"
    path.write_text("import random\nMEAN = random.random()\ndef f(rng): return rng.normal(MEAN)")
    assert run(path, cycles=5).metrics == run(path, cycles=5).metrics


@pytest.mark.parametrize("marker", ["__init__.py", "other.py"])
def test_two_versions_of_a_project_each_get_their_own_package(tmp_path, marker):
    package = f"parts_{marker.strip('_.py')}"
    for version, mean in (("old", 1), ("new", 3)):
        (tmp_path / version / package).mkdir(parents=True)
        (tmp_path / version / package / marker).touch()
        (tmp_path / version / package / "costs.py").write_text(f"MEAN = {mean}")
        source = f"from {package} import costs\ndef f(rng): return costs.MEAN + rng.random()"
        (tmp_path / version / "model.py").write_text(source)
    models = (tmp_path / version / "model.py" for version in ("old", "new"))
    found = mrip.compare(*models, backend="inline", seed=1)
    assert found["value"].estimate == pytest.approx(2)


def test_a_count_that_is_left_out_when_it_is_zero_is_pointed_out():
    result = run(lambda rng: Counter(rng.choice(["kept", "lost"], 3, p=[0.9, 0.1])), cycles=30)
    assert re.search("had no .*lost.*return the 0", result.warnings[0])


@pytest.mark.parametrize("least", [{"min_cycles": 900}, {"min_sim_time": 900}])
def test_a_run_does_not_give_up_before_its_minimum(least, monkeypatch):
    def lossless(sim):
        for now in itertools.count():
            sim.regenerate(now)
            sim.observe("lost", 0)

    monkeypatch.setattr(rule, "PATIENCE_CYCLES", 100)
    result = run(lossless, **least)
    assert result.stop_reason == "no-variation"
    assert result.cycles >= 900


def test_a_model_that_outlasts_its_block_is_told_so(monkeypatch, capsys):
    def lingering(sim):
        queue(sim, load=0.5)
        while sim._chunk:  # as a process that never reads sim.running would, until it is aborted
            time.sleep(0.01)

    monkeypatch.setattr(advice, "_QUIET_SECONDS", 0.3)
    run(lingering, max_time=1.5)
    assert "it is complete, but the model has not returned" in capsys.readouterr().err


def test_the_order_of_a_set_of_strings_is_the_same_in_every_run(monkeypatch):
    def model(rng):
        return sum(rng.exponential(len(name)) for name in {"x" * size for size in range(1, 12)})

    monkeypatch.delenv("PYTHONHASHSEED", raising=False)
    one, other = (run(model, backend="local", engines=1, cycles=5) for _ in range(2))
    assert one.metrics == other.metrics


def test_a_level_that_lacks_its_starting_value_is_refused():
    def shelf(sim, full, now=0.0):
        while True:
            sim.regenerate(now)
            for stock in (1, full):
                now += sim.rng.exponential()
                sim.level("stock", stock, now)

    with pytest.raises(mrip.RunError, match=r"stock was first set within a cycle.*starting value"):
        run(shelf, params={"full": 2})
    assert run(shelf, params={"full": 0}).converged


def test_a_quantile_on_a_step_says_why_it_does_not_stop():
    def die(sim):
        ones = np.ones(sim.wanted)
        sim.cycles(x=(ones, ones, sim.rng.integers(4, size=sim.wanted)))

    result = run(die, quantile="x=0.25", metrics="x.p25", first_block=20_000, max_cycles=20_000)
    assert "step between the values 0 and 1" in result.warnings[0]


def test_what_is_masked_is_not_observed():
    model = cycles_from(lambda sim: lambda: np.ma.array([sim.rng.random(), 9], mask=[0, 1]))
    assert run(model, cycles=50)["x"].estimate < 1


@pytest.mark.parametrize("fixed", [random, np.random])
def test_one_fixed_generator_is_refused_though_another_varies(fixed):
    def model(sim, draws):
        fixed.seed(42)
        while sim.running:
            sim.regenerate()
            for _ in range(sim.rng.integers(1, 9)):
                sim.observe("x", sim.rng.random() + (fixed.random() if draws else 0))

    with pytest.raises(mrip.RunError, match=r"drew the same numbers.*fixes its own seed"):
        run(model, params={"draws": True})
    assert run(model, params={"draws": False}).converged
