"""The pool and the ledger that each method works with."""

from dataclasses import replace
from typing import Any

import msgspec

from mrip.analysis.cycle_pool import CyclePool, PooledCycles
from mrip.analysis.difference import DifferencePool
from mrip.analysis.long_runs.pool import PooledStreams, StreamPool
from mrip.analysis.pool import Pool
from mrip.analysis.rule import StoppingRule
from mrip.control.ledger import BlockLedger, Ledger
from mrip.control.state import RunSpec
from mrip.control.stream_ledger import StreamLedger
from mrip.results.comparison import Comparison
from mrip.results.result import Result
from mrip_protocol.limits import MAX_SEED
from mrip_protocol.messages import Block, Job, Method


def pool_and_ledger(spec: RunSpec, lease_seconds: float) -> tuple[Pool, Ledger]:
    if spec.rival:
        alone = replace(spec, rival=None)
        (a, ledger), (b, _) = (pool_and_ledger(alone, lease_seconds) for _ in "AB")
        return DifferencePool(spec.settings, a, b, paired=spec.rival.paired), ledger
    settings, state = spec.settings, spec.state
    prefix = state.blocks if state else 0
    pooled = state.pool if state else None
    if settings.streams:
        assert isinstance(pooled, PooledStreams | None)
        ledger = StreamLedger(prefix, settings.streams, lease_seconds, settings.repeatable)
        return StreamPool(settings, pooled), ledger
    assert isinstance(pooled, PooledCycles | None)
    pool = CyclePool(settings, pooled)
    return pool, BlockLedger(prefix, lease_seconds, second_copies=settings.repeatable)


def job_of(spec: RunSpec, number: int) -> Job:
    job = spec.settings.job(number)
    if spec.rival is None:
        return job
    rival_seed = job.seed if spec.rival.paired else MAX_SEED - job.seed
    return msgspec.structs.replace(job, rival_seed=rival_seed)


def pooled_part(block: Block) -> Any:
    """What a pool takes of a block: its payload, or for a comparison both systems'."""
    return (block.payload, block.rival.payload) if block.rival else block.payload


def with_rival(result: Result, spec: RunSpec, pool: Pool) -> Result:
    if not (spec.rival and isinstance(pool, DifferencePool)):
        return result
    rules = [StoppingRule(spec.settings, side) for side in pool.sides]
    a, b = ({name: rule.metric(name, False) for name in result.metrics} for rule in rules)
    return Comparison(
        **vars(result),
        b_model=spec.rival.model,
        b_params=spec.rival.params,
        a=a,
        b=b,
        paired=spec.rival.paired,
        pairing_gain={name: pool.pairing_gain(name) for name in result.metrics},
    )


def blocks_within_limit(job: Job, method: Method | None) -> int | None:
    """How many blocks a limit on cycles leaves. Until the method is known, the most it may."""
    if job.streams:
        return job.streams.blocks_within_limit()
    limit = job.schedule.limit
    if limit is None or method in (None, "replications"):
        return limit
    return job.schedule.blocks_for(limit)


def is_cut_short(job: Job, method: Method | None, block: int) -> bool:
    """Whether a limit made this block smaller than it would be in a longer run."""
    if job.streams:
        return job.streams.length(block) < job.streams.whole_length(block)
    if job.cut and job.cut[0] == block:
        return True
    return method != "replications" and job.schedule.size(block) < job.schedule.whole_size(block)
