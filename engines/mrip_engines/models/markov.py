"""`markov`: a finite chain in discrete or continuous time, from the user's matrix."""

from __future__ import annotations

import os
from typing import TYPE_CHECKING

import numpy as np

from mrip_engines.models import checks
from mrip_engines.models.alias import alias_table
from mrip_engines.models.chains import reachable, stationary
from mrip_engines.models.matrices import read_numbers
from mrip_engines.models.system import PIECE, Floats, System, new_generator
from mrip_protocol.errors import UsageError

if TYPE_CHECKING:
    from mrip_engines.recording.simulation import Simulation

_EXAMPLE = [[0.5, 0.5, 0.0], [0.25, 0.5, 0.25], [0.0, 0.5, 0.5]]


class Chain(System):
    name = "markov"

    def __init__(
        self, matrix: Floats, rewards: Floats | None, costs: Floats | None, state: int | None
    ) -> None:
        size = len(matrix)
        self.continuous = bool((matrix.diagonal() < 0).any())
        self.jumps, self.holds = _jumps(matrix) if self.continuous else _steps(matrix)
        self.state = _regeneration_state(self.jumps, state)
        given = {"reward": rewards, "cost": costs}
        self._rows = {k: row for row, k in enumerate(given, 1) if given[k] is not None}
        self._rows = self._rows or {"reward": 1}
        self.metrics = tuple(self._rows)
        self.rewards = np.arange(float(size)) if rewards is None else rewards
        self.costs = np.zeros((size, size)) if costs is None else costs
        self._draws = alias_table(
            [{int(j): row[j] for j in np.flatnonzero(row)} for row in self.jumps]
        )

    def cycles(self, sim: Simulation) -> None:
        from mrip_engines.models.kernels.markov import cycles

        generator, state, sums = new_generator(sim), self.state, np.zeros(3)
        fixed = *self._draws, self.holds, self.rewards, self.costs, self.continuous, self.state
        while sim.running:
            out = np.empty((3, min(sim.wanted, PIECE)))
            done, state = cycles(generator, *fixed, state, sums, out)
            if done:
                times = out[0, :done]
                sim.cycles(times, **{k: (out[row, :done], times) for k, row in self._rows.items()})

    def truth(self) -> dict[str, float]:
        visits = stationary(self.jumps)
        per_visit = self.holds, self.holds * self.rewards, (self.jumps * self.costs).sum(axis=1)
        means = np.array(per_visit) @ visits
        return {metric: float(means[row] / means[0]) for metric, row in self._rows.items()}


def _steps(matrix: Floats) -> tuple[Floats, Floats]:
    try:
        rows = [checks.probabilities(f"state {i}'s row", row) for i, row in enumerate(matrix)]
    except UsageError as error:
        raise UsageError(
            f"{error} For continuous time, give rates, with minus each row's total on the diagonal."
        ) from None
    return np.array(rows), np.ones(len(matrix))


def _jumps(matrix: Floats) -> tuple[Floats, Floats]:
    """The embedded chain of a generator, and the mean time in each state."""
    rates = matrix - np.diag(matrix.diagonal())
    totals = rates.sum(axis=1)
    for i, total in enumerate(totals):
        if rates[i].min() < 0 or abs(total + matrix[i, i]) > 1e-5 * total:
            raise UsageError(
                "The matrix has a negative diagonal, so it holds rates in continuous time. In "
                f"state {i}'s row, make the other rates 0 or more and the row sum to 0; it sums "
                f"to {matrix[i].sum():.6g}."
            )
        if total == 0:
            raise UsageError(f"The chain never leaves state {i}. Give it a rate to another state.")
    return rates / totals[:, None], 1 / totals


def _regeneration_state(jumps: Floats, chosen: int | None) -> int:
    state = 0 if chosen is None else checks.whole("state", chosen, 0, len(jumps) - 1)
    while (beyond := reachable(jumps, state) & ~reachable(jumps.T, state)).any():
        if chosen is not None:
            raise UsageError(
                f"The chain can leave state {state} for good, by way of state {beyond.argmax()}. "
                "Choose another regeneration state, or leave it out."
            )
        state = int(beyond.argmax())
    if not (returns := reachable(jumps.T, state)).all():
        raise UsageError(
            f"The chain cannot get from state {returns.argmin()} to state {state}, so its steady "
            "state depends on where it starts. Connect them, or give each part on its own."
        )
    if jumps[state, state] == 1:
        raise UsageError(
            f"The chain ends in state {state} and never leaves it, so there is nothing to "
            "estimate. Give that state a transition to another."
        )
    return state if chosen is not None else int(stationary(jumps).round(10).argmax())


def markov(
    matrix: list[list[float]] | str | os.PathLike[str] | None = None,
    rewards: list[float] | str | os.PathLike[str] | None = None,
    costs: list[list[float]] | str | os.PathLike[str] | None = None,
    state: int | None = None,
) -> System:
    """A finite Markov chain in discrete or continuous time, with states numbered from 0.

    matrix: probabilities (rows sum to 1) or rates (rows sum to 0), as lists or a file; by default
        a walk on three states
    rewards: earned per step or unit of time in each state; with no costs either, the state's number
    costs: a matrix of what each transition costs, for the metric cost
    state: the regeneration state; by default the one most often entered
    """
    table = read_numbers("matrix", _EXAMPLE if matrix is None else matrix)
    size = len(table)
    if table.shape != (size, size):
        raise UsageError(
            f"matrix has {size} rows of {table.shape[1]} numbers. Give it one row and one column "
            "for each state, and no labels."
        )
    earned = None if rewards is None else read_numbers("rewards", rewards)
    if earned is not None and earned.shape not in ((1, size), (size, 1)):
        raise UsageError(f"rewards must be one list of {size} numbers, one for each state.")
    paid = None if costs is None else read_numbers("costs", costs)
    if paid is not None and paid.shape != table.shape:
        raise UsageError(f"costs must have {size} rows of {size} numbers, as matrix has.")
    return Chain(table, None if earned is None else earned.ravel(), paid, state)
