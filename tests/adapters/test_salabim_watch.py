"""What the salabim adapter records, beside salabim's own statistics."""

import gc
import random
import weakref

import numpy as np
import pytest
import salabim

from adapters.notebook import Notebook
from mrip_engines.adapters.watch import watch
from mrip_engines.recording.simulation import BlockOver
from mrip_protocol.errors import UsageError


class Visitor(salabim.Component):
    def process(self, desk, stays):
        self.request(desk)
        self.hold(stays)


class YieldingVisitor(salabim.Component):
    def process(self, desk, stays):
        yield self.request(desk)
        yield self.hold(stays)


@pytest.mark.parametrize("visitor", [Visitor, YieldingVisitor])
def test_waits_levels_and_cycles_of_a_known_script(visitor):
    sim, env = Notebook(), salabim.Environment(yieldless=visitor is Visitor)
    desk = salabim.Resource(capacity=2)
    watch(sim, desk, regenerate=True)
    for arrives, stays in [(0, 4), (1, 5), (2, 1), (3, 2), (9, 1)]:
        visitor(at=arrives, desk=desk, stays=stays)
    env.run()
    assert sim.observed["wait"] == [0, 0, 2, 2, 0]
    assert sim.area("queue_length", 10) == 4
    assert sim.area("utilisation", 10) == 13 / 2
    assert sim.regenerations == [0, 9]
    assert len(desk.requesters().length_of_stay.x()) == 0  # nothing piles up


def test_means_are_those_that_salabim_reports():
    def simulate(sim):
        env = salabim.Environment(random_seed=5)
        desk = salabim.Resource()
        if sim:
            watch(sim, desk)
        for _ in range(200):
            Visitor(at=random.uniform(0, 250), desk=desk, stays=random.expovariate(1))
        env.run(300)
        return desk

    simulate(sim := Notebook())
    desk = simulate(None)
    assert np.mean(sim.observed["wait"]) == pytest.approx(desk.requesters().length_of_stay.mean())
    assert sim.area("queue_length", 300) / 300 == pytest.approx(desk.requesters().length.mean())
    assert sim.area("utilisation", 300) / 300 == pytest.approx(desk.occupancy.mean())


def test_queues_and_monitors():
    sim, env = Notebook(), salabim.Environment()
    line, cost = salabim.Queue(), salabim.Monitor("cost")
    stock = salabim.Monitor(level=True, initial_tally=7)
    watch(sim, line, "line")
    watch(sim, cost)
    watch(sim, stock, "stock")
    customer = salabim.Component().enter(line)
    env.run(2)
    env.reset_now()
    customer.leave()
    cost.tally(3)
    cost.tally(4, weight=2)
    stock.value = 1
    assert sim.observed == {"line.wait": [2], "cost": [3]}
    assert sim.ratios == {"cost": [(8, 2)]}
    assert (sim.area("line.queue_length", 5), sim.area("stock", 5)) == (2, 17)
    with pytest.raises(UsageError, match="needs a Resource"):
        watch(sim, salabim.Queue(), "other", regenerate=True)


def draws_after_watch(block, **options):
    salabim.Environment(**options)
    watch(Notebook(block), salabim.Resource())
    return salabim.Exponential(1).sample(), np.random.random()


def test_the_default_seed_is_undone():
    first, again, second = map(draws_after_watch, (1, 1, 2))
    assert first == again
    assert first[0] != second[0]
    assert first[1] != second[1]


def test_a_seed_that_the_model_chose_is_left_alone():
    assert draws_after_watch(1, random_seed=9) == draws_after_watch(2, random_seed=9)


@pytest.mark.parametrize("draw", [random.random, np.random.random])
def test_numbers_already_drawn_from_the_default_seed_are_refused(draw):
    salabim.Environment()
    draw()
    with pytest.raises(UsageError, match=r"random_seed=sim\.seed"):
        watch(Notebook(), salabim.Resource())


def test_environments_of_finished_blocks_are_freed():
    class Sleeper(salabim.Component):
        def process(self):
            self.passivate()

    class Stopper(salabim.Component):
        def process(self):
            raise BlockOver

    def block():
        env = salabim.Environment(random_seed=1)
        watch(Notebook(), salabim.Resource())
        Sleeper()
        Stopper(at=1)
        try:
            env.run()
        except BlockOver:
            return weakref.ref(env)

    environments = [block() for _ in range(20)]
    gc.collect()
    assert all(env() is None for env in environments[:10])
