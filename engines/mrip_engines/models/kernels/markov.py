"""A finite Markov chain, jump by jump. A cycle ends on each entry to the state `home`."""

import numpy as np

from mrip_engines.models.alias import Indices
from mrip_engines.models.kernels import kernel
from mrip_engines.models.kernels.variates import CHUNK, choose, fill_exponential, fill_uniform
from mrip_engines.models.system import Floats, Words


@kernel
def cycles(
    generator: Words,
    cuts: Floats,
    outcomes: Indices,
    holds: Floats,
    rewards: Floats,
    costs: Floats,
    continuous: bool,
    home: int,
    state: int,
    sums: Floats,
    out: Floats,
) -> tuple[int, int]:
    """Fill the columns of `out` with each cycle's duration, reward and cost.

    Returns how many are complete, and the state. `sums` holds the cycle in progress.
    """
    draws, times = np.empty(CHUNK), np.ones(CHUNK)
    done = 0
    for _ in range(4096):
        fill_uniform(generator, draws)
        if continuous:
            fill_exponential(generator, times, 1.0)
        for i in range(CHUNK):
            following = choose(cuts, outcomes, state, draws[i])
            stay = times[i] * holds[state]
            sums[0] += stay
            sums[1] += stay * rewards[state]
            sums[2] += costs[state, following]
            state = following
            if state == home:
                for row in range(3):
                    out[row, done], sums[row] = sums[row], 0.0
                done += 1
                if done == out.shape[1]:
                    return done, state
    return done, state
