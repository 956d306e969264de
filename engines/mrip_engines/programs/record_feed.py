"""Hands a program's binary records to the simulation as arrays.

Where the arrays are cut decides how sums are rounded, so the cuts follow from the records alone,
never from how the socket delivered them.
"""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from mrip_engines.programs.records import RECORD, Kind, Names, Records, check_hello, malformed
from mrip_engines.recording import samples
from mrip_engines.recording.mistakes import ModelMistake, backwards, finite
from mrip_engines.recording.samples import Samples
from mrip_engines.recording.simulation import Simulation
from mrip_protocol.moments import Floats

PIECE = 32768  # records; small enough to stay in the processor's cache
_FIRST_PIECE = 64  # of a long run

Positions = NDArray[np.intp]
_NONE = np.zeros(0, np.intp)
_CALLS: dict[int, samples.Kind] = {
    Kind.DECLARE: "observe",
    Kind.OBSERVE: "observe",
    Kind.LEVEL: "level",
    Kind.RATE: "rate",
    Kind.RATIO: "ratio",
}


class RecordFeed:
    def __init__(self, sim: Simulation) -> None:
        self.greeted = False
        self.fed = 0  # records
        self._sim = sim
        self._bytes = np.empty(RECORD.itemsize * PIECE, np.uint8)
        self._records: Records = self._bytes.view(RECORD)
        self._filled = 0  # bytes
        self._scanned = 0  # records whose kinds have been copied, and whose cycles counted
        self._kinds = np.empty(PIECE, np.uint32)
        self._cycles = 0
        self._in_cycle = False
        self._cycle_start: float | None = None
        self._names = Names()
        self._calls: dict[int, samples.Kind] = {}
        self._levels: dict[int, tuple[float, float]] = {}  # the level, and since when

    @property
    def has_records(self) -> bool:
        return bool(self.fed or self._scanned)

    def room(self) -> memoryview:
        """Where the next bytes are to be read into."""
        return self._bytes[self._filled :].data

    def received(self, count: int) -> None:
        self._filled += count
        if not self.greeted and self._filled >= RECORD.itemsize:
            check_hello(self._records[0])
            self.greeted = True
            self._drop(1)
        while self.greeted and self._sim.running and (size := self._next_piece()):
            self._feed(size)

    def results(self) -> dict[str, float] | None:
        """All that the program sent, if that was a single observation of each metric."""
        records = self._records[: self._filled // RECORD.itemsize]
        observed = records[records["kind"] == Kind.OBSERVE]
        plain = np.isin(records["kind"], (Kind.NAME, Kind.DECLARE, Kind.OBSERVE)).all()
        if self.fed or not plain or len(set(observed["metric"])) < len(observed):
            return None
        self._names.add(records[records["kind"] == Kind.NAME])
        return {self._names[int(each["metric"])]: float(each["a"]) for each in observed}

    def finish(self) -> None:
        """The program has ended: hand on the rest."""
        if size := self._scanned:
            self._feed(size)

    def _next_piece(self) -> int:
        """How many records to hand on now: up to the first cycle, the block's end, or a piece."""
        whole = self._filled // RECORD.itemsize
        kinds = self._kinds[self._scanned : whole]
        kinds[:] = self._records["kind"][self._scanned : whole]
        self._scanned = whole
        if self._sim.long_run:
            self._sim._headway += len(kinds)
            # Pieces grow with the run, so that a slow program's results are never far behind.
            size = min(PIECE, max(_FIRST_PIECE, self.fed // 8))
            return size if whole >= size else 0
        ended = int(np.count_nonzero(kinds >= Kind.REGENERATE))
        self._cycles += ended
        self._sim._headway += ended
        wanted = self._sim.wanted if self._in_cycle else 1
        if self._cycles >= wanted:
            return int(np.flatnonzero(self._kinds[:whole] >= Kind.REGENERATE)[wanted - 1]) + 1
        return PIECE if whole == PIECE else 0

    def _drop(self, size: int) -> None:
        taken = size * RECORD.itemsize
        self._bytes[: self._filled - taken] = self._bytes[taken : self._filled]
        self._filled -= taken
        self._scanned = self._cycles = 0

    def _feed(self, size: int) -> None:
        records, kinds = self._records[:size], self._kinds[:size]
        if (lowest := kinds.min()) < Kind.NAME or kinds.max() > Kind.REGENERATE_AT:
            raise malformed("a record is of an unknown kind, or a second HELLO")
        if lowest <= Kind.DECLARE:
            self._names.add(records[kinds == Kind.NAME])
            for metric in records["metric"][kinds == Kind.DECLARE].tolist():
                self._set_call(metric, Kind.DECLARE)
        if self._sim.long_run:
            self._call_for_timed(records, kinds)
        ends = _NONE if self._sim.long_run else np.flatnonzero(kinds >= Kind.REGENERATE)
        timed_ends = ends[kinds[ends] == Kind.REGENERATE_AT]
        durations = self._durations(records["b"][timed_ends], len(ends))
        positions = dict(self._by_metric(records, kinds))
        stretch = {
            self._names[metric]: self._samples(
                metric, records, positions.get(metric, _NONE), ends, timed_ends
            )
            for metric in self._calls
        }
        self._drop(size)
        self.fed += size
        if self._in_cycle or not len(ends):
            self._sim._feed(stretch, len(ends), durations)
        else:
            self._in_cycle = True
            self._sim.regenerate()

    def _call_for_timed(self, records: Records, kinds: NDArray[np.uint32]) -> None:
        """A long run's levels and rates share a clock, so they go one by one. Strikes them out."""
        timed = np.flatnonzero((kinds == Kind.LEVEL) | (kinds == Kind.RATE))
        calls = {Kind.LEVEL: self._sim.level, Kind.RATE: self._sim.rate}
        for kind, metric, value, now in records[timed].tolist():
            calls[kind](self._names[metric], value, now)
        kinds[timed] = 0

    def _by_metric(
        self, records: Records, kinds: NDArray[np.uint32]
    ) -> Iterator[tuple[int, Positions]]:
        recorded = (kinds >= Kind.OBSERVE) & (kinds < Kind.REGENERATE)
        if not len(positions := np.flatnonzero(recorded)):
            return
        first_kind = int(kinds[positions[0]])
        if np.count_nonzero(kinds == first_kind) == len(positions) and not records["metric"].max():
            self._set_call(0, first_kind)  # a single metric needs no sorting out
            yield 0, positions
            return
        metrics = records["metric"][positions]
        # NumPy sorts keys of up to 16 bits in linear time.
        order = np.argsort(metrics.astype(np.min_scalar_type(metrics.max())), kind="stable")
        for group in np.split(positions[order], np.flatnonzero(np.diff(metrics[order])) + 1):
            metric, own_kinds = int(records["metric"][group[0]]), kinds[group]
            self._set_call(metric, int(own_kinds.min()))
            self._set_call(metric, int(own_kinds.max()))
            yield metric, group

    def _set_call(self, metric: int, kind: int) -> None:
        if (before := self._calls.setdefault(metric, _CALLS[kind])) != _CALLS[kind]:
            raise ModelMistake(
                f"{self._names[metric]} was recorded with both mrip_{before} and "
                f"mrip_{_CALLS[kind]}",
                "Give each its own name. mrip_declare counts as mrip_observe.",
            )

    def _samples(
        self, metric: int, records: Records, own: Positions, ends: Positions, timed_ends: Positions
    ) -> Samples:
        call, name = self._calls[metric], self._names[metric]
        values = _all_finite(name, records["a"][own])
        weights = None
        if call == "ratio":
            weights = _all_finite(f"the alpha of {name}", records["b"][own])
        if call != "level":
            alone = len(own) + len(ends) == len(records)
            before = ends - np.arange(len(ends)) if alone else own.searchsorted(ends)
            return Samples(call, values, weights, before)
        # A level is cut where a cycle ends, as though it had been set again to the same value.
        changes = np.sort(np.concatenate((own, timed_ends)), kind="stable")
        times = _all_finite(f"the time of {name}", records["b"][changes])
        level, since = self._levels.get(metric) or (0.0, float(times[0]))
        history = np.concatenate(([level], values))
        weights = _steps(name, since, times)
        self._levels[metric] = (float(history[-1]), float(times[-1]) if len(times) else since)
        held = history[own.searchsorted(changes)]
        return Samples(call, held, weights, changes.searchsorted(ends, "right"))

    def _durations(self, times: Floats, ended: int) -> Floats | None:
        if not ended:
            return np.zeros(0)
        _all_finite("the time given to mrip_regenerate_at", times)
        start, all_timed = self._cycle_start, len(times) == ended
        self._cycle_start = float(times[-1]) if all_timed else None
        if start is None or not all_timed:
            return None
        return _steps("mrip_regenerate_at", start, times)


def _all_finite(label: str, values: Floats) -> Floats:
    if not np.isfinite(values).all():
        finite(label, values[~np.isfinite(values)][0])
    return values


def _steps(label: str, start: float, times: Floats) -> Floats:
    steps = np.diff(times, prepend=start)
    if len(steps) and steps.min() < 0:
        at = int((steps < 0).argmax())
        raise backwards(label, times[at - 1] if at else start, times[at])
    return steps
