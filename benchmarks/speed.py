"""mrip beside its peers. Each function measures both sides once, and returns their ratio."""

import inspect
import math
import multiprocessing
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import mrip
from benchmarks import EXAMPLES, peers, subjects
from benchmarks.peers import rate
from mrip.api.prepare import prepare

CUSTOMERS_A_CYCLE = 10  # 1 / (1 - load), at load 0.9
MRIP = str(Path(sys.executable).with_name("mrip"))


def cycles_a_second(model, cycles, engines=1, backend="local", **options):
    """A whole run's pace less its start-up: the clock starts when the first block is back."""
    options |= {"engines": engines, "backend": backend, "seed": 1, "progress": False}
    result = mrip.run(model, cycles=cycles, **options)
    # With two engines, the second may still be loading when the first block is back.
    first = next(p for p in result.history if engines == 1 or p.cycles > cycles / 10)
    return (result.cycles - first.cycles) / (result.seconds - first.seconds)


def built_in_queue():
    peers.numba_queue(1)
    ours = cycles_a_second("mm1", 40_000_000, params={"load": 0.9}) * CUSTOMERS_A_CYCLE
    return ours, rate(peers.numba_queue, 200_000_000)


def users_numba_model():
    reference = f"{EXAMPLES}/compiled_queue.py:queue"
    # Loaded as engines load it, because Numba's cache remembers the module's name.
    _, model = prepare(reference, None, {})
    compiled_queue = inspect.getmodule(model.function)

    def kernel_alone(cycles, piece=100_000):
        rng = np.random.default_rng(1)
        for _ in range(cycles // piece):
            compiled_queue.busy_cycles(rng, 0.9, piece)
        return cycles

    kernel_alone(100_000)
    ours = cycles_a_second(reference, 20_000_000)
    return ours * CUSTOMERS_A_CYCLE, rate(kernel_alone, 20_000_000) * CUSTOMERS_A_CYCLE


def simpy_model():
    load = subjects.LOAD
    ours = cycles_a_second(subjects.simpy_cycles, 80_000) / (1 - load)
    return ours, rate(peers.simpy_queue, 500_000, load) * load


def python_model():
    ours = cycles_a_second(f"{EXAMPLES}/single_server.py:queue", 600_000) * CUSTOMERS_A_CYCLE
    return ours, rate(peers.python_queue, 6_000_000)


def network(peer):
    options = {"engines": 1, "backend": "local", "seed": 1, "progress": False}
    result = mrip.run("central-server", params={"system": 1}, cycles=10_000_000, **options)
    ours = result.sim_time / (result.seconds - result.history[0].seconds)
    return ours, rate(peer, 60_000)


def two_engines(backend):
    """The speed-up, and that of two bare processes."""
    model = f"{EXAMPLES}/single_server.py:queue"
    one, two = (cycles_a_second(model, n * 600_000, n, backend) for n in (1, 2))
    with multiprocessing.get_context("spawn").Pool(2) as pool:
        pool.map(peers.python_queue, [500_000] * 4, chunksize=1)
        bare = [
            rate(lambda n: sum(pool.map(peers.python_queue, [5_000_000] * n)), n) for n in (1, 2)
        ]
    return two / one, bare[1] / bare[0]


def seconds(work, *arguments, **options):
    started = time.perf_counter()
    work(*arguments, **options)
    return time.perf_counter() - started


def to_two_percent(seed):
    """Seconds to ±2% on one function of SimPy replications: mrip, sim-tools and a told Pool."""
    from sim_tools.output_analysis import ReplicationsAlgorithm

    class Adapter:
        def single_run(self, replication_number):
            return subjects.simpy_replication(seed * 10**6 + replication_number)

    def told_pool():
        with multiprocessing.get_context("spawn").Pool(2) as pool:
            return pool.map(subjects.simpy_replication, range(right_length))

    options = {"precision": 0.02, "engines": 2, "backend": "local", "progress": False}
    ours = seconds(mrip.run, subjects.simpy_replication, seed=seed, **options)
    # The wait's asymptotic variance in M/M/1 (Daley): ρ(2 + 5ρ − 4ρ² + ρ³) / (1 − ρ)⁴.
    load = subjects.LOAD
    variance = load * (2 + 5 * load - 4 * load**2 + load**3) / (1 - load) ** 4
    customers = (1.96 / (0.02 * load / (1 - load))) ** 2 * variance
    right_length = math.ceil(customers / (load * subjects.LENGTH))
    algorithm = ReplicationsAlgorithm(half_width_precision=0.02, replication_budget=10_000)
    return ours, seconds(algorithm.select, Adapter(), ["wait"]), seconds(told_pool)


def command_seconds(*command):
    with tempfile.TemporaryDirectory() as folder:
        return seconds(subprocess.run, command, cwd=folder, check=True, capture_output=True)


def start_to_answer(backend):
    return command_seconds(MRIP, "run", "mm1", "-p", "load=0.5", "--backend", backend)


def bare_ray():
    """Ray started as mrip starts it, which keeps it off the network, and stopped."""
    code = "from mrip.backends.on_ray.cluster import connect; connect(None)[0].shutdown()"
    return command_seconds(sys.executable, "-c", code)


def medians(measure, repeats, *arguments):
    """The median of each side and, last, of the ratio of the first two."""
    rows = [measure(*arguments) for _ in range(repeats)]
    return [
        *map(statistics.median, zip(*rows, strict=True)),
        statistics.median(r[0] / r[1] for r in rows),
    ]
