"""The `sim` of a program that owns its main loop: one endless run, cut into blocks as it goes."""

import atexit
import secrets
import sys
import time
from types import TracebackType
from typing import Any, NoReturn, Self

from msgspec.structs import replace

from mrip_engines.generators import seed_generators
from mrip_engines.recording.mistakes import ModelMistake, describe
from mrip_engines.recording.rank_tally import RankTally
from mrip_engines.recording.simulation import CHUNK, BlockOver, Simulation
from mrip_engines.recording.tally import Tally
from mrip_engines.serving.link import Link
from mrip_protocol.errors import RunError, UsageError
from mrip_protocol.messages import MAX_OPENING, Activity, Block, Hello, Lease
from mrip_protocol.streams import block_generator, block_seed

_FAREWELL_SECONDS = 2.0


class RunOver(BlockOver, SystemExit):
    """Unwinds a program that never asks `sim.running`. If nothing catches it, it exits with 0."""


class OwnLoop(Simulation):
    """Each block's size is fixed by its lease before its first cycle begins, and the controller
    pools in lease order, so quick cycles get no more weight than slow ones.

    The random numbers come from the system's entropy, not from the run's seed: a lost block is
    leased again, while an engine that was only cut off goes on with the stream that it had.
    """

    def __init__(self, address: str, key: str, hello: Hello, patience: float) -> None:
        entropy = secrets.randbits(128)
        super().__init__(block_generator(entropy, 0), block_seed(entropy, 0), 0, Tally())
        seed_generators(entropy, 0)
        self._lease: Lease | None = None
        self._index = self._openings_sent = 0
        self._started_at = time.perf_counter()
        self._is_open = True
        self._link = Link(address, key, hello, _Hooks(self), patience)
        atexit.register(self._close_at_exit)
        try:
            self._next_block()
        except BaseException:
            self._close(None)
            raise

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self, kind: object, error: BaseException | None, traceback: TracebackType | None
    ) -> bool:
        self._close(error)
        return isinstance(error, BlockOver)

    def state(self, state: Any, now: float | None = None) -> NoReturn:
        raise ModelMistake(
            "a program that owns its loop called sim.state",
            "Call sim.regenerate in a state that you choose, or give mrip.connect a model.",
        )

    def _flush(self) -> None:
        if self._over:
            self._chunk = CHUNK  # let clean-up code record in peace
            self._discard()
            raise RunOver
        super()._flush()

    def _expect_cycles(self, call: str) -> None:
        if self._over:
            raise RunOver
        super()._expect_cycles(call)

    def _end_if_complete(self) -> None:
        self._chunk = CHUNK
        lease = self._lease
        abandoned = self._link.lease is not lease
        if not (abandoned or self._wanted == 0 or self._tally.out_of_time):
            return
        if lease and not abandoned:
            seconds, opening = time.perf_counter() - self._started_at, tuple(self._tally.opening)
            self._openings_sent += len(opening)
            self._link.deliver(
                lease, Block(self._index, self._tally.payload(), seconds, opening=opening)
            )
        if self._wanted:  # the rest of this cycle must not pass for a whole one
            self._in_cycle = False
        self._next_block()
        if self._over:
            if not self._watched:
                raise RunOver
            self.running = False

    def _next_block(self) -> None:
        lease, index = self._lease, self._index + 1
        if not lease or self._link.lease is not lease or index == lease.first + lease.count:
            try:
                lease = self._lease = self._link.next_lease()
            except (RunError, UsageError):
                self._close(None)
                raise
            if lease is None:
                self._close(None)
                return
            index = lease.first
        job = lease.job
        # The first cycles show the controller whether two programs have the same fixed seed.
        opening_size = max(0, MAX_OPENING - self._openings_sent)
        time_limit = job.cut[1] if job.cut and job.cut[0] == index else None
        ranks = [RankTally(quantile, index) for quantile in job.quantiles]
        self._tally = Tally(opening_size, time_limit, rank_tallies=ranks)
        self._index, self._wanted = index, max(1, job.schedule.size(index))
        self._started_at = time.perf_counter()

    def _close(self, error: BaseException | None) -> None:
        """The program's error is the block's: to lease it again would hide what goes wrong."""
        if not self._is_open:
            return
        self._is_open, self._over = False, True
        atexit.unregister(self._close_at_exit)
        failed = isinstance(error, Exception)
        if error and failed and self._lease:
            failure = replace(describe(error, self._index), replayable=False)
            self._link.deliver(self._lease, Block(self._index, failure))
        self._link.close(_FAREWELL_SECONDS if failed else 0.0)
        if self._watched:
            self.running = False

    def _close_at_exit(self) -> None:
        self._close(None if hasattr(sys, "ps1") else getattr(sys, "last_value", None))


class _Hooks:
    """What the link's thread calls, kept apart so that `sim` shows a model nothing more."""

    def __init__(self, sim: OwnLoop) -> None:
        self._sim = sim
        self._last_seen = (0, 0, time.monotonic())

    def activity(self) -> Activity | None:
        sim, now = self._sim, time.monotonic()
        if not (lease := sim._lease) or sim._link.lease is not lease:
            return None
        if self._last_seen[:2] != (sim._index, sim._wanted):
            self._last_seen = (sim._index, sim._wanted, now)
        quiet = now - self._last_seen[2]
        if sim._began_at is not None:
            return Activity(lease.job.number, sim._index, quiet, "in-cycle")
        return Activity(
            lease.job.number, sim._index, quiet, "recording" if sim._series else "silent"
        )

    def abort(self) -> None:
        sim = self._sim
        sim._chunk = 0  # the next record brings a flush
        if sim._link.stopped and sim._watched:
            sim.running = False
