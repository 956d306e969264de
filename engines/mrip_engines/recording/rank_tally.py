"""Reduces one block's observations of a metric to the ranks that a quantile needs."""

import numpy as np
from numpy.typing import NDArray

from mrip_engines.recording.mistakes import ModelMistake
from mrip_engines.recording.samples import Samples
from mrip_protocol.moments import Floats, Moments
from mrip_protocol.ranks import Quantile, Ranks, detail_for

_WORTH_SORTING = 2**15


def check_has_values(quantile: Quantile, samples: Samples) -> None:
    if samples.kind not in ("observe", "level"):
        raise ModelMistake(
            f"a quantile of {quantile.metric} was asked for, but it came from sim.{samples.kind}",
            "Sums have no quantiles: record each value with sim.observe or sim.level.",
        )


class RankTally:
    def __init__(self, quantile: Quantile, block: int) -> None:
        self.quantile = quantile
        self._detail = detail_for(block)
        self._closed: Ranks | None = None
        self._open: Ranks | None = None  # the cycle in progress, however long
        self._waiting: list[tuple[Floats, NDArray[np.intp]]] = []
        self._waiting_size = 0

    def add_samples(self, samples: Samples, closed: int) -> None:
        """Take a stretch of records, of whose cycles the first `closed` count."""
        check_has_values(self.quantile, samples)
        ends = samples.ends[:closed]
        head = int(ends[0]) if closed else len(samples.values)
        self._open = self._merged(self._part(samples, 0, head, None), self._open)
        if closed:
            self._close(self._open and self._open.as_one_cycle(self.quantile.tail))
            self._close(self._part(samples, head, int(ends[-1]), np.diff(ends)))
            self._open = self._part(samples, int(ends[-1]), len(samples.values), None)

    def add_cycles(self, counts: Floats, observations: Floats | None) -> None:
        name, whole = self.quantile.metric, counts.astype(np.intp)
        if (
            observations is None
            or (whole != np.abs(counts)).any()
            or whole.sum() > len(observations)
        ):
            raise ModelMistake(
                f"a quantile of {name} was asked for, but sim.cycles did not get its observations",
                f"Write sim.cycles({name}=(y, counts, observations)), with them all in order.",
            )
        kept = observations[: whole.sum()].copy()
        if not np.isfinite(kept).all():
            raise ModelMistake(f"{name} was not finite", "Record finite numbers only.")
        self._waiting.append((kept, whole))
        self._waiting_size += len(kept) + len(whole)
        if self._waiting_size >= _WORTH_SORTING:
            self._sort_waiting()

    def add_zeros(self, clock: Moments) -> None:
        if clock.alpha:
            self._close(Ranks.of_zeros(clock, self.quantile.tail))

    def ranks(self) -> Ranks | None:
        self._sort_waiting()
        return self._closed

    def _sort_waiting(self) -> None:
        if self._waiting:
            values, counts = map(np.concatenate, zip(*self._waiting, strict=True))
            self._close(
                self._part(Samples("observe", values, None, counts), 0, len(values), counts)
            )
            self._waiting, self._waiting_size = [], 0

    def _part(
        self, samples: Samples, start: int, stop: int, counts: NDArray[np.intp] | None
    ) -> Ranks | None:
        weights = None if samples.weights is None else samples.weights[start:stop]
        if start == stop or (weights is not None and not weights.any()):
            return None
        values = self.quantile.sign * samples.values[start:stop]
        return Ranks.of_cycles(values, weights, counts, self.quantile.tail, self._detail)

    def _close(self, ranks: Ranks | None) -> None:
        self._closed = self._merged(ranks, self._closed)

    def _merged(self, one: Ranks | None, other: Ranks | None) -> Ranks | None:
        return one.merged(other, self.quantile.tail, self._detail) if one else other
