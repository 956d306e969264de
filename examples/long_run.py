"""A queue whose arrivals never settle into a regeneration point, simulated as a long run.

mrip run examples/long_run.py:busy_days --method batch-means
"""

import math

import mrip


def busy_days(sim: mrip.Simulation, load: float = 0.6, swing: float = 0.3) -> None:
    """One server. The arrival rate wanders about `load`, and remembers where it has been."""
    now = wait = mood = 0.0
    while sim.running:
        sim.observe("wait", wait)
        sim.rate("arrivals", now=now)
        mood = 0.95 * mood + math.sqrt(1 - 0.95**2) * sim.rng.standard_normal()
        # The factor exp(swing · mood − swing²/2) has a mean of 1.
        gap = sim.rng.exponential(1 / load) * math.exp(swing * mood - swing**2 / 2)
        wait = max(0.0, wait + sim.rng.exponential() - gap)
        now += gap
