"""Two models in which something happens in one cycle of 200."""

import numpy as np

import mrip

CHANCE = 1 / 200


def rare_class(sim: mrip.Simulation) -> None:
    """The mean of an exponential time that only the rare cycles observe. It is 1."""
    seen = sim.rng.random(sim.wanted) < CHANCE
    times = np.zeros(len(seen))
    times[seen] = sim.rng.exponential(size=np.count_nonzero(seen))
    sim.cycles(rare=(times, seen))


def rare_event(sim: mrip.Simulation) -> None:
    """The share of cycles that are rare."""
    seen = sim.rng.random(sim.wanted) < CHANCE
    sim.cycles(rare=(seen, np.ones(len(seen))))
