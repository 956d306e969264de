"""What a run comes to."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import asdict, dataclass, field, fields
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FORMAT = 1
ENDED_FROM_OUTSIDE = ("max-time", "interrupted", "stopped")  # at another cycle each time
# A run that was given a length, instead of a precision, has done its job when it ends so.
AS_ASKED = ("precision", "cycles", "sim-time")


@dataclass(frozen=True, kw_only=True)
class Metric:
    """One metric's estimate and confidence interval. What is undefined is None."""

    estimate: float | None
    low: float | None
    high: float | None
    half_width: float | None
    relative_half_width: float | None
    converged: bool
    waited_for: bool
    precision: float | None
    abs_precision: float | None
    cycles: int  # those in which the metric occurred
    note: str | None = None  # why the interval is missing, or not yet to be trusted
    observations: int | None = None  # of a long run, in all its streams
    warm_up: int | None = None  # how many of those were dropped


@dataclass(frozen=True)
class EngineShare:
    blocks: int = 0
    seconds: float = 0.0
    losses: int = 0


@dataclass(frozen=True, kw_only=True)
class HistoryPoint:
    """The run at one point of its history: each metric's estimate and half-width."""

    cycles: int
    seconds: float
    metrics: dict[str, tuple[float | None, float | None]]


@dataclass(frozen=True, kw_only=True, repr=False)
class Result:
    """A run's estimates, and how it ended. `result["wait"]` is `result.metrics["wait"]`."""

    converged: bool
    stop_reason: str | None  # None while the run is going on
    metrics: dict[str, Metric]
    slowest_metric: str | None
    warnings: list[str]
    model: str
    params: dict[str, Any]
    seed: int
    cycles: int
    confidence: float
    joint: bool
    method: str | None
    rule: str
    repeatable: bool
    sim_time: float | None
    seconds: float
    engines: dict[str, EngineShare]
    history: list[HistoryPoint] = field(default_factory=list)
    directory: str | None = None
    streams: int | None = None  # of a long run
    regeneration: str | None = None  # where cycles began, for a model that reports its state
    approximate: bool = False  # they began only near one state, so the confidence is not assured

    def __getitem__(self, metric: str) -> Metric:
        if metric not in self.metrics:
            raise KeyError(f"There is no metric {metric!r}; there are {', '.join(self.metrics)}.")
        return self.metrics[metric]

    def __repr__(self) -> str:
        from mrip.reports.summary import summary

        return summary(self)

    def _repr_html_(self) -> str:
        from mrip.reports.html.render import fragment

        return fragment(self)

    def plot(self, metrics: str | Sequence[str] | None = None) -> Figure:
        """Each estimate with its band, and its precision, against the work done."""
        from mrip.reports.plots.runs import run_figure

        return run_figure(self, metrics)

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints: everything but the history."""
        plain = {each.name: getattr(self, each.name) for each in fields(self)}
        del plain["history"]
        plain["metrics"] = {name: asdict(metric) for name, metric in self.metrics.items()}
        plain["engines"] = {name: asdict(share) for name, share in self.engines.items()}
        return {"format": FORMAT, **plain}


def unit_of(method: str | None) -> str:
    """What `cycles` counts."""
    if method in (None, "regenerative"):
        return "cycle"
    return "replication" if method == "replications" else "observation"


def exit_status(result: Result) -> int:
    if result.converged or result.stop_reason in AS_ASKED:
        return 0
    return {"interrupted": 130, "error": 1}.get(result.stop_reason or "", 3)
