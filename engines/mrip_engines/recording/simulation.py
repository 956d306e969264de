"""The `sim` through which a model records what it measures."""

from __future__ import annotations

import time
import weakref
from collections.abc import Callable, Mapping
from math import inf, isfinite
from typing import Any, Self, TypeVar, cast

import numpy as np
from numpy.typing import ArrayLike

from mrip_engines.recording.mistakes import ModelMistake, backwards, check_name, finite
from mrip_engines.recording.samples import Kind, Samples, Series
from mrip_engines.recording.tally import Tally
from mrip_engines.regeneration.point import Visited
from mrip_protocol.limits import MAX_METRICS
from mrip_protocol.moments import Floats

# Records a metric buffers. It is fixed, because it decides the order in which sums are rounded.
CHUNK = 16384
_State = TypeVar("_State")


class BlockOver(BaseException):
    """Unwinds a model whose block is complete. `except Exception` lets it pass."""


class _NotYetAsked(int):
    """True, and notes that it was asked. A property would slow every turn of a model's loop."""

    _sim: weakref.ref[Simulation]

    def __new__(cls, sim: Simulation) -> Self:
        true = super().__new__(cls, 1)
        true._sim = weakref.ref(sim)
        return true

    def __bool__(self) -> bool:
        if sim := self._sim():
            sim._watched = sim.running = True
            if sim._over:  # after the line above, since another thread may have just set it
                sim.running = False
        return bool(sim and sim.running)

    def __call__(self) -> None:
        raise TypeError("sim.running is not a function. Write `while sim.running:`.")

    def __repr__(self) -> str:
        return "True"


