"""Whole long runs, as users start them."""

import numpy as np
import pytest

import mrip
from mrip_protocol.errors import RunError, UsageError
from support import EXAMPLES, ROOT, bits, cli, cli_json

METHODS = ["batch-means", "spectral"]
BIRTH_AND_DEATH = f"{ROOT}/tests/long_runs/birth_and_death.py:birth_and_death"


def run(model, **options):
    defaults = {"method": "batch-means", "backend": "inline", "seed": 1, "progress": False}
    return mrip.run(model, **defaults | options)


def is_near(metric, truth):
    """Two half-widths are four standard errors."""
    return abs(metric.estimate - truth) < 2 * metric.half_width


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("initial_wait", [0, 1000])
def test_mm1_gives_the_wait_of_theory(method, initial_wait):
    result = run("mm1", method=method, params={"load": 0.9, "initial_wait": initial_wait})
    wait = result["wait"]
    assert result.converged and wait.relative_half_width <= 0.05 and is_near(wait, 9)
    assert (result.method, result.streams, wait.observations) == (method, 8, result.cycles)
    assert wait.warm_up >= max(result.cycles / 8, 8 * 9 * initial_wait)  # 9 customers a unit


def test_observations_levels_and_rates():
    result = run(BIRTH_AND_DEATH, precision=0.1)
    assert result.converged
    assert is_near(result["found"], 1) and is_near(result["inside"], 1)
    assert is_near(result["departures"], 0.5)
    assert result["found"].observations == pytest.approx(result.cycles / 2, rel=0.02)


def test_the_example():
    model = f"{EXAMPLES}/long_run.py:busy_days"
    options = ["--method", "spectral", "--precision", "15%", "--backend", "inline", "--seed", 1]
    result = cli_json("run", model, *options)
    arrivals = result["metrics"]["arrivals"]
    assert (result["converged"], result["streams"]) == (True, 8)
    assert abs(arrivals["estimate"] - 0.6) < 2 * arrivals["half_width"]
    assert 0 < arrivals["warm_up"] < arrivals["observations"]


def test_the_answer_depends_on_the_streams_but_not_on_the_engines():
    options = {"streams": 3, "precision": 0.1}
    inline = run(BIRTH_AND_DEATH, **options)
    spare = run(BIRTH_AND_DEATH, backend="local", engines=4, **options)
    assert bits(inline) == bits(spare)
    assert not inline.warnings and "more engines than streams" in spare.warnings[0]
    assert bits(inline) != bits(run(BIRTH_AND_DEATH, streams=2, precision=0.1))


def test_a_stream_is_the_same_however_it_is_cut_up():
    def model(sim, piece):
        reused = np.empty(piece)
        while sim.running:
            sim.observe("x", sim.rng.random(out=reused) if piece > 1 else sim.rng.random())
            reused[:] = np.nan

    results = [run(model, params={"piece": n}, cycles=10_001) for n in (1, 7, 300, 5000)]
    assert {result["x"].observations for result in results} == {10_001}
    estimates = [result["x"].estimate for result in results]
    assert estimates == pytest.approx(estimates[:1] * 4, rel=1e-12)


def test_a_warm_up_that_is_set_is_dropped_from_every_stream():
    def model(sim):
        for _ in range(100):
            sim.observe("x", 1e6)
        while True:
            sim.observe("x", sim.rng.random(sim.wanted))

    result = run(model, warm_up=100, streams=4)
    assert result["x"].warm_up == 400 and is_near(result["x"], 0.5)
    assert f"Dropped as warm-up: 400 of {result.cycles:,}" in str(result)
    assert run(model, warm_up=99, streams=4, cycles=4000)["x"].estimate > 1000


@pytest.mark.parametrize("streams", [1, 8])
@pytest.mark.parametrize("method", METHODS)
def test_an_overloaded_queue_has_no_steady_state(method, streams):
    result = run("mm1", params={"load": 1.05}, method=method, streams=streams, precision=0.5)
    assert (result.converged, result.stop_reason) == (False, "no-steady-state")
    assert (result["wait"].note, result["wait"].half_width) == ("keeps growing", None)


def test_no_steady_state_on_the_command_line():
    done = cli("run", "mm1", "-p", "load=1.05", "--method", "batch-means", "--backend", "inline")
    assert done.returncode == 3 and "no steady state" in done.stdout


