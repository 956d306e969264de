"""A sweep as plain text: a table for each metric, and what went wrong where."""

import shlex
from collections import Counter

from mrip.reports import summary
from mrip.reports.figures import MISSING, counted
from mrip.reports.printable import printable
from mrip.results.result import exit_status, unit_of
from mrip.results.sweep import Point, Sweep

_SHORTFALLS = {
    None: "running",
    "error": "failed",
    "max-cycles": "--max-cycles",
    "max-time": "--max-time",
}


def sweep_summary(sweep: Sweep) -> str:
    shared = assignments(sweep.params)
    lines = [f"{sweep.model} ({shared})" if shared else sweep.model]
    results = [point.result for point in sweep.points if point.result]
    for name in dict.fromkeys(name for result in results for name in result.metrics):
        first = next(result for result in results if name in result.metrics)
        headings = [*sweep.grid, *summary.headings(first)[1:-1], f"{unit_of(first.method)}s"]
        rows = [point_row(point, name) for point in sweep.points]
        lines += ["", name, *summary.align([[*headings, "seed", ""], *rows])]
    failures: dict[str, list[str]] = {}
    for point in sweep.points:
        if point.error:
            failures.setdefault(point.error, []).append(assignments(point.values))
    for error, places in failures.items():
        lines += ["", f"Failed at {'; '.join(places)}: {error}"]
    saved = f" Saved in {sweep.directory}" if sweep.directory else ""
    lines += ["", tally(sweep), f"Seed {sweep.seed}.{saved}"]
    if sweep.directory and any(result.stop_reason in summary.RESUMABLE for result in results):
        lines.append(f"To go on: mrip resume {shlex.quote(sweep.directory)}")
    return printable("\n".join(lines))


def assignments(values: dict[str, object]) -> str:
    return ", ".join(f"{name}={summary._brief(value)}" for name, value in values.items())


def point_row(point: Point, name: str) -> list[str]:
    result, values = point.result, map(summary._brief, point.values.values())
    if result is None:
        return [*values, *[MISSING] * 6, "failed"]
    cells, remark = [MISSING] * 4, ""
    if name in result.metrics:
        _, *cells, remark = summary.metric_row(name, result[name])
    if exit_status(result):
        why = _SHORTFALLS.get(result.stop_reason, result.stop_reason)
        remark = f"{remark} ({why})" if remark and not point.error else str(why)
    return [*values, *cells, f"{result.cycles:,}", str(result.seed), remark]


def tally(sweep: Sweep) -> str:
    total = counted(len(sweep.points), "point")
    if sweep.converged:
        return "Every point reached the target."
    outcomes = Counter(map(_outcome, sweep.points))
    told = ", ".join(f"{count:,} {outcome}" for outcome, count in outcomes.items())
    as_asked = all(point.result and not exit_status(point.result) for point in sweep.points)
    return f"{'' if as_asked else 'NOT converged. '}Of {total}: {told}."


def _outcome(point: Point) -> str:
    if point.error or point.result is None:
        return "failed"
    if point.result.converged:
        return "reached the target"
    if point.result.stop_reason is None:
        return "not finished yet"
    return "fell short" if exit_status(point.result) else "ended as asked"
