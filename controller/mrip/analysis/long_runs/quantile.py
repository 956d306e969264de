"""A long run's quantile: the share below it is a steady-state mean like any other."""

from collections.abc import Sequence
from functools import reduce

import numpy as np

from mrip.analysis.interval import NOT_RECORDED, Interval
from mrip.analysis.long_runs.steady_state import Doubt, SteadyState, steady_state
from mrip.analysis.quantile import knot_of, turned_round
from mrip_protocol.ranks import MOST_DETAIL, Quantile, Ranks, StreamRanks, between_thresholds
from mrip_protocol.stretch import Batches


class SteadyQuantile:
    """It drops at least the warm-up of the metric's `mean`, up to a section's end."""

    def __init__(
        self,
        quantile: Quantile,
        streams: Sequence[tuple[Batches, StreamRanks]],
        mean: SteadyState,
        method: str,
        find_warm_up: bool,
    ) -> None:
        self.observations, self.warm_up = mean.observations, mean.warm_up
        self._quantile, self._streams, self._mean = quantile, streams, mean
        self._sides: list[SteadyState] = []
        if not streams:
            return
        for _ in range(2):  # again if the share below settles later than the mean does
            dropped = self.warm_up
            self._drop(dropped)
            x = self._kept.knots.x[knot_of(quantile, self._kept), None]
            self._sides = [
                steady_state(self._weights_below(x, strictly), method, find_warm_up)
                for strictly in (True, False)
            ]
            if (later := max(side.warm_up for side in self._sides)) <= dropped:
                break
            self.warm_up = later

    def interval(self, confidence: float, guarded: bool) -> Interval:
        if not self._sides:
            return Interval(self.observations, obstacle=NOT_RECORDED)
        margins = []
        for side in self._sides:
            fewer = (side.observations - side.warm_up) / max(1, self.observations - self.warm_up)
            half_width = side.interval(confidence, guarded).half_width or 0.0
            margins.append(half_width * max(1.0, fewer) ** 0.5 * self._kept.total)
        found = turned_round(self._quantile, self._kept, self.observations, *margins)
        if self._mean.doubt is Doubt.GROWING or not any(margins):
            obstacle = (self._mean.doubt or Doubt.TOO_FEW).value
            return Interval(self.observations, found.estimate, obstacle=obstacle)
        # At an atom on the edge of the range, one side's share is a constant 0 or 1.
        doubts = [side.doubt for side in self._sides if side.doubt not in (None, Doubt.CONSTANT)]
        doubt = Doubt.TOO_FEW if found.half_width is None else next(iter(doubts), None)
        return found._replace(obstacle=doubt.value if doubt else None)

    def _drop(self, warm_up: int) -> None:
        skipped = sum(batches.skipped for batches, _ in self._streams)
        share = max(0, warm_up - skipped) / max(1, self.observations - skipped)
        self._each: list[Ranks] = []
        self.warm_up = skipped
        for batches, stream in self._streams:
            first = int(np.searchsorted(stream.starts[:-1], share * batches.observations))
            self._each.append(self._merged(stream.sections[first:]))
            self.warm_up += stream.starts[first]
        self._kept = self._merged(self._each)

    def _merged(self, parts: Sequence[Ranks]) -> Ranks:
        return reduce(lambda a, b: a.merged(b, self._quantile.tail, MOST_DETAIL), parts)

    def _weights_below(self, x: np.ndarray, strictly: bool) -> list[Batches]:
        found = []
        for (batches, stream), ranks in zip(self._streams, self._each, strict=True):
            thresholds, weights = stream.arrays
            y = between_thresholds(thresholds, weights, ranks, x, strictly_below=strictly)[:, 0]
            sums = [y, weights[:, -1]]
            found.append(Batches.of(sums, batches.size, batches.observations, batches.skipped))
        return found
