"""Streams that share a process must not share a library's global state."""

import numpy as np
import pytest

from mrip.api.prepare import prepare
from mrip_engines.worker import Worker


def on_numba(sim):
    import numba

    if not hasattr(on_numba, "draw"):
        on_numba.draw = numba.njit(lambda: np.random.random())
    while True:
        sim.observe("x", on_numba.draw())


def on_ciw(sim):
    import ciw

    ciw.seed(sim.seed)
    while True:
        sim.observe("x", ciw.rng.random())


def on_salabim(sim):
    import salabim

    class Clock(salabim.Component):
        def process(self):
            while True:
                Guest()  # joins salabim's default environment
                self.hold(salabim.Exponential(1).sample())

    class Guest(salabim.Component):
        def process(self):
            self.hold(1)
            sim.observe("x", env.now())

    env = salabim.Environment(random_seed=sim.seed, yieldless=True)
    Clock()
    env.run()


def on_simpy(sim):
    import simpy

    def clock():
        while True:
            yield env.timeout(np.random.exponential())
            sim.observe("x", env.now)

    env = simpy.Environment()
    env.process(clock())
    env.run()


@pytest.mark.parametrize("function", [on_numba, on_ciw, on_salabim, on_simpy])
def test_a_stream_is_the_same_alone_as_in_company(function):
    options = {"method": "batch-means", "seed": 1, "streams": 2, "first_block": 20}
    spec, model = prepare(function, None, options)

    def payloads(blocks):
        worker = Worker(lambda _: model)
        found = [worker.simulate(spec.settings.job(0), block).payload for block in blocks]
        worker.close()
        return found[-2:]

    together = payloads(range(6))
    assert together == payloads([4]) + payloads([5])
    assert together[0] != together[1] and together[0].length == 60
