"""What a model has recorded for one metric: buffered call by call, then handed on as arrays."""

import struct
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mrip_protocol.moments import Floats

Kind = Literal["observe", "level", "rate", "ratio", "cycles"]


class Samples(NamedTuple):
    """A stretch of one metric's records. Cycle k of the stretch ends before index `ends[k]`.

    `weights` holds how long each level lasted, or a ratio's α. It is None for the other kinds.
    """

    kind: Kind
    values: Floats
    weights: Floats | None
    ends: NDArray[np.intp]


class Series:
    """The buffer behind one metric. Simulation appends to its lists directly, for speed."""

    __slots__ = ("ends", "kind", "level", "since", "values", "weights")

    def __init__(self, kind: Kind, closed_cycles: int) -> None:
        self.kind = kind
        self.values: list[float] = []
        self.weights: list[float] = []
        self.ends = [0] * closed_cycles
        self.level = 0.0
        self.since = 0.0

    def drain(self) -> Samples:
        weighted = self.kind in ("level", "ratio")
        samples = Samples(
            self.kind,
            _as_array(self.values),
            _as_array(self.weights) if weighted else None,
            np.array(self.ends, dtype=np.intp),
        )
        self.clear()
        return samples

    def begins_cycles_off_zero(self) -> bool:
        """Whether several cycles, and all that show it, began by keeping a level other than 0."""
        starts = [end for end in self.ends if 0 < end < len(self.values)]
        return len(starts) >= 3 and all(self.values[at] and self.weights[at] for at in starts)

    def clear(self) -> None:
        self.values.clear()
        self.weights.clear()
        self.ends.clear()


def _as_array(numbers: list[float]) -> Floats:
    """Several times quicker than np.array, which first looks at each item's type."""
    return np.frombuffer(struct.Struct(f"{len(numbers)}d").pack(*numbers))
