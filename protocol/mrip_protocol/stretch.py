"""The payload of a long run's block: the batch sums of one stream, from its start until now.

Each stretch repeats the whole stream in a bounded number of batches, so the controller keeps only
the latest of each stream, and a replayed stream can never be joined on to different data.
"""

from typing import Annotated, Self

import msgspec
import numpy as np
from numpy.typing import ArrayLike, NDArray

MOST_BATCHES = 2048
_PAIR_BYTES = 16

_Count = Annotated[int, msgspec.Meta(ge=0, le=2**62)]


class Batches(msgspec.Struct, frozen=True, array_like=True):
    """One metric of one stream, as sums of (Y, α) over consecutive batches of observations."""

    size: _Count
    """Observations in each batch; the last may have fewer."""
    observations: _Count
    """Observations in all the batches."""
    skipped: _Count
    """Observations before the first batch: the warm-up that the user set."""
    packed: bytes
    """Little-endian doubles: every batch's Y, then every batch's α."""

    def __post_init__(self) -> None:
        if self.size < 1:
            raise ValueError("a batch holds at least one observation")
        count = -(-self.observations // self.size)
        if count > MOST_BATCHES:
            raise ValueError(f"{count} batches are more than the {MOST_BATCHES} allowed")
        if len(self.packed) != count * _PAIR_BYTES:
            raise ValueError(f"{len(self.packed)} bytes are not the sums of {count} batches")
        if not np.isfinite(np.frombuffer(self.packed, "<f8")).all():
            raise ValueError("a batch sum is not finite")

    @classmethod
    def of(cls, sums: ArrayLike, size: int, observations: int, skipped: int = 0) -> Self:
        """From an array of two rows, Y and α, with one column for each batch."""
        return cls(size, observations, skipped, np.asarray(sums, "<f8").tobytes())

    @property
    def sums(self) -> NDArray[np.float64]:
        """Two rows, Y and α, with one column for each batch."""
        return np.frombuffer(self.packed, "<f8").reshape(2, -1)


class Stretch(msgspec.Struct, frozen=True, tag="stretch"):
    """What one stream has recorded up to the end of a block."""

    metrics: dict[str, Batches]
