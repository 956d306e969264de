"""Models that the benchmarks run. Engines load them from this file."""

import random
import statistics

from benchmarks.peers import simpy_queue

LOAD = 0.8
# One replication, as a SimPy user would set it up: a warm-up of about six relaxation times.
WARM_UP, LENGTH = 500, 5000


def simpy_cycles(sim, load=LOAD):
    simpy_queue(None, load, sim)


def simpy_replication(seed):
    random.seed(seed)
    waits = []
    simpy_queue(WARM_UP + LENGTH, LOAD, on_wait=lambda now, w: now > WARM_UP and waits.append(w))
    return {"wait": statistics.fmean(waits)}


def many_metrics(sim, metrics):
    values = sim.rng.random((metrics, 2, sim.wanted))
    sim.cycles(**{f"m{number}": pair for number, pair in enumerate(values)})


def one_long_cycle(sim, observations):
    while True:
        sim.regenerate()
        for _ in range(observations):
            sim.observe("x", 0.5)


def held_up(sim, stuck_seed):
    """One block never ends, while the other engine runs on ahead."""
    while sim.seed == stuck_seed and sim.running:
        pass
    many_metrics(sim, 10)
