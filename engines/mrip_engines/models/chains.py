"""Facts about a finite Markov chain, from a square matrix of its rates or probabilities."""

import numpy as np
from numpy.typing import NDArray

from mrip_engines.models.system import Floats


def reachable(matrix: Floats, starts: int | NDArray[np.intp]) -> NDArray[np.bool_]:
    """The states that can follow `starts`, and those themselves."""
    seen = np.zeros(len(matrix), dtype=bool)
    frontier = np.atleast_1d(starts)
    while frontier.size:
        seen[frontier] = True
        frontier = np.flatnonzero((matrix[frontier] > 0).any(axis=0) & ~seen)
    return seen


def stationary(jumps: Floats) -> Floats:
    """The π with πP = π and Σπ = 1, for a chain with one recurrent class."""
    balance = jumps.T - np.eye(len(jumps))
    balance[0] = 1
    return np.linalg.solve(balance, np.eye(1, len(jumps))[0]).astype(float)
