"""What a coverage study comes to."""

from __future__ import annotations

from dataclasses import asdict, dataclass, field, fields
from typing import Any

from mrip.results.result import FORMAT

CONFIDENCE = 0.95  # of the intervals for a coverage, whatever the runs' own

Bounds = tuple[float | None, float | None, float | None]


@dataclass(frozen=True)
class Outcome:
    """What one run came to. `mrip.run` with this seed gives the same."""

    seed: int
    cycles: int
    stop_reason: str | None
    converged: bool
    metrics: dict[str, Bounds]  # estimate, low, high
    sim_time: float | None = None


@dataclass(frozen=True, kw_only=True)
class MetricCoverage:
    """How one metric's intervals fared in the runs that count. What is undefined is None."""

    truth: float
    coverage: float | None
    low: float | None  # Wilson's 95% interval for the coverage
    high: float | None
    f_low: float | None  # the one from the F distribution
    f_high: float | None
    bad_intervals: int  # those that miss the truth, and those that are missing
    missing_intervals: int
    mean_estimate: float | None
    relative_bias: float | None
    relative_bias_half_width: float | None
    mean_half_width: float | None
    mean_relative_half_width: float | None
    short_coverage: float | None  # in the too-short runs alone, dropped or not


@dataclass(frozen=True, kw_only=True, repr=False)
class CoverageResult:
    """A coverage study. `study["wait"]` is `study.metrics["wait"]`."""

    stop_reason: str | None  # runs, precision, max-runs, interrupted or error; None until then
    runs: int  # those that count: all, less the dropped ones
    metrics: dict[str, MetricCoverage]
    joint_coverage: float | None  # the share of runs in which every metric was covered
    mean_cycles: float | None
    median_cycles: float | None
    unconverged_runs: int  # those that ended short of their target
    short_cycles: int
    short_runs: int
    short_share: float | None
    dropped_runs: int
    warnings: list[str]
    model: str
    params: dict[str, Any]
    seed: int
    confidence: float
    joint: bool
    method: str | None
    rule: str
    repeatable: bool
    seconds: float
    directory: str | None = None
    outcomes: list[Outcome] = field(default_factory=list)  # every run, in order, dropped or not

    def __getitem__(self, metric: str) -> MetricCoverage:
        if metric not in self.metrics:
            raise KeyError(f"{metric!r} was not judged; these were: {', '.join(self.metrics)}.")
        return self.metrics[metric]

    def __repr__(self) -> str:
        from mrip.reports.coverage_table import summary

        return summary(self)

    def _repr_html_(self) -> str:
        from mrip.reports.html.render import fragment

        return fragment(self)

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints: everything but the outcomes."""
        plain = {each.name: getattr(self, each.name) for each in fields(self)}
        del plain["outcomes"]
        plain["metrics"] = {name: asdict(metric) for name, metric in self.metrics.items()}
        return {"format": FORMAT, "kind": "coverage", **plain}


def exit_status(study: CoverageResult) -> int:
    return 3 if study.stop_reason == "max-runs" else 0
