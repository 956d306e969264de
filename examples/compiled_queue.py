"""The single-server queue compiled with Numba. It hands over whole cycles as arrays.

mrip run examples/compiled_queue.py:queue -p load=0.9 --precision 0.005
"""

import numba
import numpy as np

import mrip


@numba.njit(cache=True, nogil=True)
def busy_cycles(rng, load, count):
    waits, customers = np.zeros(count), np.zeros(count)
    for cycle in range(count):
        wait = total = served = 0.0
        while True:
            total += wait
            served += 1
            wait += rng.exponential() - rng.exponential(1 / load)
            if wait <= 0:
                break
        waits[cycle], customers[cycle] = total, served
    return waits, customers


def queue(sim: mrip.Simulation, load: float = 0.9) -> None:
    sim.cycles(wait=busy_cycles(sim.rng, load, sim.wanted))


queue.first_block = 10_000  # compiled cycles are so cheap that small blocks would be all overhead

if __name__ == "__main__":
    print(mrip.run(queue, params={"load": 0.8}, precision=0.01, seed=1))