class Simulation:
    """What a model records with. A model gets one by naming a parameter `sim`.

    Attributes:
        running: true until the block is complete. A model that never asks is unwound instead.
        rng: this block's NumPy generator.
        seed: a seed below 2³¹ that no other block of the run has.
        long_run: whether the model is to keep running, under --method batch-means or spectral.
    """

    long_run = False

    def __init__(self, rng: np.random.Generator, seed: int, wanted: int, tally: Tally) -> None:
        self._watched = False  # whether the model has asked `running`
        self.running = cast(bool, _NotYetAsked(self))
        self.rng = rng
        self.seed = seed
        self._wanted = wanted
        self._tally = tally
        self._series: dict[str, Series] = {}
        self._observed: dict[str, list[float]] = {}
        self._levels: dict[str, Series] = {}
        self._set_late: list[str] = []  # levels that began their first cycle unset, and so at 0
        self._chunk = CHUNK
        self._closed = 0  # cycles that have ended since the last flush
        self._durations: list[float] = []
        self._cycle_start: float | None = None
        self._began_at: float | None = None  # by the clock on the wall
        self._in_cycle = False
        self._one_cycle = False  # the whole call is one replication
        self._clock: tuple[float, Callable[[], float]] | None = None  # from mrip.watch: start, now
        self._over = False
        self._point: Visited | None = None
        self._reports_state = False
        self._headway = 0  # grows while a program's records arrive and wait to be fed
        self._advice: Callable[[], str] | None = None  # why a program may be making none

    @property
    def wanted(self) -> int:
        """How many more cycles the block needs."""
        return 0 if self._over else self._wanted

    def observe(self, name: str, x: Any) -> None:
        """Record an observation, or an array of them, towards a mean per observation."""
        try:
            values = self._observed[name]
            if isfinite(x) and len(values) < self._chunk:
                values.append(x)
                return
        except (KeyError, TypeError, ValueError, OverflowError):
            pass
        self._observe_slowly(name, x)

    def level(self, name: str, x: float, now: float) -> None:
        """The level is `x` from `now` on, towards a time average. It is 0 until it is first set."""
        try:
            series = self._levels[name]
            sound = isfinite(x) and series.since <= now < inf
        except (KeyError, TypeError, ValueError, OverflowError):
            sound = False
        if not sound:
            series = self._checked_level(name, x, now)
        series.values.append(series.level)
        series.weights.append(now - series.since)
        series.level = x
        series.since = now
        if len(series.values) >= self._chunk:
            self._flush()

    def rate(self, name: str, amount: float = 1, now: float | None = None) -> None:
        """Record events or cost, towards an amount per unit of time. A long run needs `now`."""
        values = self._buffer(name, "rate").values
        values.append(finite(name, amount))
        if len(values) >= self._chunk:
            self._flush()

    def ratio(self, name: str, y: float, alpha: float) -> None:
        """Add to both sums of the ratio ΣY / Σα."""
        series = self._buffer(name, "ratio")
        y, alpha = finite(name, y), finite(f"the alpha of {name}", alpha)
        series.values.append(y)
        series.weights.append(alpha)
        if len(series.values) >= self._chunk:
            self._flush()

    def regenerate(self, now: float | None = None) -> None:
        """One cycle ends and the next begins. Levels and rates need the simulated time."""
        if self._over or not self._in_cycle:
            self._begin(now)
            return
        if now is not None:
            self._advance_to(now)
        for series in self._series.values():
            series.ends.append(len(series.values))
        self._closed += 1
        self._wanted -= 1
        if self._wanted == 0 or self._closed >= self._chunk:
            self._flush()

    def state(self, state: _State, now: float | None = None) -> _State:
        """Report the model's whole Markov state, and leave it to the run where cycles begin.

        Returns the state to go on from, which differs only if the run's `trap` moves it.
        """
        if self.long_run or self._one_cycle:
            return state
        self._reports_state = True
        if self._point is None or (self._over and not self._watched):
            raise BlockOver  # without a point, the engine finds a point, and begins the block again
        state, begins = self._point.visit(state)
        if begins:
            self.regenerate(now)
        return state

    def cycles(self, durations: ArrayLike | None = None, /, **metrics: Any) -> None:
        """Record whole cycles: for each metric, arrays `(y, alpha)` with an entry for each cycle.

        `durations`, the cycles' lengths in simulated time, matters only to rules that count time.
        Cycles beyond `wanted` are dropped. For a quantile, give `(y, counts, observations)`.
        """
        self._expect_cycles("cycles")
        if self._in_cycle:
            raise ModelMistake(
                "the model called both sim.regenerate and sim.cycles", "Use one or the other."
            )
        arrays = {}
        for name, pair in metrics.items():
            self._buffer(name, "cycles")
            arrays[name] = _cycle_arrays(name, pair)
        lengths = None if durations is None else _floats("the cycles' lengths", durations)
        sizes = {len(array) for pair in arrays.values() for array in pair[:2]}
        if not sizes or len(sizes if lengths is None else sizes | {len(lengths)}) > 1:
            raise ModelMistake(
                "sim.cycles got no metric, or arrays of different lengths,",
                "Give name=(y, alpha), each with one entry for each cycle.",
            )
        count = min(sizes.pop(), self._wanted)
        self._tally.add_cycles(arrays, count, lengths)
        self._wanted -= count
        self._end_if_complete()

    # What follows is for the engine, not for models.

    def _feed(self, samples: Mapping[str, Samples], closed: int, durations: Floats | None) -> None:
        """Take finite records in bulk, from within a cycle; `closed` is at most `wanted`."""
        if self._over:
            raise BlockOver
        for name, stretch in samples.items():
            self._buffer(name, stretch.kind)
        if self._in_cycle or self._one_cycle:
            self._tally.add_samples(samples, closed, durations)
        self._wanted -= closed
        self._end_if_complete()

    def _left(self) -> int:
        """A number that changes as the block gets on. It may be asked from another thread."""
        return self._wanted - self._headway

    def _abort(self) -> None:
        """Make the model stop soon. It may be called from another thread."""
        self._over = True
        self._chunk = 0
        self.running = False

    def _flush(self) -> None:
        if self._over:
            self._chunk = CHUNK  # let clean-up code record in peace
            self._discard()
            raise BlockOver
        if self._in_cycle or self._one_cycle:
            while self._set_late and self._closed:
                name = self._set_late.pop()
                if self._series[name].begins_cycles_off_zero():
                    raise ModelMistake(
                        f"{name} was first set within a cycle, so it counted as 0 until then, "
                        "which is not where its other cycles begin,",
                        "Give its starting value with sim.level before the first cycle.",
                    )
            samples = {name: series.drain() for name, series in self._series.items()}
            timed = len(self._durations) == self._closed
            durations = np.array(self._durations, dtype=np.float64) if timed else None
            self._tally.add_samples(samples, self._closed, durations)
        self._discard()
        self._end_if_complete()

    def _discard(self) -> None:
        for series in self._series.values():
            series.clear()
        self._durations.clear()
        self._closed = 0

    def _end_if_complete(self) -> None:
        if self._wanted == 0 or self._tally.out_of_time:
            self._wanted = 0
            self._over = True
            self.running = False
            if not self._watched:
                raise BlockOver

    def _expect_cycles(self, call: str) -> None:
        if self._over:
            raise BlockOver
        if self._one_cycle:
            raise ModelMistake(
                f"the model called sim.{call} under --method replications",
                "Leave --method out, or take the call out so that each call is one replication.",
            )
        if self._began_at is None:
            self._began_at = time.perf_counter()

    def _begin(self, now: float | None) -> None:
        self._expect_cycles("regenerate")
        if any(series.kind == "cycles" for series in self._series.values()):
            raise ModelMistake(
                "the model called both sim.regenerate and sim.cycles", "Use one or the other."
            )
        if now is not None:
            self._advance_to(now)
        self._discard()
        self._in_cycle = True

    def _advance_to(self, now: float) -> None:
        now = finite("the time given to sim.regenerate", now)
        for name, series in self._levels.items():
            self.level(name, series.level, now)
        if self._cycle_start is not None:
            if now < self._cycle_start:
                raise backwards("sim.regenerate", self._cycle_start, now)
            self._durations.append(now - self._cycle_start)
        self._cycle_start = now

    def _observe_slowly(self, name: str, x: Any) -> None:
        values = self._observed[name] = self._buffer(name, "observe").values
        if hasattr(x, "compressed") and x.ndim == 1:  # what is masked was not observed
            x = x.compressed()
        if not isinstance(x, list | tuple) and getattr(x, "ndim", 0) == 0:
            x = finite(name, x)
            if len(values) >= self._chunk:
                self._flush()
            values.append(x)
            return
        array = _floats(name, x)
        if not np.isfinite(array).all():
            finite(name, array[~np.isfinite(array)][0])
        if len(array) < 256 and len(values) < self._chunk:
            values += array.tolist()
        else:
            self._flush()
            self._feed({name: Samples("observe", array, None, np.zeros(0, np.intp))}, 0, None)

    def _checked_level(self, name: str, x: float, now: float) -> Series:
        series = self._buffer(name, "level")
        finite(name, x)
        now = finite(f"the time of {name}", now)
        if name not in self._levels:
            series.since = now if self._cycle_start is None else self._cycle_start
            if series.since < now and self._in_cycle and not self.long_run:
                self._set_late.append(name)
            self._levels[name] = series
        if now < series.since:
            raise backwards(name, series.since, now)
        return series

    def _buffer(self, name: str, kind: Kind) -> Series:
        series = self._series.get(name)
        if series is None:
            check_name(name)
            if len(self._series) == MAX_METRICS:
                raise ModelMistake(
                    f"the model recorded more than {MAX_METRICS:,} metrics",
                    f"Check that names such as {name} do not hold a customer's number or a time.",
                )
            series = self._series[str(name)] = Series(kind, self._closed)
        elif series.kind != kind:
            raise ModelMistake(
                f"{name} was recorded with both sim.{series.kind} and sim.{kind}",
                "Give each its own name.",
            )
        return series


def _floats(name: str, values: Any) -> Floats:
    try:
        array = np.asarray(values)
        if array.ndim == 1 and array.dtype.kind in "fiub":
            return np.ascontiguousarray(array, dtype=np.float64)
    except ValueError:
        pass
    raise ModelMistake(f"{name} was not a flat array of numbers", "Record numbers only.")


def _cycle_arrays(name: str, pair: Any) -> tuple[Floats, ...]:
    sequence = isinstance(pair, tuple | list) or getattr(pair, "ndim", 0) == 2
    if not (sequence and len(pair) in (2, 3)):
        raise ModelMistake(
            f"sim.cycles got no pair for {name}",
            f"Write sim.cycles({name}=(y, alpha)), with each cycle's sum and its count or length.",
        )
    labels = (name, f"the alpha of {name}", f"the observations of {name}")
    return tuple(map(_floats, labels, pair))
