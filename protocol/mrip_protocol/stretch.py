"""The payload of a long run's block: the batch sums of one stream, from its start until now.

Each stretch repeats the whole stream in a bounded number of batches, so the controller keeps only
the latest of each stream, and a replayed stream can never be joined on to different data.
"""

from bisect import bisect_left
from functools import lru_cache
from typing import Annotated, Self

import msgspec
import numpy as np
from numpy.typing import ArrayLike, NDArray

from mrip_protocol.limits import MAX_METRICS, MAX_SUM, Count, Name, Text
from mrip_protocol.ranks import MOST_QUANTILES, StreamRanks

DEFAULT_STREAMS = 8
DEFAULT_FIRST_STRETCH = 512
MOST_STREAMS = 10_000
MOST_BATCHES = 2048
_PAIR_BYTES = 16
_LONGEST_STRETCH = 8192  # times the first


class Batches(msgspec.Struct, frozen=True, array_like=True):
    """One metric of one stream, as sums of (Y, α) over consecutive batches of observations."""

    size: Count
    """Observations in each batch; the last may have fewer."""
    observations: Count
    """Observations in all the batches."""
    skipped: Count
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
        if count and not np.abs(np.frombuffer(self.packed, "<f8")).max() <= MAX_SUM:
            raise ValueError("a batch sum is not finite, or too large")

    @classmethod
    def of(cls, sums: ArrayLike, size: int, observations: int, skipped: int = 0) -> Self:
        """From an array of two rows, Y and α, with one column for each batch."""
        return cls(size, observations, skipped, np.asarray(sums, "<f8").tobytes())

    @property
    def sums(self) -> NDArray[np.float64]:
        """Two rows, Y and α, with one column for each batch."""
        return np.frombuffer(self.packed, "<f8").reshape(2, -1)


class Stretch(msgspec.Struct, frozen=True, tag="stretch", omit_defaults=True):
    """What one stream has recorded up to the end of a block."""

    metrics: Annotated[dict[Name, Batches], msgspec.Meta(max_length=MAX_METRICS)]
    ranks: Annotated[dict[Text, StreamRanks], msgspec.Meta(max_length=MOST_QUANTILES)] = {}

    @property
    def length(self) -> int:
        """The observations of its most frequent metric."""
        return max((each.skipped + each.observations for each in self.metrics.values()), default=0)


class Streams(msgspec.Struct, frozen=True):
    """Block i is stretch i // count of stream i % count. A stretch of every stream is a round.

    Lengths count the observations of a stream's most frequent metric. After the warm-up that the
    user set, a stretch adds a quarter to its stream, but from 1 to 8,192 times `first`. A `limit`
    on all streams together cuts the last round short and changes no other.
    """

    count: Annotated[int, msgspec.Meta(ge=1, le=MOST_STREAMS)] = DEFAULT_STREAMS
    first: Annotated[int, msgspec.Meta(ge=1)] = DEFAULT_FIRST_STRETCH
    warm_up: Count = 0
    limit: Count | None = None

    def whole_length(self, block: int) -> int:
        stretch, lengths = block // self.count, _growing_lengths(self.first)
        beyond = max(0, stretch + 1 - len(lengths))
        return self.warm_up + lengths[stretch - beyond] + beyond * _LONGEST_STRETCH * self.first

    def length(self, block: int) -> int:
        """How long the block's stream is at the end of it."""
        if self.limit is None:
            return self.whole_length(block)
        share, rest = divmod(self.limit, self.count)
        return min(self.whole_length(block), share + (block % self.count < rest))

    def blocks_within_limit(self) -> int | None:
        if self.limit is None:
            return None
        longest = -(-self.limit // self.count)
        firsts = range(0, longest * self.count, self.count)
        return (bisect_left(firsts, longest, key=self.whole_length) + 1) * self.count


@lru_cache(maxsize=16)
def _growing_lengths(first: int) -> list[int]:
    lengths = [first]
    while (step := max(first, lengths[-1] // 4)) < _LONGEST_STRETCH * first:
        lengths.append(lengths[-1] + step)
    return lengths
