"""An M/M/c queue in SimPy. The marked lines are all that mrip needs.

With three servers at a load of 0.8, the true mean wait is 1.0787 (Erlang's C formula).

mrip run examples/simpy_queue.py:bank -p servers=3
"""

import random

import simpy

import mrip  # added


def bank(sim, servers=3, load=0.8):  # added: sim
    env = simpy.Environment()
    counter = simpy.Resource(env, capacity=servers)
    mrip.watch(sim, counter, regenerate=True)  # added

    def customer():
        with counter.request() as turn:
            yield turn
            yield env.timeout(random.expovariate(1.0))

    def arrivals():
        while True:
            yield env.timeout(random.expovariate(load * servers))
            env.process(customer())

    env.process(arrivals())
    env.run()  # changed: no `until`


if __name__ == "__main__":
    print(mrip.run(bank, precision=0.05, seed=1))  # added
