"""A coverage study as plain text."""

from typing import Any

from mrip.reports import figures
from mrip.reports.figures import MISSING, counted, exact_percent
from mrip.reports.summary import align, title
from mrip.results.coverage import CoverageResult, MetricCoverage
from mrip.results.result import unit_of

_ENDINGS = {
    None: "Still running after",
    "runs": "Made",
    "precision": "Reached the bad intervals and the precision asked for after",
    "max-runs": "NOT settled: too few bad intervals, or too wide an interval, at the limit of",
    "interrupted": "Interrupted after",
    "error": "Failed after",
}


def summary(study: CoverageResult) -> str:
    like_a_run: Any = study
    promise = f"{exact_percent(study.confidence)}{' joint' * study.joint}"
    lines = [f"{title(like_a_run)}: coverage of {promise} intervals, {study.rule} rule", ""]
    if study.metrics and study.runs:
        headings = ["metric", "truth", "coverage", "Wilson", "F", "bias", "half-width", ""]
        rows = [coverage_row(name, each, study.confidence) for name, each in study.metrics.items()]
        lines += [*align([headings, *rows]), ""]
    made = study.runs + study.dropped_runs
    unit = unit_of(like_a_run.method)
    ending = _ENDINGS[study.stop_reason]
    lines.append(f"{ending} {counted(made, 'run')} in {figures.duration(study.seconds)}.")
    if study.runs:
        lines[-1] += f" Mean {study.mean_cycles:,.0f} {unit}s, median {study.median_cycles:,.0f}."
        if len(study.metrics) > 1:
            lines.append(f"Every metric was covered at once in {study.joint_coverage:.1%} of runs.")
    short = f"Too short (under {counted(study.short_cycles, unit)}): "
    if study.short_runs:
        short += f"{counted(study.short_runs, 'run')}, {study.short_share:.1%}."
    lines.append(short if study.short_runs else f"{short}none.")
    if study.dropped_runs:
        lines[-1] += " They were DROPPED, which flatters the rule."
    if study.unconverged_runs:
        lines.append(f"Ended short of the target, and counted: {study.unconverged_runs:,}.")
    lines += [
        f"{name} had no interval in {counted(each.missing_intervals, 'run')}, counted as bad."
        for name, each in study.metrics.items()
        if each.missing_intervals
    ]
    lines.append(f"Seed {study.seed}{'' if study.repeatable else ' (not repeatable)'}.")
    if study.directory:
        lines[-1] += f" Saved in {study.directory}"
    return "\n".join(lines)


def coverage_row(name: str, metric: MetricCoverage, promised: float) -> list[str]:
    relative, bias = metric.mean_relative_half_width, metric.relative_bias
    if metric.truth and relative:
        width = f"±{figures.percent(relative)}"
    else:
        width = MISSING if metric.mean_half_width is None else f"±{metric.mean_half_width:.3g}"
    return [
        name,
        f"{metric.truth:.6g}",
        f"{metric.coverage:.1%}",
        f"{100 * (metric.low or 0):.1f}–{metric.high:.1%}",
        f"{100 * (metric.f_low or 0):.1f}–{metric.f_high:.1%}",
        MISSING if bias is None else f"{bias:+.2%}",
        width,
        "too low" if (metric.high or 0) < promised else "",
    ]
