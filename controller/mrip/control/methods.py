"""The pool and the ledger that each method works with."""

from mrip.analysis.cycle_pool import CyclePool
from mrip.analysis.pool import Pool
from mrip.control.ledger import BlockLedger, Ledger
from mrip.control.state import RunSpec
from mrip_protocol.messages import Job, Method


def pool_and_ledger(spec: RunSpec, lease_seconds: float) -> tuple[Pool, Ledger]:
    settings, state = spec.settings, spec.state
    prefix = state.blocks if state else 0
    pool = CyclePool(settings, state.pool if state else None)
    return pool, BlockLedger(prefix, lease_seconds, second_copies=settings.repeatable)


def blocks_within_limit(job: Job, method: Method | None) -> int | None:
    """How many blocks a limit on cycles leaves. Until the method is known, the most it may."""
    limit = job.schedule.limit
    if limit is None or method in (None, "replications"):
        return limit
    return job.schedule.blocks_for(limit)


def is_cut_short(job: Job, method: Method | None, block: int) -> bool:
    """Whether a limit made this block smaller than it would be in a longer run."""
    if job.cut and job.cut[0] == block:
        return True
    return method != "replications" and job.schedule.size(block) < job.schedule.whole_size(block)
