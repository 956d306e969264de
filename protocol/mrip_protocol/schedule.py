"""How many cycles each block holds. With the seed, this decides what a run simulates."""

from bisect import bisect_left

from msgspec import Struct

from mrip_protocol.limits import Count

DEFAULT_FIRST_BLOCK = 8
_PAIRS_TO_DOUBLE = 8


class Schedule(Struct, frozen=True):
    """Block i holds first + ⌊first · ⌊i/2⌋ / 8⌋ cycles, or `first` if the schedule does not grow.

    Blocks come in pairs of one size, so that a model with a fixed seed gives itself away.
    A `limit` on the run's cycles cuts the last block short and changes no other.
    """

    first: Count = DEFAULT_FIRST_BLOCK
    grows: bool = True
    limit: Count | None = None

    def whole_size(self, block: int) -> int:
        return self.first + self._growth(block // 2)

    def size(self, block: int) -> int:
        if self.limit is None:
            return self.whole_size(block)
        return max(0, min(self.whole_size(block), self.limit - self.cycles_before(block)))

    def cycles_before(self, block: int) -> int:
        pairs, odd = divmod(block, 2)
        total = self.first * block + odd * self._growth(pairs)
        if self.grows:
            # Growth rises by exactly `first` over each period of eight pairs.
            periods, rest = divmod(pairs, _PAIRS_TO_DOUBLE)
            within = [self._growth(pair) for pair in range(_PAIRS_TO_DOUBLE)]
            steps = _PAIRS_TO_DOUBLE * periods * (periods - 1) // 2 + rest * periods
            total += 2 * (self.first * steps + periods * sum(within) + sum(within[:rest]))
        return total

    def blocks_for(self, cycles: int) -> int:
        """The fewest blocks that hold this many cycles."""
        return bisect_left(range(cycles + 1), cycles, key=self.cycles_before)

    def _growth(self, pair: int) -> int:
        return self.first * pair // _PAIRS_TO_DOUBLE if self.grows else 0
