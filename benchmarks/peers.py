"""The same systems without mrip. Each function returns the work that it did."""

import random
import time

import numba
import numpy as np


def rate(work, *arguments):
    started = time.perf_counter()
    done = work(*arguments)
    return done / (time.perf_counter() - started)


@numba.njit(cache=True)
def _lindley(rng, load, customers):
    wait = total = 0.0
    for _ in range(customers):
        total += wait
        wait = max(0.0, wait + rng.exponential() - rng.exponential(1 / load))
    return total


def numba_queue(customers, load=0.9):
    _lindley(np.random.default_rng(1), load, customers)
    return customers


def python_queue(customers, load=0.9):
    rng, wait = np.random.default_rng(1), 0.0
    for _ in range(customers):
        wait = max(0.0, wait + rng.exponential() - rng.exponential(1 / load))
    return customers


def simpy_queue(until, load, sim=None, on_wait=None):
    """M/M/1. Given a `sim`, it records its waits and marks its cycles."""
    import simpy

    env = simpy.Environment()
    server = simpy.Resource(env)

    def customer():
        arrived = env.now
        with server.request() as turn:
            yield turn
            if sim:
                sim.observe("wait", env.now - arrived)
            elif on_wait:
                on_wait(env.now, env.now - arrived)
            yield env.timeout(random.expovariate(1.0))

    def arrivals():
        while True:
            yield env.timeout(random.expovariate(load))
            if sim and not server.users:
                sim.regenerate()
            env.process(customer())

    env.process(arrivals())
    env.run(until)
    return until


# The central server with four customers: a processor of rate 1 and two disks of rate 0.5.
def simpy_network(until):
    import simpy

    env = simpy.Environment()
    processor, *disks = (simpy.Resource(env) for _ in range(3))

    def customer():
        while True:
            for station, speed in ((processor, 1.0), (random.choice(disks), 0.5)):
                with station.request() as turn:
                    yield turn
                    yield env.timeout(random.expovariate(speed))

    for _ in range(4):
        env.process(customer())
    env.run(until)
    return until


def ciw_network(until):
    import ciw

    network = ciw.create_network(
        arrival_distributions=[ciw.dists.Sequential([0.0, float("inf")]), None, None],
        batching_distributions=[ciw.dists.Deterministic(4)] * 3,
        service_distributions=[ciw.dists.Exponential(speed) for speed in (1.0, 0.5, 0.5)],
        routing=[[0.0, 0.5, 0.5], [1.0, 0.0, 0.0], [1.0, 0.0, 0.0]],
        number_of_servers=[1, 1, 1],
    )
    ciw.Simulation(network).simulate_until_max_time(until)
    return until
