"""Walker's alias method: a draw from a discrete distribution in constant time."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from mrip_engines.models.system import Floats

Indices = NDArray[np.uint32]


def alias_table(rows: Sequence[dict[int, float]]) -> tuple[Indices, Floats, Indices]:
    """Tables for `kernels.variates.choose`, from each row's outcomes and their probabilities.

    Row r owns the slots from `starts[r]` up to `starts[r + 1]`. Slot i gives `outcomes[2i]` with
    probability `cuts[i]`, and otherwise `outcomes[2i + 1]`.
    """
    starts = [0]
    cuts: list[float] = []
    outcomes: list[int] = []
    for row in rows:
        mass = {outcome: p * len(row) for outcome, p in row.items()}
        small = [outcome for outcome in mass if mass[outcome] < 1]
        large = [outcome for outcome in mass if mass[outcome] >= 1]
        while small and large:
            short, tall = small.pop(), large.pop()
            cuts.append(mass[short])
            outcomes += short, tall
            mass[tall] -= 1 - mass[short]
            (small if mass[tall] < 1 else large).append(tall)
        for outcome in small + large:
            cuts.append(1.0)
            outcomes += outcome, outcome
        starts.append(len(cuts))
    return np.array(starts, np.uint32), np.array(cuts), np.array(outcomes, np.uint32)
