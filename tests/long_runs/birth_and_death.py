"""A model for the tests of long runs."""

import random

import numpy as np


def birth_and_death(sim, load=0.5):
    """M/M/1 on all the global generators."""
    now, inside = 0.0, 0
    while True:
        total = load + (inside > 0)
        now += np.random.exponential(1 / total)
        if random.random() * total < load:
            sim.observe("found", inside)
            inside += 1
        else:
            sim.rate("departures")
            inside -= 1
        sim.level("inside", inside, now)
