"""A queue that reports its state and leaves the regeneration point to the run.

mrip run examples/reported_state.py:queue
mrip run examples/reported_state.py:queue --regenerate-at 1.0 --within 0.1 --trap centre
"""

import mrip


def queue(sim: mrip.Simulation, load: float = 0.5) -> None:
    wait = 0.0
    while sim.running:
        wait = sim.state(wait)  # all that the future depends on
        sim.observe("wait", wait)
        wait = max(0.0, wait + sim.rng.exponential() - sim.rng.exponential(1 / load))


if __name__ == "__main__":
    print(mrip.run(queue, seed=1))
