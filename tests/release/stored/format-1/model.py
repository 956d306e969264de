"""The model of the stored runs. It draws uniforms only, which NumPy is least likely to change."""

import math


def queue(sim, load=0.3):
    wait = now = 0.0
    while sim.running:
        if wait == 0.0:
            sim.regenerate(now)
        sim.observe("wait", wait)
        sim.rate("arrivals", now=now)
        gap = -math.log1p(-sim.rng.random()) / load
        wait, now = max(0.0, wait - math.log1p(-sim.rng.random()) - gap), now + gap


def day(rng):
    return {"takings": 10 * rng.random()}
