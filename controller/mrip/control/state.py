"""What a run shows of itself, and what must be kept for it to go on later."""

from dataclasses import dataclass
from typing import Any

from msgspec import Struct

from mrip.analysis.cycle_pool import PooledCycles
from mrip.analysis.long_runs.pool import PooledStreams
from mrip.analysis.rule import RuleState
from mrip.control.audit import FixedSeedAudit
from mrip.results.result import EngineShare, HistoryPoint, Result
from mrip.settings import Settings


class RunState(Struct, frozen=True):
    """A run after its first `blocks` whole blocks."""

    blocks: int
    pool: PooledCycles | PooledStreams
    rule: RuleState
    audit: FixedSeedAudit
    history: list[HistoryPoint]
    engines: dict[str, EngineShare]
    seconds: float
    repeatable: bool


@dataclass(frozen=True)
class Rival:
    """System B of a comparison."""

    model: str
    params: dict[str, Any]
    paired: bool


@dataclass(frozen=True)
class RunSpec:
    """All that the controller knows of a run. It never sees the model's code."""

    model: str
    params: dict[str, Any]  # as JSON would have them
    settings: Settings
    state: RunState | None = None
    engines: int | None = None  # how many were asked for
    rival: Rival | None = None


@dataclass(frozen=True)
class Fault:
    error: Exception
    block: int | None = None  # one that can be replayed to see the error again


@dataclass(frozen=True)
class Progress:
    result: Result
    warnings: dict[str, str]  # by topic, so that each is told once
    engines: int
    cycles_per_second: float | None
    seconds_left: float | None
    fault: Fault | None = None
    state: RunState | None = None  # with the result's history: now and then, and at the end

    @property
    def finished(self) -> bool:
        return self.result.stop_reason is not None
