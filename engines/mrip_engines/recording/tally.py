"""Reduces what a model records in one block to the moments of its cycles."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from mrip_engines.recording.mistakes import ModelMistake
from mrip_engines.recording.rank_tally import RankTally
from mrip_engines.recording.samples import Samples
from mrip_protocol.moments import Floats, Moments
from mrip_protocol.payloads import Cycles

_NO_ENDS = np.zeros(0, dtype=np.intp)
_NO_SAMPLES = Samples("observe", np.zeros(0), None, _NO_ENDS)


class Tally:
    """Keeps `opening_size` cycles as evidence, and no cycle that ends after `time_limit`."""

    def __init__(
        self,
        opening_size: int = 0,
        time_limit: float | None = None,
        moments_of: Callable[[Floats, Floats], Moments] = Moments.of_cycles,
        rank_tallies: Sequence[RankTally] = (),
    ) -> None:
        self.rank_tallies = rank_tallies
        self.count = 0
        self.opening: list[float] = []
        self.out_of_time = False
        self._opening_size = opening_size
        self._time_limit = time_limit
        self._moments_of = moments_of
        self._sim_time: float | None = None
        self._metrics: dict[str, Moments] = {}
        self._open_cycle: dict[str, tuple[float, float]] = {}
        self._timed: dict[str, None] = {}
        self._clock: Moments | None = None

    def add_samples(
        self, samples: Mapping[str, Samples], closed: int, durations: Floats | None
    ) -> None:
        """Take a stretch of records in which `closed` cycles ended, with their lengths if known."""
        cycles: dict[str, tuple[Floats, Floats]] = {}
        timed_before, clock_before = set(self._timed), self._clock or Moments()
        silent = [name for name in (*self._open_cycle, *self._timed) if name not in samples]
        nothing = _NO_SAMPLES._replace(ends=np.zeros(closed, dtype=np.intp))
        for name, stretch in {**dict.fromkeys(silent, nothing), **samples}.items():
            y, alpha = self._close_cycles(name, stretch)
            if stretch.kind in ("level", "rate") and name not in self._timed:
                self._timed[name] = None
                self._metrics[name] = self._clock or Moments()
            if name in self._timed and closed:
                if durations is None:
                    raise ModelMistake(
                        f"{name} is measured against time, but a cycle had no length",
                        "Pass the simulated time each time: sim.regenerate(now).",
                    )
                alpha = durations
            cycles[name] = (y, alpha)
        kept = self._add_sums(cycles, closed, durations)
        for ranker in self.rank_tallies:
            name = ranker.quantile.metric
            stretch = samples.get(name, nothing)
            ranker.add_samples(stretch, kept)
            if name in self._timed and name not in timed_before:  # it was 0 until now
                ranker.add_zeros(clock_before)
                if durations is not None:
                    unset = durations[:kept][stretch.ends[:kept] == 0]
                    ranker.add_zeros(Moments.of_cycles(0 * unset, unset))
        if kept and durations is not None:
            clock = Moments.of_cycles(np.zeros(kept), durations[:kept])
            self._clock = self._clock.merged(clock) if self._clock else clock

    def add_cycles(
        self, cycles: Mapping[str, tuple[Floats, ...]], count: int, durations: Floats | None
    ) -> None:
        """Take the first `count` of these whole cycles: (y, alpha), and perhaps observations."""
        kept = self._add_sums(cycles, count, durations)
        for ranker in self.rank_tallies:
            if arrays := cycles.get(ranker.quantile.metric):
                ranker.add_cycles(arrays[1][:kept], arrays[2] if len(arrays) > 2 else None)

    def _add_sums(
        self, cycles: Mapping[str, tuple[Floats, ...]], count: int, durations: Floats | None
    ) -> int:
        """Returns how many cycles were kept."""
        count = self._within_time(count, durations)
        if count == 0:
            return 0
        for name, (y, alpha, *_) in cycles.items():
            moments = self._moments_of(y[:count], alpha[:count])
            if name in self._metrics:
                moments = self._metrics[name].merged(moments)
            if not moments.is_finite():
                raise _not_finite(name, y[:count], alpha[:count])
            self._metrics[name] = moments
        if (room := min(count, self._opening_size - len(self.opening))) > 0:
            signs = (y[:room] + 1024.0 * alpha[:room] for y, alpha, *_ in cycles.values())
            self.opening += sum(signs, np.zeros(room)).tolist()
        self.count += count
        return count

    def payload(self) -> Cycles:
        return Cycles(
            self.count,
            self._metrics,
            sim_time=self._sim_time,
            timed=tuple(self._timed),
            clock=self._clock,
            ranks={
                each.quantile.name: ranks for each in self.rank_tallies if (ranks := each.ranks())
            },
        )

    def _close_cycles(self, name: str, stretch: Samples) -> tuple[Floats, Floats]:
        """Each ended cycle's (Y, α). The rest is carried over, so a long cycle takes no memory."""
        kind, values, weights, ends = stretch
        bounds = np.concatenate(([0], ends, [len(values)]))
        y = _sums(values * weights if kind == "level" and weights is not None else values, bounds)
        alpha = np.diff(bounds).astype(np.float64) if weights is None else _sums(weights, bounds)
        carried_y, carried_alpha = self._open_cycle.get(name, (0.0, 0.0))
        y[0] += carried_y
        alpha[0] += carried_alpha
        self._open_cycle[name] = (float(y[-1]), float(alpha[-1]))
        return y[:-1], alpha[:-1]

    def _within_time(self, count: int, durations: Floats | None) -> int:
        if durations is None or count == 0:
            return count
        so_far, elapsed = self._sim_time or 0.0, float(durations[:count].sum())
        if not (0.0 <= elapsed < np.inf):
            raise ModelMistake(
                f"the cycles' lengths added up to {elapsed}", "Lengths are finite and not negative."
            )
        if self._time_limit is not None:
            times = so_far + np.cumsum(durations[:count])
            fitting = 0 if self.out_of_time else int(times.searchsorted(self._time_limit, "right"))
            self.out_of_time = fitting < count
            self._sim_time = float(times[fitting - 1]) if fitting else so_far
            return fitting
        self._sim_time = so_far + elapsed
        return count


def _sums(values: Floats, bounds: NDArray[np.intp]) -> Floats:
    sums = np.zeros(len(bounds) - 1)
    filled = bounds[1:] > bounds[:-1]  # reduceat has no notion of an empty slice
    if len(values):
        sums[filled] = np.add.reduceat(values, bounds[:-1][filled])
    return sums


def _not_finite(name: str, y: Floats, alpha: Floats) -> ModelMistake:
    for values in (y, alpha):
        if (bad := values[~np.isfinite(values)]).size:
            return ModelMistake(f"{name} was {bad[0]}", "Record finite numbers only.")
    return ModelMistake(
        f"{name} was too large for its fourth power to be summed",
        "Record it in larger units, so that it stays below 1e60.",
    )
