"""The examples, run by the product, beside queueing theory.

Each check allows a 99.9% interval, and demands that the interval be narrow enough to tell.
"""

import math
import random

import ciw
import numpy as np
import pytest
import salabim
import simpy

import mrip
from support import EXAMPLES, bits, cli_json

SURE = {"backend": "inline", "seed": 1, "confidence": 0.999, "progress": False}


def erlang_wait(servers, arrival_rate):
    """The mean wait in M/M/c with unit service rate."""
    blocked = 1.0
    for count in range(1, servers + 1):
        blocked = arrival_rate * blocked / (count + arrival_rate * blocked)
    delayed = blocked / (1 - arrival_rate / servers * (1 - blocked))
    return delayed / (servers - arrival_rate)


def assert_agrees(result, within, **truths):
    for name, truth in truths.items():
        metric = result[name.replace("__", ".")]
        assert metric.low < truth < metric.high, name
        assert metric.half_width < within * truth, name


@pytest.mark.parametrize(
    "length", [{"cycles": 12_000}, {"cycles": 200_000, "method": "batch-means", "streams": 2}]
)
def test_simpy_mmc(length):
    model = f"{EXAMPLES}/simpy_queue.py:bank"
    result = mrip.run(model, params={"servers": 3, "load": 0.6}, **SURE, **length)
    wait = erlang_wait(3, 1.8)
    assert_agrees(result, 0.2, wait=wait, queue_length=1.8 * wait)
    assert_agrees(result, 0.03, utilisation=0.6)


def test_simpy_gives_the_same_bits_on_child_processes():
    model = f"{EXAMPLES}/simpy_queue.py:bank"
    here = mrip.run(model, cycles=300, backend="inline", seed=1)
    there = cli_json("run", model, "--cycles", 300, "--seed", 1, "--backend", "local", "-n", 2)
    assert bits(here) == bits(there)


def test_a_watched_replication_averages_over_its_own_length():
    def morning(sim):
        env = simpy.Environment(initial_time=9)
        chairs = simpy.Resource(env, 50)
        mrip.watch(sim, chairs)

        def guest():
            with chairs.request() as turn:
                yield turn
                yield env.timeout(random.expovariate(1))

        def arrivals():
            while True:
                yield env.timeout(random.expovariate(3))
                env.process(guest())

        env.process(arrivals())
        env.run(until=11)

    result = mrip.run(morning, method="replications", cycles=1000, **SURE)
    # From empty, M/M/∞ holds λ(1 − exp(−t)) at time t. Its steady state would give 0.06.
    assert_agrees(result, 0.07, utilisation=3 * (1 - (1 - math.exp(-2)) / 2) / 50)


def test_ciw_jackson_network():
    result = mrip.run(f"{EXAMPLES}/ciw_clinic.py:clinic", cycles=3000, **SURE)
    doctors = erlang_wait(2, 1.25)
    assert_agrees(result, 0.25, node1__wait=1 / 3, node2__wait=doctors, node2__Child__wait=doctors)
    assert_agrees(result, 0.25, node2__queue_length=1.25 * doctors)
    assert_agrees(result, 0.05, node1__utilisation=0.5, node2__utilisation=0.625)
    assert_agrees(result, 0.1, Adult__time_in_system=2 / 3 + (doctors + 1) / 2)


def test_a_ciw_network_runs_as_it_is():
    network = ciw.create_network(
        arrival_distributions=[ciw.dists.Exponential(1)],
        service_distributions=[ciw.dists.Exponential(1)],
        number_of_servers=[1],
        queue_capacities=[2],
    )
    assert_agrees(mrip.run(network, cycles=3000, **SURE), 0.12, loss=1 / 4, time_in_system=2)


def test_salabim_mmc():
    result = mrip.run(
        f"{EXAMPLES}/salabim_queue.py:bank", params={"clerks": 1}, cycles=2000, **SURE
    )
    assert_agrees(result, 0.4, wait=1, queue_length=0.5)
    assert_agrees(result, 0.1, utilisation=0.5)


def batches_in_ciw(sim):
    network = ciw.create_network(
        arrival_distributions=[ciw.dists.Exponential(1)],
        service_distributions=[ciw.dists.Exponential(2)],
        batching_distributions=[ciw.dists.Poisson(1.0)],  # drawn from ciw.rng
        number_of_servers=[ciw.Schedule([1, 2], [5, 10])],
    )
    mrip.run_ciw(sim, network)


def default_environment_in_salabim(sim):
    class Customer(salabim.Component):
        def process(self, counter):
            self.request(counter)
            self.hold(salabim.Exponential(1))

    class Source(salabim.Component):
        def process(self):
            while True:
                self.hold(salabim.Exponential(2))
                Customer(counter=counter)  # joins salabim's default environment

    env = salabim.Environment()
    counter = salabim.Resource()
    mrip.watch(sim, counter)
    Source()
    env.run()


@pytest.mark.parametrize("model", [batches_in_ciw, default_environment_in_salabim])
def test_streams_that_take_turns_share_no_state(model):
    options = {"method": "batch-means", "streams": 2, "cycles": 1200} | SURE
    in_turns = mrip.run(model, first_block=50, **options)
    in_one_go = mrip.run(model, first_block=600, **options)
    for name, metric in in_one_go.metrics.items():
        assert metric.note != "two streams are alike"
        assert in_turns[name].estimate == pytest.approx(metric.estimate), name


def test_ciws_own_generator_is_seeded_for_a_plain_function():
    result = mrip.run(lambda: ciw.dists.Poisson(4.0).sample(), cycles=400, **SURE)
    assert_agrees(result, 0.1, value=4)


def test_salabims_default_seed_in_a_plain_function_is_refused():
    def day():
        salabim.reset()  # seeds as a new Environment does, in a fraction of the time
        return np.random.random()

    with pytest.raises(mrip.RunError, match=r"Environment\(random_seed=seed\)"):
        mrip.run(day, **SURE)
