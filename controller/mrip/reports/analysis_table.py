"""An analysis of recorded output as plain text."""

from mrip.reports import summary
from mrip.reports.figures import counted, to_half_width
from mrip.results.analysis import Analysis
from mrip.results.result import Metric, unit_of


def analysis_summary(found: Analysis) -> str:
    rows = [_row(name, metric) for name, metric in found.metrics.items()]
    table = summary.align([summary.headings(found), *rows])
    ending = [verdict(found), *summary.warm_up(found)]
    return "\n".join([f"{found.model} ({found.method})", "", *table, "", *ending])


def verdict(found: Analysis) -> str:
    unit = unit_of(found.method)
    held = counted(found.cycles, unit)
    if found.converged:
        return f"Reached the target with {held}."
    if found.stop_reason == "no-steady-state":
        return f"NOT converged with {held}: the output has no steady state."
    if found.stop_reason == "not-independent":
        return f"NOT converged with {held}: they are not independent."
    if found.cycles_needed is None:
        return f"NOT converged with {held}. They do not show how many the target needs."
    in_doubt = found.streams and any(metric.note for metric in found.metrics.values())
    return (
        f"NOT converged with {held}. The target needs {'at least' if in_doubt else 'about'} "
        f"{found.cycles_needed:,} in all, which is {found.cycles_needed - found.cycles:,} more."
    )


def _row(name: str, metric: Metric) -> list[str]:
    row = summary.metric_row(name, metric)
    if metric.estimate and (metric.relative_half_width or 0) > 1:
        # Rounded to so wide an interval, it would keep one digit or none.
        row[1] = to_half_width(metric.estimate, abs(metric.estimate) / 10)
    return row