def test_a_slow_start_is_outlasted_when_the_user_says_so():
    def model(sim):
        time = 0
        while True:
            ramp = np.minimum(np.arange(time, time := time + 10_000), 200_000)
            sim.observe("x", ramp + sim.rng.standard_normal(10_000))

    assert run(model, streams=1).stop_reason == "no-steady-state"
    for remedy in ({"warm_up": 200_000}, {"min_cycles": 300_000}):
        result = run(model, streams=1, **remedy)
        assert result.converged and is_near(result["x"], 200_000)


def test_a_rare_metric_is_waited_for_and_a_constant_is_given_up_on():
    def model(sim):
        sim.level("servers", 3, now=0)
        now = 0
        while True:
            sim.observe("often", sim.rng.random(1000))
            sim.observe("rarely", 5 + sim.rng.random())
            sim.regenerate(now := now + 1)

    result = run(model, metrics=["often", "rarely"])
    assert result.converged and result["rarely"].observations >= 240
    assert (result["servers"].estimate, result["servers"].note) == (3, "has not varied")
    assert run(model).stop_reason == "no-variation"


def test_a_budget_ends_the_run_with_what_it_has():
    result = run("mm1", max_cycles=5003)
    assert (result.stop_reason, result.cycles, result.converged) == ("max-cycles", 5003, False)
    assert result["wait"].estimate > 0 and result["wait"].note
    assert run("mm1", max_cycles=3).cycles == 3
    assert run("mm1", precision=1e-5, max_time=0.2).stop_reason == "max-time"


def test_every_model_that_was_begun_is_unwound():
    running = []

    def model(sim):
        running.append(sim)
        try:
            while True:
                sim.observe("x", sim.rng.random())
        finally:
            sim.observe("x", 1e9)
            running.remove(sim)

    assert run(model)["x"].estimate < 1 and not running


SHARED = np.random.default_rng(42)
STATE = {}


def fixed_seed(sim, whole=False):
    rng = np.random.default_rng(42)
    while True:
        sim.observe("x", rng.integers(100, size=100) if whole else rng.random(100))


def module_generator(sim):
    while True:
        sim.observe("x", SHARED.random())


def global_state(sim):
    STATE["x"] = 0.0
    while True:
        STATE["x"] = STATE["x"] / 2 + sim.rng.random()
        sim.observe("x", STATE["x"])


def returns(sim):
    sim.observe("x", sim.rng.random(100))


def timeless(sim):
    while True:
        sim.rate("events")


def not_a_number(sim):
    sim.observe("x", sim.rng.random(5000))
    sim.observe("x", np.nan)


@pytest.mark.parametrize(
    ("model", "options", "words"),
    [
        (fixed_seed, {}, "fixes its own seed"),
        (fixed_seed, {"params": {"whole": True}}, "fixes its own seed"),
        (module_generator, {}, "generator of its own"),
        (global_state, {}, "global variables.*--streams 1"),
        (returns, {}, "returned after 100 observations"),
        (timeless, {}, r"sim.rate\(name, amount, now\)"),
        (not_a_number, {"precision": 0.001}, r"x was nan in block \d+ \(test_runs.py"),
        (lambda sim: sim.cycles(x=([1], [1])), {}, "sim.cycles during a long run"),
    ],
)
def test_a_faulty_model_is_refused(model, options, words):
    with pytest.raises(RunError, match=words):
        run(model, **options)


def test_the_remedies_for_shared_state_work():
    assert is_near(run(global_state, streams=1)["x"], 1)
    result = run(module_generator, repeatable=False)
    assert result.converged and not result.repeatable


@pytest.mark.parametrize(
    ("model", "options", "words"),
    [
        ("mm1", {"method": None, "streams": 2}, "--streams is for long runs"),
        ("mm1", {"method": "regenerative", "warm_up": 0}, "--warm-up is for long runs"),
        ("mm1", {"streams": 0}, "--streams"),
        ("mm1", {"warm_up": -1}, "--warm-up"),
        ("mm1", {"warm_up": 1000, "max_cycles": 8000}, "use up all"),
        ("mm1", {"sim_time": 10}, "--sim-time needs regenerative cycles"),
        ("mm1", {"rule": "two-stage"}, "--rule two-stage needs"),
        (lambda seed: 1.0, {}, "no parameter named sim"),
    ],
)
def test_wrong_options_are_refused(model, options, words):
    with pytest.raises(UsageError, match=words):
        run(model, **options)
