"""Models for the contract tests. Engines load them from this file."""

import os
import random
import time
from pathlib import Path

import numpy as np
from neighbour import service_time

SHARED = np.random.default_rng(42)


def queue(sim, jitter=0.0):
    time.sleep(jitter * random.SystemRandom().random())
    wait = now = 0.0
    while True:
        if wait == 0.0:
            sim.regenerate(now)
        sim.observe("wait", wait)
        sim.rate("arrivals")
        gap = random.expovariate(0.5)
        wait, now = max(0.0, wait + service_time() - gap), now + gap


def generators(seed, rng):
    from neighbour_compiled import draws

    found = [random.random(), np.random.random(), rng.random(), *draws()]
    found.append(np.random.default_rng(seed).random())
    return {"distinct": len(set(found)), **{f"u{i}": u for i, u in enumerate(found)}}


def surroundings(rng):
    from threadpoolctl import threadpool_info

    threads = max(pool["num_threads"] for pool in threadpool_info())
    return {"threads": threads, "setting": float(os.environ["MODEL_SETTING"])}


def shared_generator():
    time.sleep(0.01)
    return SHARED.random()


def fails(rng):
    if rng.random() < 0.02:
        raise KeyError("no such ward")
    return rng.normal()


def stuck(sim, folder, quick_blocks=()):
    """Notes its process. After some blocks it loops for good, holding the interpreter."""
    Path(folder, str(os.getpid())).touch()
    if sim.seed in quick_blocks:
        time.sleep(0.06)  # so that each is reported before the next begins
        return sim.rng.normal(100)
    Path(folder, "stuck").touch()
    return sum(range(10**18))
