"""A result as plain text: a short table, and why the run stopped."""

import shlex
import unicodedata
from collections.abc import Sequence

from mrip.reports import figures
from mrip.reports.figures import MISSING, counted, to_half_width
from mrip.reports.printable import printable
from mrip.results.result import ENDED_FROM_OUTSIDE, Metric, Result, unit_of

RESUMABLE = (*ENDED_FROM_OUTSIDE, "max-cycles")
_STOP_REASONS = {
    None: "Still running",
    "precision": "Reached the target",
    "cycles": "Ended as asked (--cycles)",
    "sim-time": "Ended as asked (--sim-time)",
    "two-stage": "NOT converged: the pilot planned too short a run, which ended",
    "max-cycles": "NOT converged: --max-cycles was reached",
    "max-time": "NOT converged: --max-time ran out",
    "no-variation": "NOT converged: gave up on a metric that was constant or not recorded",
    "no-steady-state": "NOT converged: the output has no steady state; gave up",
    "bounds-apart": "NOT converged: the bounds are too far apart,",
    "interrupted": "NOT converged: interrupted",
    "stopped": "NOT converged: stopped on request",
    "error": "NOT converged: failed",
}


def summary(result: Result) -> str:
    return "\n".join([*table(result), *ending(result)])


def table(result: Result) -> list[str]:
    lines = [title(result), ""]
    if result.metrics:
        rows = [metric_row(name, metric) for name, metric in result.metrics.items()]
        lines += [*align([headings(result), *rows]), ""]
    return lines


def title(result: Result) -> str:
    params = ", ".join(f"{name}={_brief(value)}" for name, value in result.params.items())
    return printable(f"{result.model} ({params})" if params else result.model)


def headings(result: Result) -> list[str]:
    interval = f"{figures.exact_percent(result.confidence)}{' joint' * result.joint} interval"
    return ["metric", "estimate", interval, "precision", "target", ""]


def metric_row(name: str, metric: Metric) -> list[str]:
    estimate, low, high, half_width = (
        to_half_width(value, metric.half_width)
        for value in (metric.estimate, metric.low, metric.high, metric.half_width)
    )
    if metric.half_width is None:
        interval = reached = MISSING
    else:
        interval = f"{low} to {high}"
        relative = metric.relative_half_width if metric.precision else None
        reached = f"±{figures.percent(relative) if relative else half_width}"
    verdict = "met" if metric.converged else "not met"
    remark = metric.note or (verdict if metric.waited_for else "")
    return [name, estimate, interval, reached, figures.target(metric), remark]


def ending(result: Result) -> list[str]:
    work = counted(result.cycles, unit_of(result.method))
    engines = f" on {counted(len(result.engines), 'engine')}" if result.engines else ""
    spent = f" in {figures.duration(result.seconds)}" if result.seconds else ""
    reason = _STOP_REASONS.get(result.stop_reason, result.stop_reason)
    streams = f" in {counted(result.streams, 'stream')}" if result.streams else ""
    lines = [f"{reason} after {work}{streams}{engines}{spent}.", *warm_up(result)]
    if result.regeneration:
        lines.append(
            f"{'APPROXIMATE. ' * result.approximate}Cycles began at {result.regeneration}."
        )
    if result.slowest_metric and sum(m.waited_for for m in result.metrics.values()) > 1:
        lines.append(f"The metric that took longest: {result.slowest_metric}.")
    evident = result.repeatable or result.stop_reason in ENDED_FROM_OUTSIDE
    lines.append(f"Seed {result.seed}{'' if evident else ' (not repeatable)'}.")
    if result.directory:
        lines[-1] += f" Saved in {result.directory}"
        if result.stop_reason in RESUMABLE and type(result) is Result:
            lines.append(f"To go on: mrip resume {shlex.quote(result.directory)}")
    return lines


def warm_up(result: Result) -> list[str]:
    """A line on what a long run dropped, with metrics that lost the same named together."""
    alike: dict[str, list[str]] = {}
    for name, metric in result.metrics.items():
        if metric.observations:
            alike.setdefault(f"{metric.warm_up:,} of {metric.observations:,}", []).append(name)
    if len(alike) > 3:
        shares = [
            (m.warm_up or 0) / m.observations for m in result.metrics.values() if m.observations
        ]
        span = dict.fromkeys(f"{share:.0%}" for share in (min(shares), max(shares)))
        return [f"Dropped as warm-up: {' to '.join(span)} of each metric's observations."]
    parts = [f"{n} ({', '.join(names)})" if len(alike) > 1 else n for n, names in alike.items()]
    return [f"Dropped as warm-up: {'; '.join(parts)}."] if parts else []


def align(rows: Sequence[Sequence[str]]) -> list[str]:
    """Columns of text: the first and the last to the left, the others to the right."""
    widths = [max(map(_width, column)) for column in zip(*rows, strict=True)]
    lines = []
    for row in rows:
        gaps = [" " * (width - _width(cell)) for cell, width in zip(row, widths, strict=True)]
        middle = (gap + cell for gap, cell in zip(gaps[1:-1], row[1:-1], strict=True))
        lines.append("   ".join([row[0] + gaps[0], *middle, row[-1]]).rstrip())
    return lines


def _width(text: str) -> int:
    """In columns of a terminal, where a Chinese or Japanese character takes two."""
    return sum(1 + (unicodedata.east_asian_width(each) in "WF") for each in text)


def _brief(value: object) -> str:
    text = str(value) if str(value).isprintable() else repr(value)
    return text if len(text) <= 40 else f"{text[:37]}..."
