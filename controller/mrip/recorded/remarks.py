"""What recorded output is short of, and what speaks against its intervals."""

import math
from collections import Counter
from collections.abc import Iterator

from mrip.analysis.cycle_pool import CyclePool
from mrip.analysis.interval import NOT_RECORDED, NOT_VARIED, clear_correlation
from mrip.analysis.long_runs.pool import StreamPool
from mrip.analysis.long_runs.steady_state import Doubt, SteadyState
from mrip.analysis.rule import StoppingRule
from mrip.control.advice import metric_warnings
from mrip.reports.figures import counted
from mrip.results.result import Metric

_FEWEST_OBSERVATIONS = 275  # 240 batches, after the first eighth is dropped
_DRIFT_CORRELATION = 0.95  # of neighbouring batches


def forecast(rule: StoppingRule, pool: CyclePool | StreamPool) -> int | None:
    """The rows that the target needs in all, by the 1/√n law."""
    needed = float(pool.cycles + 1)
    for name in rule.waited_for:
        interval = rule.interval(name)
        gap = rule.shortfall(name, interval)
        if not math.isfinite(gap):
            return None
        growth = gap * gap
        if isinstance(pool, CyclePool):
            growth = max(growth, pool.min_cycles / interval.count)
        elif interval.obstacle:  # the interval is too narrow, by a factor that is not known
            growth = max(growth, 2.0, _FEWEST_OBSERVATIONS / interval.count)
        needed = max(needed, pool.cycles * growth)
    step: int = 10 ** max(0, math.floor(math.log10(needed)) - 1)  # it is good to two digits at best
    return math.ceil(round(needed, 6) / step) * step


def remarks(
    pool: CyclePool | StreamPool, metrics: dict[str, Metric], missing: Counter[str]
) -> Iterator[str]:
    for name, metric in metrics.items():
        if missing[name]:
            rows = counted(missing[name], "row")
            yield f"{name} has no value in {rows}. Its estimate is from the others."
        if metric.note in (NOT_VARIED, NOT_RECORDED) and metric.cycles != 1:
            yield (
                f"{name} does not vary, so it has no interval. If it is a setting of the model, "
                "name the other columns in --metrics."
            )
        if isinstance(pool, StreamPool) and _drifts(pool.steady_state(name)):
            yield (
                f"{name} drifts through the whole series, so it may have no steady state: the "
                "system is unstable or has not settled yet, or the column is a running total. To "
                "leave it out, name the others in --metrics."
            )
    for topic, warning in metric_warnings(metrics, pool.cycles, None, ended=True).items():
        if topic.startswith("zero"):
            yield warning
    for name, correlation in correlated(pool).items():
        yield (
            f"Successive rows of {name} are correlated ({correlation:+.2f}), so they are not "
            "independent and the interval is wrong. For one long run, say --method batch-means."
        )


def _drifts(found: SteadyState) -> bool:
    return found.doubt is Doubt.GROWING or (found.correlation or 0.0) > _DRIFT_CORRELATION


def correlated(pool: CyclePool | StreamPool) -> dict[str, float]:
    if isinstance(pool, StreamPool):
        return {}
    found = {name: clear_correlation(pool.moments(name)) for name in pool.names}
    return {name: value for name, value in found.items() if value is not None}
