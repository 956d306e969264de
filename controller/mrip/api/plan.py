"""mrip.plan."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from mrip.analysis.cycle_pool import CyclePool
from mrip.analysis.forecast import work_factors
from mrip.analysis.rule import StoppingRule
from mrip.api.outcome import result_of
from mrip.api.prepare import prepare
from mrip.backends import execute
from mrip.backends.placement import take_placement
from mrip.control.methods import pool_and_ledger
from mrip.control.state import RunSpec
from mrip.reports import figures, summary
from mrip.reports.live import Display, RunView
from mrip.results.result import FORMAT, Result, unit_of
from mrip_engines.loading.model import ModelSpec

PILOT_SECONDS = 10.0


@dataclass(frozen=True, kw_only=True, repr=False)
class Plan:
    """The work that a target is likely to take. It is None if the pilot cannot tell."""

    cycles: int | None
    low: int | None
    high: int | None
    seconds: float | None  # on the pilot's engines
    slowest_metric: str | None
    pilot: Result

    def __repr__(self) -> str:
        pilot, unit = self.pilot, unit_of(self.pilot.method)
        lines = [
            *summary.table(pilot),
            f"That is a pilot of {figures.counted(pilot.cycles, unit)}, with seed {pilot.seed}.",
        ]
        if self.cycles is None:
            lacking = f" for {self.slowest_metric}" if self.slowest_metric else ""
            lines.append(f"It has no interval{lacking} to plan from. Give a longer --max-time.")
            return "\n".join(lines)
        lines.append(
            f"The target for {self.slowest_metric} needs about {_round(self.cycles)} {unit}s"
        )
        if self.low and self.high and self.low != self.high:
            lines[-1] += f" (likely {_round(self.low)} to {_round(self.high)})"
        if self.seconds:
            engines = figures.counted(len(pilot.engines), "engine")
            lines[-1] += f": {figures.duration(self.seconds)} on {engines}"
        return "\n".join(lines) + "."

    def to_dict(self) -> dict[str, Any]:
        return {"format": FORMAT, **vars(self), "pilot": self.pilot.to_dict()}


def plan(
    model: ModelSpec,
    *,
    params: Mapping[str, Any] | None = None,
    progress: bool = True,
    **options: Any,
) -> Plan:
    """Predict the cycles and the time that `mrip.run` would need with these options.

    The pilot is that run, cut off after `max_time` (10 s by default), or of exactly `cycles`.
    """
    placement = take_placement(options)
    if not any(options.get(length) for length in ("max_time", "cycles", "sim_time")):
        options["max_time"] = PILOT_SECONDS
    spec, resolved = prepare(model, params, options)
    with Display(progress) as display:
        (final,) = execute([spec], [resolved], placement, RunView(display))
    pilot = result_of(final)
    needs = _needs(RunSpec(spec.model, spec.params, spec.settings, final.state))
    slowest = max(needs, key=lambda name: needs[name][0], default=None)
    if slowest is None or math.isinf(needs[slowest][0]):
        return Plan(
            cycles=None, low=None, high=None, seconds=None, slowest_metric=slowest, pilot=pilot
        )
    cycles, *span = map(math.ceil, needs[slowest])
    return Plan(
        cycles=cycles,
        low=min(span, default=None),
        high=max(span, default=None),
        seconds=cycles * _seconds_per_cycle(pilot),
        slowest_metric=slowest,
        pilot=pilot,
    )


def _needs(spec: RunSpec) -> dict[str, list[float]]:
    """For each metric waited for, the cycles it needs, with their likely range if there is one."""
    pool, _ = pool_and_ledger(spec, 0.0)
    rule, needs = StoppingRule(spec.settings, pool), {}
    for name in rule.waited_for:
        interval = rule.interval(name)
        shortfall = rule.shortfall(name, interval)
        if math.isinf(shortfall):
            needs[name] = [math.inf]
            continue
        moments, least = None, 0.0
        if isinstance(pool, CyclePool) and name in pool.names and pool.moments(name).count:
            moments, least = pool.moments(name), pool.min_cycles / interval.count
        if spec.settings.min_sim_time and pool.sim_time:
            least = max(least, spec.settings.min_sim_time / pool.sim_time)
        factors = work_factors(shortfall, moments, spec.settings.rule == "guarded")
        needs[name] = [pool.cycles * max(least, factor) for factor in factors]
    return needs


def _seconds_per_cycle(pilot: Result) -> float:
    """From the pilot's later part, since its start is spent on loading and compiling."""
    earlier = [point for point in pilot.history if point.cycles <= pilot.cycles / 2]
    cycles, seconds = (earlier[-1].cycles, earlier[-1].seconds) if earlier else (0, 0.0)
    return (pilot.seconds - seconds) / (pilot.cycles - cycles)


def _round(count: int) -> str:
    return f"{float(f'{count:.2g}'):,.0f}"
