"""The result of `mrip analyse`."""

from dataclasses import dataclass

from mrip.reports import summary
from mrip.reports.figures import counted, to_half_width
from mrip.result import Metric, Result


@dataclass(frozen=True, kw_only=True, repr=False)
class Analysis(Result):
    """A Result from recorded output. It has no seed, and says how much data the target needs."""

    seed: None = None  # type: ignore[assignment]
    cycles_needed: int | None  # in all, those at hand included; None if it cannot be told

    def __repr__(self) -> str:
        rows = [_row(name, metric) for name, metric in self.metrics.items()]
        table = summary.align([summary.headings(self), *rows])
        ending = [self._verdict(), *summary.warm_up(self)]
        return "\n".join([f"{self.model} ({self.method})", "", *table, "", *ending])

    def _verdict(self) -> str:
        unit = summary.work_unit(self)
        held = counted(self.cycles, unit)
        if self.converged:
            return f"Reached the target with {held}."
        if self.stop_reason == "no-steady-state":
            return f"NOT converged with {held}: the output has no steady state."
        if self.stop_reason == "not-independent":
            return f"NOT converged with {held}: they are not independent."
        if self.cycles_needed is None:
            return f"NOT converged with {held}. They do not show how many the target needs."
        in_doubt = self.streams and any(metric.note for metric in self.metrics.values())
        return (
            f"NOT converged with {held}. The target needs {'at least' if in_doubt else 'about'} "
            f"{self.cycles_needed:,} in all, which is {self.cycles_needed - self.cycles:,} more."
        )


def _row(name: str, metric: Metric) -> list[str]:
    row = summary.metric_row(name, metric)
    if metric.estimate and (metric.relative_half_width or 0) > 1:
        # Rounded to so wide an interval, it would keep one digit or none.
        row[1] = to_half_width(metric.estimate, abs(metric.estimate) / 10)
    return row
