"""`inventory`: the warehouse of Crane and Iglehart's section 5."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from mrip_engines.models.alias import alias_table
from mrip_engines.models.system import PIECE, System, new_generator

if TYPE_CHECKING:
    from mrip_engines.recording.simulation import Simulation

# Table 1: each store's lot size, and the probabilities of the weeks between its orders.
_LOTS = (40, 30, 50)
_WEEKS = (
    {2: 1 / 8, 3: 1 / 4, 4: 1 / 4, 5: 1 / 4, 6: 1 / 8},
    dict.fromkeys(range(2, 7), 1 / 5),
    {3: 1 / 4, 4: 1 / 2, 5: 1 / 4},
)
# The orders of 160 direct customers, each of whom orders with probability 1/4.
_DIRECT = {k: math.comb(160, k) * 3 ** (160 - k) / 4**160 for k in range(161)}
_METRICS = tuple(f"f{number}" for number in range(1, 10))


class Warehouse(System):
    name = "inventory"
    metrics = _METRICS
    first_block = 16

    def __init__(self) -> None:
        one, two, three, direct = np.indices((2, 2, 2, len(_DIRECT)))
        lots = _LOTS[0] * one + _LOTS[1] * two + _LOTS[2] * three
        orders, units = one + two + three + direct, lots + direct
        cost = 5 + 0.1 * orders + 0.1 * units + 100 * np.sqrt(np.sqrt(units))
        functions = orders, units, orders**2, units**2, units > 75, one & two, lots == 0, lots, cost
        # By whether each store orders, by the direct orders, and by function.
        self._values = np.stack(functions, axis=-1)
        self._draws = alias_table([*_WEEKS, _DIRECT])

    def cycles(self, sim: Simulation) -> None:
        from mrip_engines.models.kernels.inventory import cycles

        generator = new_generator(sim)
        while sim.running:
            out = np.zeros((1 + len(_METRICS), min(sim.wanted, PIECE)))
            cycles(generator, *self._draws, self._values, out)
            weeks, *sums = out
            sim.cycles(weeks, **{name: (y, weeks) for name, y in zip(_METRICS, sums, strict=True)})

    def truth(self) -> dict[str, float]:
        """In the steady state the stores order independently, once in each mean gap."""
        rates = [1 / sum(gap * p for gap, p in weeks.items()) for weeks in _WEEKS]
        stores = [[1 - rate, rate] for rate in rates]
        means = np.einsum("a,b,c,d,abcdf->f", *stores, list(_DIRECT.values()), self._values)
        return dict(zip(_METRICS, means.tolist(), strict=True))


def inventory() -> System:
    """Crane and Iglehart's warehouse, with three stores and 160 direct customers."""
    return Warehouse()
