"""The pooled moments of cycles or replications."""

from collections.abc import Collection
from copy import copy
from typing import Any

from msgspec import Struct
from msgspec.structs import replace

from mrip.analysis.interval import TOO_FEW, Interval, clear_correlation, ratio_interval
from mrip.analysis.quantile import cycles_quantile
from mrip.settings import Settings
from mrip_protocol.errors import RunError
from mrip_protocol.limits import MAX_METRICS
from mrip_protocol.messages import Job, Method
from mrip_protocol.moments import Moments
from mrip_protocol.payloads import Cycles, Payload
from mrip_protocol.ranks import Quantile, Ranks, detail_for

MIN_CYCLES = 200
MIN_REPLICATIONS = 30
PAPERS_MIN_CYCLES = 10
_NOTHING = Moments()


class PooledCycles(Struct, tag="cycles"):
    cycles: int = 0
    replications: bool | None = None
    sim_time: float | None = None
    metrics: dict[str, Moments] = {}
    timed: list[str] = []
    clock: Moments | None = None
    absent: dict[str, int] = {}
    left_out: dict[str, int] = {}  # the first block in which each was not a number
    regeneration: str | None = None
    approximate: bool = False
    ranks: dict[str, Ranks] = {}


class CyclePool:
    def __init__(self, settings: Settings, state: PooledCycles | None = None) -> None:
        self._settings = settings
        self._pooled = _copied(state or PooledCycles())
        self._guarded = settings.rule == "guarded"
        self._fieller = settings.interval == "fieller"
        self._quantiles = {quantile.name: quantile for quantile in settings.quantile}

    @property
    def cycles(self) -> int:
        return self._pooled.cycles

    @property
    def method(self) -> Method | None:
        if self._pooled.replications is None:
            return self._settings.method
        return "replications" if self._pooled.replications else "regenerative"

    @property
    def sim_time(self) -> float | None:
        return self._pooled.sim_time

    @property
    def names(self) -> Collection[str]:
        pooled = self._pooled
        return [*pooled.metrics, *pooled.ranks] if pooled.ranks else pooled.metrics

    @property
    def min_cycles(self) -> int:
        if self._settings.min_cycles:
            return self._settings.min_cycles
        if self._settings.rule in ("classic", "chow-robbins"):
            return PAPERS_MIN_CYCLES
        return MIN_REPLICATIONS if self._pooled.replications else MIN_CYCLES

    def moments(self, name: str) -> Moments:
        return self._pooled.metrics.get(name, _NOTHING)

    def is_possible(self, job: Job, block: int, payload: Payload) -> bool:
        if not isinstance(payload, Cycles):
            return False
        if job.method and payload.replication != (job.method == "replications"):
            return False
        size = 1 if payload.replication else max(1, job.schedule.size(block))
        cut = job.cut is not None and job.cut[0] == block
        if payload.count > size or (payload.count < size and not cut):
            return False
        for each in (*payload.metrics.values(), payload.clock):
            if each and (max(each.count, each.pairs) > payload.count or not each.is_possible()):
                return False
        if payload.timed and not payload.metrics.keys() >= set(payload.timed):
            return False
        return all(map(Ranks.is_possible, payload.ranks.values()))

    def add(self, block: int, payload: Cycles) -> None:
        pooled = self._pooled
        familiar = payload.metrics.keys() <= pooled.metrics.keys()
        if (
            not familiar
            or payload.absent
            or payload.left_out
            or payload.replication is not pooled.replications
        ):
            self._check_fits(block, payload)
        merged = {}
        for name, moments in payload.metrics.items():
            # A level or a rate was zero through all the time before its first record.
            before = pooled.metrics.get(name) or (name in payload.timed and pooled.clock)
            merged[name] = (before or _NOTHING).merged(moments)
        if payload.clock:
            silent = (name for name in pooled.timed if name not in merged)
            merged |= {name: pooled.metrics[name].merged(payload.clock) for name in silent}
        for name, moments in merged.items():
            if not moments.is_finite():
                raise RunError(f"{name} grew too large in block {block}. Use larger units.")
        for name, quantile in self._quantiles.items():
            if ranks := self._with_ranks(quantile, payload, detail_for(block)):
                pooled.ranks[name] = ranks
        if not familiar:
            pooled.timed += [name for name in payload.timed if name not in pooled.metrics]
        pooled.metrics |= merged
        if payload.clock:
            pooled.clock = (pooled.clock or _NOTHING).merged(payload.clock)
        if payload.sim_time is not None:
            pooled.sim_time = (pooled.sim_time or 0.0) + payload.sim_time
        for name in payload.absent:
            pooled.absent[name] = pooled.absent.get(name, 0) + 1
        for name in payload.left_out:
            pooled.left_out.setdefault(name, block)
        pooled.cycles += payload.count
        pooled.replications = payload.replication
        pooled.regeneration = payload.regeneration
        pooled.approximate |= payload.approximate

    def interval(self, name: str, confidence: float) -> Interval:
        if quantile := self._quantiles.get(name):
            ranks, count = self._pooled.ranks.get(name), self.moments(quantile.metric).count
            interval = cycles_quantile(quantile, ranks, count, confidence, guarded=self._guarded)
        else:
            interval = ratio_interval(
                self.moments(name), confidence, guarded=self._guarded, fieller=self._fieller
            )
        if interval.obstacle is None and interval.count < self.min_cycles:
            return interval._replace(obstacle=TOO_FEW)
        return interval

    def details(self, name: str) -> dict[str, Any]:
        return {}

    def facts(self) -> dict[str, Any]:
        return {"regeneration": self._pooled.regeneration, "approximate": self._pooled.approximate}

    def hopeless(self) -> str | None:
        return None

    def warnings(self) -> dict[str, str]:
        pooled, found = self._pooled, {}
        if pooled.left_out:
            found["left out"] = f"Not numbers, so left out: {', '.join(pooled.left_out)}."
        for name, count in pooled.absent.items():
            found[f"absent {name}"] = (
                f"{name} was None in {count:,} of {pooled.cycles:,} replications. "
                "Its estimate is the mean of the others."
            )
        if pooled.replications and (
            sometimes := [
                name
                for name, each in pooled.metrics.items()
                if each.alpha == each.count < pooled.cycles - pooled.absent.get(name, 0)
            ]
        ):
            found["missing"] = (
                f"Some replications had no {', '.join(sometimes[:6])}, so the estimate is the mean "
                "of the others. If that means a count of 0, return the 0."
            )
        for name, moments in pooled.metrics.items():
            if (correlation := clear_correlation(moments)) is not None:
                found["correlated"] = (
                    f"Successive cycles of {name} are correlated ({correlation:+.2f}), so the "
                    "model does not start afresh where it regenerates, and the interval is "
                    "wrong. Regenerate only where the whole state is the same each time, or give "
                    "--method batch-means."
                )
                break
        return found

    def state(self) -> PooledCycles:
        return _copied(self._pooled)

    def _with_ranks(self, quantile: Quantile, payload: Cycles, detail: int) -> Ranks | None:
        pooled, metric, tail = self._pooled, quantile.metric, quantile.tail
        before, new = pooled.ranks.get(quantile.name), payload.ranks.get(quantile.name)
        if new is None and payload.replication and metric in payload.metrics:
            if (value := payload.metrics[metric].ratio) is not None:  # it was returned
                new = Ranks.of_value(quantile.sign * value, tail)
        elif metric in pooled.timed and metric not in payload.metrics and payload.clock:
            new = Ranks.of_zeros(payload.clock, tail)
        if metric in payload.timed and metric not in pooled.metrics and pooled.clock:
            before = Ranks.of_zeros(pooled.clock, tail)
        return new.merged(before, tail, detail) if new else before

    def _check_fits(self, block: int, payload: Cycles) -> None:
        pooled = self._pooled
        if pooled.replications not in (None, payload.replication):
            raise RunError(
                f"The model marked cycles in some blocks and returned results in others (blocks 0 "
                f"and {block}). Make it do one or the other, and name that with --method."
            )
        mixed = [name for name in payload.left_out if name in pooled.metrics]
        mixed += [name for name in pooled.left_out if name in payload.metrics]
        if mixed:
            raise RunError(
                f"{mixed[0]} was not a number in block {pooled.left_out.get(mixed[0], block)}, "
                "though it is one in others. If a replication has no value for it, return None."
            )
        if clashing := self._quantiles.keys() & payload.metrics.keys():
            raise RunError(
                f"{min(clashing)} names both a quantile and a metric. Rename the metric."
            )
        known: list[Collection[str]] = [pooled.metrics, pooled.absent, pooled.left_out]
        known += [payload.metrics, payload.absent, payload.left_out]
        if sum(map(len, known)) > MAX_METRICS < len(set[str]().union(*known)):
            raise RunError(
                f"The model had recorded more than {MAX_METRICS:,} metrics by block {block}. "
                "Check that their names do not hold a customer's number or a time."
            )


def _copied(state: PooledCycles) -> PooledCycles:
    mutable = ("metrics", "timed", "absent", "left_out", "ranks")
    return replace(state, **{field: copy(getattr(state, field)) for field in mutable})
