import random

import numba
import numpy as np


@numba.njit(cache=True)
def draws():
    return random.random(), np.random.random()
