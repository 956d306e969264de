"""The SimPy queue as mrip runs it. Engines load it from this file."""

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
