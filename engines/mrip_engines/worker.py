"""Turns a job and a block's number into that block's payload, by calling the model."""

import os
import pickle
import sys
import threading
import time
from collections import Counter, defaultdict
from collections.abc import Callable
from functools import cache
from typing import Literal

from msgspec.structs import replace

from mrip_engines.generators import module_generators, next_draws, numba_is_loaded, seed_generators
from mrip_engines.loading.model import Model
from mrip_engines.long_runs.carrier import Carrier
from mrip_engines.recording.calls import read_call
from mrip_engines.recording.mistakes import ModelMistake, describe, not_repeated
from mrip_engines.recording.rank_tally import RankTally
from mrip_engines.recording.simulation import BlockOver, Simulation
from mrip_engines.recording.tally import Tally
from mrip_engines.regeneration.pilot import Pilot, choose_point, needs_pilot
from mrip_engines.regeneration.point import Point, Visited
from mrip_engines.reseeding import ReseedingAudit
from mrip_protocol.errors import RunError
from mrip_protocol.evidence import looks_continuous
from mrip_protocol.messages import MAX_OPENING, Activity, Block, Job
from mrip_protocol.moments import Moments
from mrip_protocol.payloads import Cycles
from mrip_protocol.regeneration import Regeneration
from mrip_protocol.streams import PILOT_BLOCK, block_generator, block_seed

_EARLY_BLOCKS = 64
_ALWAYS_REPEATED = (0, 63, 1023)
_SUSPECTS_REPEATED = 8
_NOT_RETURNED = (
    "it is complete, but the model has not returned. Once a model reads sim.running, each of its "
    "loops and processes has to; and a bare `except:` must not catch what unwinds it."
)
_PREPARING = ("importlib._bootstrap", os.path.join("numba", "core"))


class Worker:
    """`run` belongs to one thread; another may call `activity` and `abort` meanwhile."""

    def __init__(self, load_model: Callable[[int], Model]) -> None:
        self._load_model = cache(load_model)
        self._current: tuple[Job, int, Model, Simulation] | None = None
        self._aborted = False
        self._last_seen: tuple[Simulation, int, float] | None = None
        self._openings_sent = 0
        self._generators_of = cache(lambda n: module_generators(self._load_model(n).function))
        self._suspects: Counter[int] = Counter()  # blocks that drew on those, by job
        self._reseeding: dict[tuple[int, int], ReseedingAudit] = defaultdict(ReseedingAudit)
        self._job: Job | None = None
        self._carriers: dict[int, Carrier] = {}  # a comparison has two
        self._points: dict[tuple[int, int], Point] = {}  # by job and seed
        self._thread = threading.get_ident()

    def run(self, job: Job, index: int) -> Block | None:
        """The block, with a Failure as its payload if the model failed; None if it was aborted."""
        self._aborted = False
        try:
            block = self.simulate(job, index)
        except BlockOver:
            return None
        except (Exception, SystemExit) as error:
            block = Block(index, describe(error, index))
        finally:
            self._current = None
        return None if self._aborted else block

    def simulate(self, job: Job, index: int) -> Block:
        """As `run`, but a model's exception is raised."""
        if job is not self._job and job != self._job:
            self.close()
        self._job = job
        if job.rival_seed is None:
            return self._checked_block(job, index)
        own = self._checked_block(job, index)
        rivals_job = replace(job, number=job.number + 1, seed=job.rival_seed)
        try:
            rival = self._checked_block(rivals_job, index)
        except Exception as error:
            raise RunError(f"In B: {describe(error, index).message}") from None
        return replace(own, seconds=own.seconds + rival.seconds, rival=rival)

    def _checked_block(self, job: Job, index: int) -> Block:
        model = self._load_model(job.number)
        if job.streams:
            return self._stretch(model, job, index)
        if model.system:  # a built-in model draws from sim.rng alone
            return self._call(model, job, index, opening_size=0)
        audited = index < _EARLY_BLOCKS or index & (index + 1) == 0
        fresh = not job.repeatable and self._openings_sent < MAX_OPENING
        opening_size = MAX_OPENING if audited or fresh else 0
        had_numba, states = numba_is_loaded(), self._generator_states(job)
        block = self._call(model, job, index, opening_size)
        self._openings_sent += len(block.opening)
        if numba_is_loaded() and not had_numba:  # too late for its generators to be seeded
            block = self._call(model, job, index, opening_size)
        # A generator at module level may serve an event too rare for the usual blocks to hold.
        if suspect := states != self._generator_states(job):
            self._suspects[job.number] += 1
        if job.repeatable and (suspect or _due_for_repeat(block)):
            again = self._call(model, job, index, opening_size)
            _check_same(block, again, model.is_program)
        return block

    def _generator_states(self, job: Job) -> list[bytes]:
        if self._suspects[job.number] >= _SUSPECTS_REPEATED:
            return []  # the model seeds them itself
        return [pickle.dumps(each) for each in self._generators_of(job.number)]

    def close(self) -> None:
        """End the streams of a long run."""
        while self._carriers:
            self._carriers.popitem()[1].close()

    def abort(self) -> None:
        self._aborted = True
        if current := self._current:
            current[3]._abort()

    def activity(self) -> Activity | None:
        if not (current := self._current):
            return None
        job, index, model, sim = current
        now = time.monotonic()
        seen, left = self._last_seen, sim._left()
        if not seen or seen[:2] != (sim, left) or _is_preparing(self._thread):
            seen = self._last_seen = (sim, left, now)
        advice = advise() if (advise := sim._advice) else ""
        if sim._over and not (sim.long_run or model.is_program):
            advice = _NOT_RETURNED
        return Activity((self._job or job).number, index, now - seen[2], _state(model, sim), advice)

    def _stretch(self, model: Model, job: Job, index: int) -> Block:
        def entering(sim: Simulation) -> None:
            self._current = (job, index, model, sim)
            if self._aborted:
                raise BlockOver

        if job.number not in self._carriers:
            self._carriers[job.number] = Carrier(model, job)
        started = time.perf_counter()
        stretch = self._carriers[job.number].stretch(index, entering)
        return Block(index, stretch, time.perf_counter() - started)

    def _call(self, model: Model, job: Job, index: int, opening_size: int) -> Block:
        started = time.perf_counter()
        time_limit = job.cut[1] if job.cut and job.cut[0] == index else None
        moments_of = model.system.moments_of if model.system else Moments.of_cycles
        rank_tallies = [RankTally(quantile, index) for quantile in job.quantiles]
        tally = Tally(opening_size, time_limit, moments_of, rank_tallies)
        point = self._points.get((job.number, job.seed))
        sim, returned = self._enter(model, job, index, tally, point)
        if sim._reports_state and point is None:
            self._points[job.number, job.seed] = self._find_point(model, job, index)
            return self._call(model, job, index, opening_size)
        payload = read_call(model, job, sim, returned)
        if not model.system:
            self._reseeding[job.number, job.seed].check(index)
        if point:
            payload = replace(payload, regeneration=str(point), approximate=bool(point.within))
        opening = tuple(tally.opening)
        if payload.replication and opening_size:
            opening = (sum(moments.y for moments in payload.metrics.values()) + 0.0,)
        return Block(
            index,
            payload,
            time.perf_counter() - started,
            sim._began_at - started if sim._began_at and sim._in_cycle else 0.0,
            opening,
            _seed_evidence(model, opening) if opening_size and payload.replication else (),
        )

    def _enter(
        self, model: Model, job: Job, index: int, tally: Tally, point: Visited | None
    ) -> tuple[Simulation, object]:
        """Call the model once. A pilot draws on a stream that no block has."""
        stream = PILOT_BLOCK if isinstance(point, Pilot) else index
        # Until block 0 has shown the method, a block past the limit may be a replication.
        wanted = max(1, job.schedule.size(index))
        rng, seed = block_generator(job.seed, stream), block_seed(job.seed, stream)
        sim = Simulation(rng, seed, wanted, tally)
        sim._one_cycle, sim._point = job.method == "replications", point
        if isinstance(point, Point):
            sim._advice = lambda: (
                f"the model has not been back to its regeneration state, {point}. It may be "
                "unstable; if not, choose a commoner state with --regenerate-at."
            )
        if not model.system:
            seed_generators(job.seed, stream)
        self._current = (job, index, model, sim)
        try:
            returned = None if self._aborted else model.call(sim)
        except BlockOver:
            returned = None
        if self._aborted:
            raise BlockOver
        return sim, returned

    def _find_point(self, model: Model, job: Job, index: int) -> Point:
        asked, pilot = job.regeneration or Regeneration(), Pilot()
        if needs_pilot(asked):
            sim, _ = self._enter(model, job, index, Tally(), pilot)
            if sim._in_cycle or not pilot.states:
                raise ModelMistake(
                    "the model called both sim.state and sim.regenerate", "Use one or the other."
                )
        return choose_point(asked, pilot.states)


