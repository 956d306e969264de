"""The mean wait in a single-server queue. The true value is load / (1 - load).

mrip run examples/single_server.py:queue -p load=0.8
"""

import mrip


def queue(sim: mrip.Simulation, load: float = 0.9) -> None:
    wait = 0.0
    while sim.running:
        if wait == 0.0:
            sim.regenerate()  # this customer finds the system empty
        sim.observe("wait", wait)
        wait = max(0.0, wait + sim.rng.exponential() - sim.rng.exponential(1 / load))


if __name__ == "__main__":
    print(mrip.run(queue, params={"load": 0.8}, precision=0.05, seed=1))
