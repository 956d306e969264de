"""The warehouse, week by week. A cycle begins with a week in which all three stores order."""

import numpy as np

from mrip_engines.models.alias import Indices
from mrip_engines.models.kernels import kernel
from mrip_engines.models.kernels.variates import CHUNK, choose, fill_uniform
from mrip_engines.models.system import Floats, Words


@kernel
def cycles(generator: Words, cuts: Floats, outcomes: Indices, values: Floats, out: Floats) -> None:
    """Fill the zeroed columns of `out` with each cycle's weeks and its sum of each function."""
    draws = np.empty(CHUNK)
    due = np.zeros(3, np.int64)  # weeks until each store's next order
    done = 0
    while True:
        fill_uniform(generator, draws)
        for i in range(0, CHUNK, 4):
            direct = choose(cuts, outcomes, 3, draws[i + 3])
            one, two, three = int(due[0] == 0), int(due[1] == 0), int(due[2] == 0)
            out[0, done] += 1
            for function in range(values.shape[-1]):
                out[1 + function, done] += values[one, two, three, direct, function]
            for store in range(3):
                gap = choose(cuts, outcomes, store, draws[i + store])
                due[store] += (due[store] == 0) * gap - 1
            done += due[0] + due[1] + due[2] == 0
            if done == out.shape[1]:
                return
