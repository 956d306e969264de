"""What every backend must do alike."""

import subprocess
import sys
from functools import cache
from pathlib import Path

import pytest

import mrip
from support import bits

MODELS = Path(__file__).with_name("sample_models.py")
BACKENDS = ["inline", "local", "ray"]
WITH_PROCESSES = ["local", "ray"]


@pytest.fixture(scope="module", autouse=True)
def cluster_ends_with_these_tests():
    yield
    if ray := sys.modules.get("ray"):
        ray.shutdown()


@cache
def reference(seed):
    return mrip.run(f"{MODELS}:queue", seed=seed, precision=0.1, backend="inline")


@pytest.mark.parametrize("engines", [1, 2, 5])
@pytest.mark.parametrize("backend", BACKENDS)
def test_same_seed_same_bits_whatever_the_engines_and_delays(backend, engines):
    options = {"params": {"jitter": 0.01}, "precision": 0.1, "engines": engines}
    result = mrip.run(f"{MODELS}:queue", seed=0, backend=backend, **options)
    assert (result.converged, result.repeatable, result.seed) == (True, True, 0)
    assert bits(result) == bits(reference(0)) != bits(reference(1))


@pytest.mark.parametrize("backend", WITH_PROCESSES)
def test_the_built_in_queue_gives_the_same_bits(backend):
    results = [mrip.run("mm1", seed=3, backend=each) for each in (backend, "inline")]
    assert bits(results[0]) == bits(results[1])


@pytest.mark.parametrize("backend", WITH_PROCESSES)
def test_every_generator_gets_a_stream_of_its_own_also_inside_numba(backend):
    results = [
        mrip.run(f"{MODELS}:generators", seed=1, cycles=400, backend=each)
        for each in (backend, "inline")
    ]
    assert bits(results[0]) == bits(results[1])
    assert results[0]["distinct"].estimate == 6
    for number in range(6):
        # Repeated streams would give another spread than that of 400 independent uniforms.
        assert results[0][f"u{number}"].half_width == pytest.approx(1.97 / (12 * 400) ** 0.5, 0.1)


@pytest.mark.parametrize("backend", WITH_PROCESSES)
def test_engines_have_one_blas_thread_and_the_callers_environment(backend, monkeypatch):
    monkeypatch.setenv("MODEL_SETTING", "7")
    result = mrip.run(f"{MODELS}:surroundings", cycles=2, backend=backend)
    assert (result["threads"].estimate, result["setting"].estimate) == (1, 7)


@pytest.mark.parametrize("backend", BACKENDS)
def test_a_models_error_is_the_same_block_with_the_users_traceback(backend):
    messages = []
    for each in (backend, "inline"):
        with pytest.raises(mrip.RunError, match=r"(?s)sample_models.py.*no such ward") as caught:
            mrip.run(f"{MODELS}:fails", seed=1, backend=each)
        messages.append(str(caught.value))
    assert messages[0] == messages[1]


@pytest.mark.parametrize("backend", BACKENDS)
def test_budgets(backend):
    options = {"seed": 1, "precision": 1e-5, "backend": backend}
    by_cycles = mrip.run(f"{MODELS}:queue", max_cycles=777, **options)
    by_time = mrip.run(f"{MODELS}:queue", max_time=0.5, **options)
    assert (by_cycles.stop_reason, by_cycles.cycles) == ("max-cycles", 777)
    assert by_time.stop_reason == "max-time"
    assert not (by_cycles.converged or by_time.converged)


def test_engines_that_share_a_generator_are_refused_even_if_not_repeatable():
    with pytest.raises(mrip.RunError, match="Two engines gave the very same data"):
        mrip.run(
            f"{MODELS}:shared_generator",
            repeatable=False,
            engines=2,
            backend="local",
            precision=0.01,
        )


SCRIPT = """
import mrip
from shop.stock import demand
from shop import stock

def scaled(rng, factor):
    return factor * demand(rng)

for backend in ("inline", "local", "ray"):
    options = dict(seed=1, cycles=50, backend=backend)
    runs = [mrip.run(scaled, params={"factor": 1}, **options), mrip.run(stock.demand, **options)]
    runs.append(mrip.run("shop.stock:demand", **options))
    print(*(run["value"].estimate for run in runs))
"""


def test_models_from_a_script_with_no_main_guard_and_from_a_module(tmp_path):
    (tmp_path / "shop").mkdir()
    (tmp_path / "shop" / "stock.py").write_text("def demand(rng):\n    return rng.poisson(20)\n")
    (tmp_path / "study.py").write_text(SCRIPT)
    done = subprocess.run([sys.executable, "study.py"], capture_output=True, text=True, timeout=200)
    assert done.returncode == 0, done.stderr
    estimates = done.stdout.split()
    assert (len(estimates), len(set(estimates))) == (9, 1)


def test_a_model_with_no_source_file_as_in_a_notebook():
    cell = {"__name__": "__main__"}
    exec("SCALE = 3\ndef model(rng):\n    return rng.exponential(SCALE)", cell)
    results = [mrip.run(cell["model"], seed=1, precision=0.2, backend=each) for each in BACKENDS]
    assert bits(results[0]) == bits(results[1]) == bits(results[2])
