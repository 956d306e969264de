"""Follows one stream's observations of a metric for a quantile, in bounded memory."""

import numpy as np

from mrip_engines.long_runs.batching import Batcher
from mrip_protocol.moments import Floats
from mrip_protocol.ranks import Quantile, Ranks, StreamRanks, between_thresholds, detail_for

_FIRST_SECTION = 256
_SECTIONS = 12  # each adds a quarter, so the older ones lie within any warm-up that is found
_COARSE = 4


class Ranker:
    """Keeps step with the metric's batcher: give it each array just after that has had it."""

    def __init__(self, quantile: Quantile, batcher: Batcher) -> None:
        self.quantile = quantile
        self._batcher = batcher
        self._held = 0
        self._starts: list[int] = []
        self._sections: list[Ranks | None] = []
        self._earlier: Ranks | None = None  # all sections but the last
        self._section_end = 0
        self._size = 1
        self._thresholds = np.array([-np.inf, np.inf])
        self._weights = np.zeros((0, 2))

    def add(self, values: Floats, weights: Floats | None) -> None:
        start = len(values) - (self._batcher.held - self._held)  # past the warm-up that was set
        while self._size < self._batcher.size:
            pairs = np.arange(0, len(self._weights), 2)
            self._weights = np.add.reduceat(self._weights, pairs) if len(pairs) else self._weights
            self._size *= 2
        while start < len(values):
            if self._held == self._section_end:
                self._begin_section()
            piece = slice(start, min(len(values), start + self._section_end - self._held))
            self._take(
                self.quantile.sign * values[piece], None if weights is None else weights[piece]
            )
            start = piece.stop

    def ranks(self) -> StreamRanks | None:
        filled = [
            (start, each) for start, each in zip(self._starts, self._sections, strict=True) if each
        ]
        if not filled:
            return None
        starts, sections = zip(*filled, strict=True)
        thresholds, weights = (
            each.astype("<f8").tobytes() for each in (self._thresholds, self._weights)
        )
        return StreamRanks(starts, sections, thresholds, weights)

    def _begin_section(self) -> None:
        if self._sections and self._sections[-1]:
            self._earlier = self._merged(self._sections[-1], self._earlier)
        if self._earlier:
            self._move_thresholds(self._earlier)
        if len(self._sections) == _SECTIONS:
            self._sections[:2] = [self._merged(*self._sections[:2])]
            del self._starts[1]
        self._starts.append(self._held)
        self._sections.append(None)
        self._section_end += max(_FIRST_SECTION, self._held // 4)

    def _take(self, values: Floats, weights: Floats | None) -> None:
        if weights is None or weights.any():
            ranks = Ranks.of_cycles(values, weights, None, self.quantile.tail, self._detail)
            self._sections[-1] = self._merged(ranks, self._sections[-1])
            if len(self._thresholds) == 2:
                self._move_thresholds(ranks)
        batches = (self._held + np.arange(len(values))) // self._size
        first, width = int(batches[0]), len(self._thresholds)
        cells = (batches - first) * width + np.searchsorted(self._thresholds, values)
        rows = int(batches[-1]) + 1
        added = np.bincount(cells, weights, (rows - first) * width).reshape(-1, width)
        self._weights = np.pad(self._weights, ((0, rows - len(self._weights)), (0, 0)))
        self._weights[first:] += added.cumsum(axis=1)
        self._held += len(values)

    def _move_thresholds(self, ranks: Ranks) -> None:
        """Earlier batches are interpolated, which blurs only the variance, and slightly."""
        thresholds = ranks.merged(ranks, self.quantile.tail, _COARSE).knots.x
        weights = between_thresholds(self._thresholds, self._weights, ranks, thresholds)
        weights[:, 0], weights[:, -1] = 0.0, self._weights[:, -1]
        self._thresholds, self._weights = thresholds, weights

    @property
    def _detail(self) -> int:
        return min(128, detail_for(64 + self._held // 2**12))

    def _merged(self, one: Ranks | None, other: Ranks | None) -> Ranks | None:
        return one.merged(other, self.quantile.tail, self._detail) if one else other
