"""One run: it pools blocks in their order, and tests the rule after each."""

from copy import copy
from dataclasses import astuple

from msgspec.structs import replace

from mrip.analysis.interval import NOT_RECORDED, NOT_VARIED
from mrip.analysis.rule import StoppingRule
from mrip.control.advice import Pace, metric_warnings
from mrip.control.audit import FixedSeedAudit, FreshEngineAudit
from mrip.control.methods import (
    blocks_within_limit,
    is_cut_short,
    job_of,
    pool_and_ledger,
    pooled_part,
    with_rival,
)
from mrip.control.state import Fault, Progress, RunSpec, RunState
from mrip.result import EngineShare, HistoryPoint, Result, unit_of
from mrip_protocol.errors import RunError, UsageError
from mrip_protocol.messages import Block, Lease
from mrip_protocol.payloads import Cycles, Failure

_HISTORY_GROWTH = 1.15
_ADVICE_AFTER_SECONDS = 2.0


class Run:
    def __init__(self, number: int, spec: RunSpec, lease_seconds: float) -> None:
        state = spec.state
        self.spec = spec
        self.settings = spec.settings
        self.job = job_of(spec, number)
        self.pool, self.ledger = pool_and_ledger(spec, lease_seconds)
        self.rule = StoppingRule(spec.settings, self.pool, copy(state.rule) if state else None)
        self.pace = Pace()
        self.stop_reason: str | None = None
        self.repeatable = spec.settings.repeatable and (state.repeatable if state else True)
        self.notes: dict[str, str] = {}  # warnings from the controller
        self.started_at: float | None = None
        self._fault: Fault | None = None
        self._audit = copy(state.audit) if state else FixedSeedAudit()
        self._rivals_audit = FixedSeedAudit(cleared=spec.rival is None)
        self._fresh_audit = FreshEngineAudit()
        self._history = list(state.history) if state else []
        self._shares = (
            {name: astuple(each) for name, each in state.engines.items()} if state else {}
        )
        self._earlier_seconds = state.seconds if state else 0.0
        self._ended_at: float | None = None
        self._moved_at = 0.0  # when the pool last grew
        self._first_move: tuple[float, int] | None = None
        self._last_whole_state: RunState | None = None
        self.ledger.end = blocks_within_limit(self.job, self.pool.method)
        if state and state.blocks:
            self._decide(0.0)

    def lease(self, engine: bytes, now: float, engines: int) -> Lease | None:
        blocks = self.ledger.lease(engine, now, engines)
        if blocks is None:
            return None
        if self.started_at is None:
            self.started_at = self._moved_at = now
        return Lease(self.job, blocks.start, len(blocks))

    def receive(self, engine: bytes, name: str, blocks: tuple[Block, ...], now: float) -> bool:
        """Take a checkpoint. False if it is impossible, in which case none of it is taken."""
        held, seconds = [], 0.0
        for block in blocks if len(blocks) == 1 else {b.index: b for b in blocks}.values():
            if not self.ledger.holds(engine, block.index):
                continue
            held.append(block)
            seconds += block.seconds
            failed = isinstance(block.payload, Failure)
            if not (failed or self.pool.is_possible(self.job, block.index, pooled_part(block))):
                return False
        for block in held:
            self.ledger.accept(engine, block)
            self.pace.saw_block(block)
        if held:
            self._credit(name, len(held), seconds)
        if not self.repeatable:
            try:
                for block in held:
                    self._fresh_audit.check(engine, block)
            except RunError as error:
                self.fail(error, now)
        self._pool_in_order(now)
        return True

    def lose(self, engine: bytes, name: str, now: float) -> None:
        self.ledger.release(engine, lost=True)
        self._credit(name, losses=1)
        self._pool_in_order(now)

    def admit_own_loop(self, name: str) -> None:
        self.repeatable = self.ledger.second_copies = False
        self.notes.setdefault(
            "own loop",
            f"Engine {name} owns its loop, so the same seed will not give the same answer again.",
        )

    def tick(self, now: float) -> None:
        budget = self.settings.max_time
        if budget and self.started_at is not None and now - self.started_at >= budget:
            self.end("max-time", now)

    def end(self, reason: str, now: float) -> None:
        if self.stop_reason is None:
            self.stop_reason, self._ended_at = reason, now

    def fail(self, error: Exception, now: float, block: int | None = None) -> None:
        if self.stop_reason is None:
            self._fault = Fault(error, block)
            self.end("error", now)

    def state(self, now: float) -> RunState:
        return self._last_whole_state or RunState(
            self.ledger.prefix,
            self.pool.state(),
            copy(self.rule.state),
            copy(self._audit),
            list(self._history),
            self._engines(),
            self._seconds(now),
            self.repeatable,
        )

    def progress(self, now: float, engines: int, with_state: bool) -> Progress:
        ended, metrics = self.stop_reason is not None, self.rule.metrics()
        warnings = self.notes | self.pool.warnings()
        if self.stop_reason in (None, "max-time", "interrupted", "stopped") and engines:
            waited = 0.0 if self.started_at is None else now - self._moved_at
            first_block = self.job.schedule.first
            warnings |= self.pace.warnings(self.ledger.prefix, waited, now, first_block)
        fixed = bool(self.settings.cycles or self.settings.sim_time)
        if (ended or self._seconds(now) > _ADVICE_AFTER_SECONDS) and not (self._fault or fixed):
            unit = f"{unit_of(self.pool.method)}s"
            patience = None if self.settings.max_cycles else self.rule.patience
            warnings |= metric_warnings(metrics, self.pool.cycles, patience, ended, unit)
        complete = self.stop_reason in ("precision", "cycles", "sim-time")
        waited_for = [metric.converged for metric in metrics.values() if metric.waited_for]
        result = Result(
            converged=complete and bool(waited_for) and all(waited_for),
            stop_reason=self.stop_reason,
            metrics=metrics,
            slowest_metric=self.rule.state.slowest,
            warnings=list(warnings.values()),
            model=self.spec.model,
            params=self.spec.params,
            seed=self.settings.seed,
            cycles=self.pool.cycles,
            confidence=self.settings.confidence,
            joint=self.settings.joint,
            method=self.pool.method,
            rule=self.settings.rule,
            repeatable=self.repeatable,
            sim_time=self.pool.sim_time,
            seconds=self._seconds(now),
            engines=self._engines(),
            history=self._history_until(now) if with_state or ended else [],
            **self.pool.facts(),
        )
        state = self.state(now) if with_state or ended else None
        result = with_rival(result, self.spec, self.pool)
        return Progress(result, warnings, engines, *self._forecast(now), self._fault, state)

    def _pool_in_order(self, now: float) -> None:
        while self.stop_reason is None and (block := self.ledger.peek()):
            if isinstance(block.payload, Failure):
                replayable = block.index if block.payload.replayable else None
                self.fail(RunError(block.payload.message), now, replayable)
                return
            try:
                if self._cut_to_sim_time(block):
                    return
                self._pool(block, now)
            except (RunError, UsageError) as error:
                self.fail(error, now)
                return
            self._decide(now)

    def _pool(self, block: Block, now: float) -> None:
        last = self.settings.streams or 1  # a limit cuts a stretch of every stream
        limited = self.ledger.end is not None and block.index + last >= self.ledger.end
        if (limited or not block.index) and is_cut_short(self.job, self.pool.method, block.index):
            self._last_whole_state = self.state(now)  # a longer run would simulate all of it
        self.pool.add(block.index, pooled_part(block))
        self.ledger.advance()
        self._moved_at = now
        if self._first_move is None:
            self._first_move = (now, self.pool.cycles)
        if block.index == 0 and self.job.cut is None:
            self.ledger.end = blocks_within_limit(self.job, self.pool.method)
            if self.pool.method == "replications":
                self._last_whole_state = None
        if not self._audit.cleared:
            self._audit.check(block, self._varies())
        if block.rival and not self._rivals_audit.cleared:
            self._rivals_audit.check(block.rival, self._varies())
        if self.pool.cycles >= (self._history[-1].cycles * _HISTORY_GROWTH if self._history else 2):
            self._history = self._history_until(now)

    def _varies(self) -> bool:
        obstacles = (self.rule.interval(name).obstacle for name in self.pool.names)
        return any(obstacle not in (NOT_VARIED, NOT_RECORDED) for obstacle in obstacles)

    def _decide(self, now: float) -> None:
        try:
            reason = self.rule.stop_reason()
        except UsageError as error:
            self.fail(error, now)
            return
        if self.ledger.prefix == self.ledger.end:
            reason = "sim-time" if self.job.cut else reason or "max-cycles"
        elif reason == "precision" and (self._audit.suspicious or self._rivals_audit.suspicious):
            return
        if reason:
            self.end(reason, now)

    def _cut_to_sim_time(self, block: Block) -> bool:
        """A block that runs past --sim-time is simulated again, up to its last complete cycle."""
        limit, payload = self.settings.sim_time, block.payload
        if not (limit or self.settings.min_sim_time) or not isinstance(payload, Cycles):
            return False
        if payload.sim_time is None:
            raise UsageError(
                "A rule that counts simulated time needs the cycles' lengths, and the model gives "
                "none. Call sim.regenerate(now), or count cycles instead."
            )
        left = (limit or 0.0) - (self.pool.sim_time or 0.0)
        if not limit or payload.sim_time <= left:
            return False
        self.job = replace(self.job, cut=(block.index, max(0.0, left)))
        self.ledger.end = block.index + 1
        self.ledger.redo()
        return True

    def _history_until(self, now: float) -> list[HistoryPoint]:
        if self.pool.cycles == (self._history[-1].cycles if self._history else 0):
            return list(self._history)
        metrics = {name: self.rule.interval(name)[1:3] for name in self.pool.names}
        point = HistoryPoint(cycles=self.pool.cycles, seconds=self._seconds(now), metrics=metrics)
        return [*self._history, point]

    def _forecast(self, now: float) -> tuple[float | None, float | None]:
        """Cycles a second and seconds left. The first block is left out, for its start-up."""
        since, cycles_then = self._first_move or (now, 0)
        if self.stop_reason or now <= since or self.pool.cycles == cycles_then:
            return None, None
        rate = (self.pool.cycles - cycles_then) / (now - since)
        needed = self.rule.cycles_needed()
        return rate, None if needed is None else max(0.0, needed - self.pool.cycles) / rate

    def _seconds(self, now: float) -> float:
        if self.started_at is None:
            return self._earlier_seconds
        until = now if self._ended_at is None else self._ended_at
        return self._earlier_seconds + until - self.started_at

    def _credit(self, name: str, blocks: int = 0, seconds: float = 0.0, losses: int = 0) -> None:
        before = self._shares.get(name, (0, 0.0, 0))
        self._shares[name] = (before[0] + blocks, before[1] + seconds, before[2] + losses)

    def _engines(self) -> dict[str, EngineShare]:
        return {name: EngineShare(*share) for name, share in self._shares.items()}
