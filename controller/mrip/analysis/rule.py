"""The stopping rule: after each block, is it enough?"""

import math

from msgspec import Struct

from mrip.analysis.interval import NOT_RECORDED, NOT_VARIED, TOO_FEW, Interval
from mrip.analysis.pool import Pool
from mrip.results.result import Metric
from mrip.settings import Settings, check_bare_abs_precision
from mrip.values import EVERY_METRIC

# How long a run with no --max-cycles waits for a metric to vary.
PATIENCE_CYCLES = 1_000_000
PATIENCE_REPLICATIONS = 10_000


class RuleState(Struct):
    slowest: str | None = None  # the metric that failed the last failed check
    planned_cycles: int | None = None  # by the two-stage rule's pilot


class StoppingRule:
    def __init__(self, settings: Settings, pool: Pool, state: RuleState | None = None) -> None:
        self.state = state or RuleState()
        self._settings = settings
        self._pool = pool
        self._waited: tuple[str, ...] = ()
        self._names_seen = -1
        self._too_wide_at: int | None = None  # the cycles at which an interval was merely too wide

    @property
    def waited_for(self) -> tuple[str, ...]:
        if self._names_seen != len(self._pool.names):
            settings = self._settings
            listed = settings.metrics or self._pool.names
            quantiles = (quantile.name for quantile in settings.quantile)
            named = dict.fromkeys(
                (*listed, *quantiles, *settings.precision, *settings.abs_precision)
            )
            self._waited = tuple(name for name in named if name != EVERY_METRIC)
            self._names_seen = len(self._pool.names)
        return self._waited

    @property
    def patience(self) -> int:
        usual = PATIENCE_REPLICATIONS if self._pool.method == "replications" else PATIENCE_CYCLES
        return max(usual, self._settings.min_cycles or 0)

    def interval(self, name: str) -> Interval:
        """For joint confidence, the metrics waited for share the risk equally (Bonferroni)."""
        confidence = self._settings.confidence
        if self._settings.joint:
            confidence = 1 - (1 - confidence) / max(1, len(self.waited_for))
        return self._pool.interval(name, confidence)

    def shortfall(self, name: str, interval: Interval) -> float:
        """The half-width over the widest that would pass: at most 1 when it is narrow enough."""
        if interval.half_width is None or interval.estimate is None:
            return math.inf
        if interval.half_width == 0:  # a quantile at an atom
            return 0.0
        relative, absolute = self._settings.targets(name)
        if relative and self._settings.rule == "chow-robbins":
            relative -= 0.5 / interval.count  # Lavenberg and Sauer's N″ adds 1/n to the whole width
        allowed = max((relative or 0.0) * _scale(interval), absolute or 0.0)
        return interval.half_width / allowed if allowed > 0 else math.inf

    def passes(self, name: str, interval: Interval) -> bool:
        return interval.obstacle is None and self.shortfall(name, interval) <= 1

    def is_met(self) -> bool:
        """Whether every metric waited for passes now."""
        slowest, waited = self.state.slowest, self.waited_for
        # The last to fail will most likely fail again, which spares looking at the rest.
        if slowest in waited and slowest:
            interval = self.interval(slowest)
            if not self.passes(slowest, interval):
                self._too_wide_at = self._pool.cycles if interval.obstacle is None else None
                return False
        if failing := [name for name in waited if not self.passes(name, self.interval(name))]:
            self.state.slowest = max(failing, key=lambda n: self.shortfall(n, self.interval(n)))
        return bool(waited) and not failing

    def stop_reason(self) -> str | None:
        settings, pool = self._settings, self._pool
        if settings.abs_precision:
            check_bare_abs_precision(settings, self.waited_for)
        if reason := pool.hopeless():
            return reason
        too_soon = (pool.sim_time or 0.0) < (settings.min_sim_time or 0.0)
        if settings.cycles or settings.sim_time:
            if settings.cycles and pool.cycles >= settings.cycles:
                return "cycles"
        elif not too_soon:
            if settings.rule == "two-stage":
                if self._second_stage_is_over():
                    return "precision" if self.is_met() else "two-stage"
            elif self.is_met():
                return "precision"
        if settings.max_cycles:
            return "max-cycles" if pool.cycles >= settings.max_cycles else None
        goes_on = settings.cycles or settings.sim_time or too_soon
        return "no-variation" if not goes_on and self._waits_in_vain() else None

    def cycles_needed(self) -> float | None:
        """A forecast from the 1/√n law, if there is an interval for every metric waited for."""
        settings, pool = self._settings, self._pool
        if fixed := settings.cycles or self.state.planned_cycles:
            return fixed
        if settings.sim_time:
            return pool.cycles * settings.sim_time / pool.sim_time if pool.sim_time else None
        needed = min(self._cycles_for_targets(), settings.max_cycles or math.inf)
        return needed if math.isfinite(needed) else None

    def _cycles_for_targets(self) -> float:
        gaps = [self.shortfall(name, self.interval(name)) for name in self.waited_for]
        worst = max(gaps, default=math.inf)
        return self._pool.cycles * max(1.0, worst * worst)

    def metrics(self) -> dict[str, Metric]:
        waited = set(self.waited_for)
        names = dict.fromkeys((*self._pool.names, *self.waited_for))
        return {name: self.metric(name, name in waited) for name in names}

    def metric(self, name: str, waited_for: bool) -> Metric:
        interval = self.interval(name)
        half_width, scale = interval.half_width, _scale(interval)
        relative, absolute = self._settings.targets(name)
        return Metric(
            estimate=interval.estimate,
            low=interval.low,
            high=interval.high,
            half_width=half_width,
            relative_half_width=half_width / scale if scale and half_width is not None else None,
            converged=self.passes(name, interval),
            waited_for=waited_for,
            precision=relative,
            abs_precision=absolute,
            cycles=interval.count,
            note=interval.obstacle,
            **self._pool.details(name),
        )

    def _second_stage_is_over(self) -> bool:
        """The pilot lasts until every metric has an interval, and then fixes the run's length."""
        if self.state.planned_cycles is None:
            if any(self.interval(name).obstacle for name in self.waited_for):
                return False
            needed = self._cycles_for_targets()  # whatever the budget, which a resume may lift
            if math.isfinite(needed):
                self.state.planned_cycles = min(math.ceil(needed), 10**18)
        return self._pool.cycles >= (self.state.planned_cycles or math.inf)

    def _waits_in_vain(self) -> bool:
        """Whether, after all patience, only metrics that have not varied hold the run up."""
        if self._pool.cycles < self.patience or self._pool.cycles == self._too_wide_at:
            return False
        slowest = [self.state.slowest] if self.state.slowest in self.waited_for else []
        stuck = not self.waited_for
        for name in (*filter(None, slowest), *self.waited_for):
            interval = self.interval(name)
            lone = interval.obstacle == TOO_FEW and interval.count < 2
            if lone or interval.obstacle in (NOT_VARIED, NOT_RECORDED):
                stuck = True
            elif not self.passes(name, interval):
                return False
        return stuck


def _scale(interval: Interval) -> float:
    return abs((interval.estimate if interval.scale is None else interval.scale) or 0.0)
