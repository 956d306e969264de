"""The pool and the ledger that each method works with."""

from mrip.analysis.cycle_pool import CyclePool, PooledCycles
from mrip.analysis.long_runs.pool import PooledStreams, StreamPool
from mrip.analysis.pool import Pool
from mrip.control.ledger import BlockLedger, Ledger
from mrip.control.state import RunSpec
from mrip.control.stream_ledger import StreamLedger
from mrip_protocol.messages import Job, Method


def pool_and_ledger(spec: RunSpec, lease_seconds: float) -> tuple[Pool, Ledger]:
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
