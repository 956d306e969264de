"""Sum a series of any length into a bounded number of equal batches."""

import numpy as np
from numpy.typing import NDArray

from mrip_protocol.stretch import MOST_BATCHES, Batches

# Enough for a sixteenth of a stream, where the warm-up is tested, to hold several batches.
_FEWEST_BATCHES = 128


class Batcher:
    """The batch sums of one metric in one of `streams` streams, after its first `skip` values.

    When the batches run out, neighbours are merged and the batch size doubles.
    """

    def __init__(self, streams: int = 1, skip: int = 0) -> None:
        capacity = max(_FEWEST_BATCHES, 2 * (MOST_BATCHES // (2 * streams)))
        self._sums = np.zeros((2, capacity))
        self.size = 1
        self._skip = skip
        self._weighted = False
        self.seen = 0
        """Observations so far, the skipped ones included."""

    def add(self, y: NDArray[np.float64], alpha: NDArray[np.float64] | None = None) -> None:
        """Append observations; with `alpha` every time, or never: then each has α = 1."""
        held = self.held
        skipped = max(0, self._skip - self.seen)
        self.seen += len(y)
        count = len(y) - skipped
        if count <= 0:
            return
        while held + count > self.size * self._sums.shape[1]:
            self._double()
        first, filled = divmod(held, self.size)
        starts = np.arange(-filled, count, self.size)
        starts[0] = 0
        batches = slice(first, first + len(starts))
        self._sums[0, batches] += np.add.reduceat(y[skipped:], starts)
        if alpha is not None:
            self._weighted = True
            self._sums[1, batches] += np.add.reduceat(alpha[skipped:], starts)

    def batches(self, unfinished: tuple[float, float] | None = None) -> Batches:
        """`unfinished` is the (Y, α) since the last observation, such as a level's present run."""
        held = self.held
        sums = self._sums[:, : -(-held // self.size)]
        if held and not self._weighted:
            sums[1] = self.size
            sums[1, -1] = (held - 1) % self.size + 1
        if unfinished and held:
            sums = sums.copy()
            sums[:, -1] += unfinished
        return Batches.of(sums, self.size, held, self.seen - held)

    @property
    def held(self) -> int:
        return max(0, self.seen - self._skip)

    def _double(self) -> None:
        half = self._sums.shape[1] // 2
        self._sums[:, :half] = self._sums[:, ::2] + self._sums[:, 1::2]
        self._sums[:, half:] = 0.0
        self.size *= 2