def _seed_evidence(model: Model, opening: tuple[float, ...]) -> tuple[float, ...]:
    """Numbers that two replications share only if the model fixes its seed."""
    if not model.is_program:
        return next_draws()
    # A program's generator is out of sight, and %g or %f leaves too few digits to look continuous.
    return tuple(x for x in opening if x % 1 and abs(x - float(f"{x:.4g}")) > 1e-12 * abs(x))


def _due_for_repeat(block: Block) -> bool:
    """Discrete outputs can agree by chance, so they are repeated at blocks 1, 3, 7, 15, ... too."""
    if block.index in _ALWAYS_REPEATED:
        return True
    return block.index & (block.index + 1) == 0 and not any(map(looks_continuous, block.opening))


def _check_same(block: Block, again: Block, is_program: bool) -> None:
    one, other = block.payload, again.payload
    assert isinstance(one, Cycles) and isinstance(other, Cycles)
    names = {**one.metrics, **other.metrics}
    if differing := [name for name in names if one.metrics.get(name) != other.metrics.get(name)]:
        what = f"Block {block.index} was run twice from the same seed and gave other values of"
        raise not_repeated(f"{what} {differing[0]}", is_program)


def _state(
    model: Model, sim: Simulation
) -> Literal["silent", "recording", "in-cycle", "replicating", "streaming"]:
    if sim.long_run:
        return "streaming"
    if sim._one_cycle or "sim" not in model.filled_in:
        return "replicating"
    if sim._began_at is not None or model.system:
        return "in-cycle"
    return "recording" if sim._series else "silent"


def _is_preparing(thread: int) -> bool:
    """Importing and compiling take a while, and are no sign of a stuck model."""
    frame = sys._current_frames().get(thread)
    while frame and not any(part in frame.f_code.co_filename for part in _PREPARING):
        frame = frame.f_back
    return frame is not None
