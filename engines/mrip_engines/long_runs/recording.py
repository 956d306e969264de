"""The `sim` of a long run, which pauses its model at the end of each stretch."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mrip_engines.long_runs.batching import Batcher
from mrip_engines.long_runs.ranking import Ranker
from mrip_engines.recording.mistakes import ModelMistake, backwards, finite
from mrip_engines.recording.rank_tally import check_has_values
from mrip_engines.recording.samples import Samples
from mrip_engines.recording.simulation import CHUNK, Simulation
from mrip_engines.recording.tally import Tally
from mrip_protocol.limits import MAX_MESSAGE_BYTES
from mrip_protocol.moments import Floats
from mrip_protocol.ranks import Quantile
from mrip_protocol.stretch import Stretch

_MOST_BYTES = MAX_MESSAGE_BYTES * 3 // 4  # the rest is for the names


class _Metric:
    """Batches what fits in the stretch, and holds the rest back for the next."""

    def __init__(self, batcher: Batcher, is_level: bool, quantiles: Iterable[Quantile]) -> None:
        self.batcher = batcher
        self.rankers = [Ranker(quantile, batcher) for quantile in quantiles]
        self.held: list[tuple[Floats, Floats | None]] = []
        self._is_level = is_level

    def offer(self, values: Floats, weights: Floats | None, length: int) -> None:
        room = length - self.batcher.seen
        y, alpha = values[:room], None if weights is None else weights[:room]
        self.batcher.add(y * alpha if self._is_level and alpha is not None else y, alpha)
        for ranker in self.rankers:
            ranker.add(y, alpha)
        if len(values) > room:  # copied, because the model may use its array again
            rest = None if weights is None else weights[room:].copy()
            self.held.append((values[room:].copy(), rest))

    def release(self, length: int) -> None:
        held, self.held = self.held, []
        for values, weights in held:
            self.offer(values, weights, length)


class LongSimulation(Simulation):
    """A stretch ends when the most frequent metric has `length` observations.

    The pause waits until that metric is recorded again, so that the other metrics of the same
    customer, or of the same set of arrays, fall in the same stretch.
    """

    long_run = True

    def __init__(
        self,
        rng: np.random.Generator,
        seed: int,
        new_batcher: Callable[[], Batcher],
        pause: Callable[[], None],
        quantiles: tuple[Quantile, ...] = (),
    ) -> None:
        super().__init__(rng, seed, 0, Tally())
        self._new_batcher = new_batcher
        self._pause = pause
        self._quantiles = quantiles
        self._metrics: dict[str, _Metric] = {}
        self._length = 0
        self._now: float | None = None  # the latest time that the model has given

    @property
    def wanted(self) -> int:
        """How many more observations of each metric the stretch has room for; at least 1."""
        self._drain()
        if self._over or not self._wanted:
            self._pause()
        return self._wanted

    def level(self, name: str, x: float, now: float) -> None:
        self._now = now
        Simulation.level(self, name, x, now)

    def rate(self, name: str, amount: float = 1, now: float | None = None) -> None:
        if now is not None:
            self._now = finite(f"the time of {name}", now)
        series = self._series.get(name)
        if series is None or series.kind != "rate":
            series = self._buffer(name, "rate")
            series.since = np.nan
        amount = finite(name, amount)
        if self._now is None:
            series.level += 1  # counts the calls before the clock starts, which cannot be used
            if series.level >= CHUNK:
                raise ModelMistake(
                    f"{name} is measured against time, but the model gave no time",
                    "In a long run, pass the simulated time: sim.rate(name, amount, now).",
                )
            return
        elapsed, series.since = self._now - series.since, self._now
        if elapsed < 0:
            if now is not None:
                raise backwards(name, now - elapsed, now)
            elapsed, series.since = 0.0, self._now - elapsed  # levels need not share one clock
        if elapsed >= 0:  # the first event only starts the clock
            series.values.append(amount)
            series.weights.append(elapsed)
            if len(series.values) >= self._chunk:
                self._flush()

    def regenerate(self, now: float | None = None) -> None:
        """A long run has no cycles, so this only tells the time."""
        if now is not None:
            self._now = finite("the time given to sim.regenerate", now)

    def cycles(self, durations: ArrayLike | None = None, /, **metrics: Any) -> None:
        raise ModelMistake(
            "the model called sim.cycles during a long run",
            "Whole cycles need no warm-up or batches: leave --method out.",
        )

    # What follows is for the engine, not for models.

    def _extend(self, length: int) -> bool:
        """Begin the stretch that ends at `length`. Returns whether the model has to run for it."""
        self._length = length
        for metric in self._metrics.values():
            metric.release(length)
        most = max((metric.batcher.seen for metric in self._metrics.values()), default=0)
        self._make_room(length - most)
        return self._wanted > 0

    def _left(self) -> int:
        return super()._left() - sum(len(each.values) for each in list(self._series.values()))

    def _stretch(self) -> Stretch:
        metrics = {}
        for name, metric in self._metrics.items():
            unfinished = None if metric.held else self._unfinished(name)
            try:
                metrics[name] = metric.batcher.batches(unfinished)
            except ValueError:
                raise ModelMistake(
                    f"{name} was too large to be summed", "Record it in larger units."
                ) from None
        if sum(len(each.packed) for each in metrics.values()) > _MOST_BYTES:
            raise ModelMistake(
                f"the batches of {len(metrics):,} metrics were too many to send",
                "Record fewer metrics. Up to 16, more --streams make each stream's batches fewer.",
            )
        rankers = (ranker for metric in self._metrics.values() for ranker in metric.rankers)
        return Stretch(metrics, {r.quantile.name: ranks for r in rankers if (ranks := r.ranks())})

    def _unfinished(self, name: str) -> tuple[float, float] | None:
        series = self._series[name]
        if series.kind not in ("level", "rate") or self._now is None or self._now <= series.since:
            return None
        elapsed = float(self._now - series.since)
        return (float(series.level) * elapsed if series.kind == "level" else 0.0, elapsed)

    def _feed(self, samples: Mapping[str, Samples], closed: int, durations: Floats | None) -> None:
        if self._over or any(self._is_full(name) for name in samples):
            self._pause()
        for name, chunk in samples.items():
            self._buffer(name, chunk.kind)
            self._offer(name, chunk)

    def _flush(self) -> None:
        filled = [name for name, each in self._series.items() if len(each.values) >= self._chunk]
        self._drain()
        if self._over or any(map(self._is_full, filled)):
            self._pause()

    def _drain(self) -> None:
        for name, series in self._series.items():
            if series.values:
                times = np.array(series.weights, np.float64) if series.kind == "rate" else None
                chunk = series.drain()
                self._offer(name, chunk if times is None else chunk._replace(weights=times))

    def _offer(self, name: str, chunk: Samples) -> None:
        kind, values, weights, _ = chunk
        if kind == "rate" and weights is None and len(values):
            raise ModelMistake(
                f"{name} is measured against time, but its records had no times",
                "In a long run, record it as a ratio of the amount and the time since the last.",
            )
        metric = self._metrics.get(name)
        if metric is None:
            quantiles = [quantile for quantile in self._quantiles if quantile.metric == name]
            if quantiles:
                check_has_values(quantiles[0], chunk)
            metric = self._metrics[name] = _Metric(self._new_batcher(), kind == "level", quantiles)
        metric.offer(values, weights, self._length)
        self._make_room(min(self._wanted, self._length - metric.batcher.seen))

    def _is_full(self, name: str) -> bool:
        return name in self._metrics and self._metrics[name].batcher.seen >= self._length

    def _make_room(self, wanted: int) -> None:
        self._wanted = wanted
        self._chunk = 0 if self._over else min(CHUNK, max(1, self._wanted))
