"""One run: it pools blocks in their order, and tests the rule after each."""

from copy import copy

from msgspec.structs import replace

from mrip.analysis.interval import NOT_RECORDED, NOT_VARIED
from mrip.analysis.rule import StoppingRule
from mrip.control.advice import Pace, metric_warnings
from mrip.control.audit import FixedSeedAudit, FreshEngineAudit
from mrip.control.chronicle import Chronicle
from mrip.control.methods import (
    blocks_within_limit,
    is_cut_short,
    job_of,
    pool_and_ledger,
    pooled_part,
    with_rival,
)
from mrip.control.state import Fault, Progress, RunSpec, RunState
from mrip.results.result import ENDED_FROM_OUTSIDE, Result, unit_of
from mrip_protocol.errors import RunError, UsageError
from mrip_protocol.messages import Block, Lease
from mrip_protocol.payloads import Cycles, Failure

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
        self._chronicle = Chronicle(self.pool, self.rule, state)
        self.stop_reason: str | None = None
        self.repeatable = spec.settings.repeatable and (state.repeatable if state else True)
        self.notes: dict[str, str] = {}  # warnings from the controller
        self._fault: Fault | None = None
        self._audit = copy(state.audit) if state else FixedSeedAudit()
        self._rivals_audit = FixedSeedAudit(cleared=spec.rival is None)
        self._fresh_audit = FreshEngineAudit()
        self._last_whole_state: RunState | None = None
        self.ledger.end = blocks_within_limit(self.job, self.pool.method)
        if state and state.blocks:
            self._decide(0.0)

    def lease(self, engine: bytes, now: float, engines: int) -> Lease | None:
        blocks = self.ledger.lease(engine, now, engines)
        if blocks is None:
            return None
        if self._chronicle.started_at is None:
            self._chronicle.started_at = now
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
            self._chronicle.credit(name, len(held), seconds)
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
        self._chronicle.credit(name, losses=1)
        self._pool_in_order(now)

    def admit_own_loop(self, name: str) -> None:
        self.repeatable = self.ledger.second_copies = False
        self.notes.setdefault(
            "own loop",
            f"Engine {name} owns its loop, so the same seed will not give the same answer again.",
        )

    def tick(self, now: float) -> None:
        budget, started_at = self.settings.max_time, self._chronicle.started_at
        if budget and started_at is not None and now - started_at >= budget:
            self.end("max-time", now)

    def end(self, reason: str, now: float) -> None:
        if self.stop_reason is None:
            self.stop_reason, self._chronicle.ended_at = reason, now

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
            list(self._chronicle.history),
            self._chronicle.engines(),
            self._chronicle.seconds(now),
            self.repeatable,
        )

    def progress(self, now: float, engines: int, with_state: bool) -> Progress:
        ended, metrics = self.stop_reason is not None, self.rule.metrics()
        warnings = self.notes | self.pool.warnings()
        if self.stop_reason in (None, *ENDED_FROM_OUTSIDE) and engines:
            waited = self._chronicle.seconds_waited(now)
            first_block = self.job.schedule.first
            warnings |= self.pace.warnings(self.ledger.prefix, waited, now, first_block, ended)
        fixed = bool(self.settings.cycles or self.settings.sim_time)
        if (ended or self._chronicle.seconds(now) > _ADVICE_AFTER_SECONDS) and not (
            self._fault or fixed
        ):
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
            repeatable=self.repeatable and self.stop_reason not in ENDED_FROM_OUTSIDE,
            sim_time=self.pool.sim_time,
            seconds=self._chronicle.seconds(now),
            engines=self._chronicle.engines(),
            history=self._chronicle.history_until(now) if with_state or ended else [],
            **self.pool.facts(),
        )
        state = self.state(now) if with_state or ended else None
        result = with_rival(result, self.spec, self.pool)
        return Progress(
            result, warnings, engines, *self._chronicle.forecast(now), self._fault, state
        )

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
        self._chronicle.pool_grew(now)
        if block.index == 0 and self.job.cut is None:
            self.ledger.end = blocks_within_limit(self.job, self.pool.method)
            if self.pool.method == "replications":
                self._last_whole_state = None
        if not self._audit.cleared:
            self._audit.check(block, self._varies())
        if block.rival and not self._rivals_audit.cleared:
            self._rivals_audit.check(block.rival, self._varies())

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
