"""Walker's alias method: a draw from a discrete distribution in constant time."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from mrip_engines.models.system import Floats

Indices = NDArray[np.uint32]


def alias_table(rows: Sequence[dict[int, float]]) -> tuple[Floats, Indices]:
    """Tables for `kernels.variates.choose`, from each row's outcomes and their probabilities.

    A row's slots are equally likely. Slot i of row r gives `outcomes[r, 2i]` with probability
    `cuts[r, i]`, and otherwise `outcomes[r, 2i + 1]`.
    """
    width = max(map(len, rows))
    cuts, outcomes = np.empty((len(rows), width)), np.empty((len(rows), 2 * width), np.uint32)
    for r, row in enumerate(rows):
        spare = width - len(row)
        own = [*row, *[next(iter(row))] * spare]
        mass = [p * width for p in row.values()] + [0.0] * spare
        other = own.copy()
        small = [slot for slot in range(width) if mass[slot] < 1]
        large = [slot for slot in range(width) if mass[slot] >= 1]
        while small and large:
            short, tall = small.pop(), large.pop()
            other[short] = own[tall]
            mass[tall] -= 1 - mass[short]
            (small if mass[tall] < 1 else large).append(tall)
        cuts[r], outcomes[r, ::2], outcomes[r, 1::2] = mass, own, other
    return cuts, outcomes
