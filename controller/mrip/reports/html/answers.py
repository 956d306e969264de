"""The answer of a run, a sweep or a study, as plain text: a verdict first, then tables."""

from dataclasses import dataclass, field, replace
from typing import Any, Literal

from mrip.reports import analysis_table, comparison_table, coverage_table, summary, sweep_table
from mrip.reports.figures import counted, exact_percent, to_half_width
from mrip.results.analysis import Analysis
from mrip.results.comparison import Comparison
from mrip.results.coverage import CoverageResult
from mrip.results.result import Metric, Result, exit_status, unit_of
from mrip.results.sweep import Sweep, sweep_status

Tone = Literal["good", "doubtful", "bad"]
_IN_FULL = {"met": "target met", "not met": "short of target"}


@dataclass(frozen=True)
class Row:
    cells: list[str]
    short: bool = False  # of what was asked


@dataclass(frozen=True)
class Table:
    """Its first column names the row, and its last holds a remark."""

    headings: list[str]
    rows: list[Row]
    caption: str = ""


@dataclass(frozen=True, kw_only=True)
class Answer:
    kind: str
    model: str
    params: str
    tone: Tone
    verdict: str
    details: list[str]
    tables: list[Table]
    warnings: list[str]
    failures: list[str] = field(default_factory=list)


def answer_of(subject: Result | Sweep | CoverageResult) -> Answer:
    if isinstance(subject, Sweep):
        return _of_sweep(subject)
    if isinstance(subject, Comparison):
        return _of_comparison(subject)
    return _of_study(subject) if isinstance(subject, CoverageResult) else _of_run(subject)


def _row(name: str, metric: Metric) -> Row:
    *cells, remark = summary.metric_row(name, metric)
    return Row([*cells, _IN_FULL.get(remark, remark)], _is_short(metric))


def _is_short(metric: Metric) -> bool:
    return bool(metric.note) or (metric.waited_for and not metric.converged)


def _of_run(result: Result) -> Answer:
    rows = [_row(name, metric) for name, metric in result.metrics.items()]
    if isinstance(result, Analysis):
        ending = [analysis_table.verdict(result), *summary.warm_up(result)]
    else:
        ending = summary.ending(_unplaced(result))
    short = sum(metric.waited_for and not metric.converged for metric in result.metrics.values())
    if short and len(rows) > 3:
        ending.insert(1, f"Short of the target: {short:,} of {len(rows):,} metrics.")
    tone, verdict = _verdict(
        converged=result.converged,
        live=result.stop_reason is None,
        as_asked=not exit_status(result),
        approximate=result.approximate,
        warnings=len(result.warnings),
    )
    return Answer(
        kind="run",
        model=result.model,
        params=sweep_table.assignments(result.params),
        tone=tone,
        verdict=verdict,
        details=[_without_verdict(ending[0]), *ending[1:]],
        tables=[Table(summary.headings(result), rows)] if rows else [],
        warnings=result.warnings,
    )


def _of_comparison(found: Comparison) -> Answer:
    alone, rows = _of_run(found), []
    for name, metric in found.metrics.items():
        _, difference, interval, *rest, remark = _row(name, metric).cells
        sides = (side[name] for side in (found.a, found.b))
        both = [to_half_width(side.estimate, side.half_width) for side in sides]
        remark = ", ".join(filter(None, (comparison_table.verdict(metric), remark)))
        rest = [cell.replace("%", "% of A") for cell in rest]
        rows.append(Row([name, difference, interval, *both, *rest, remark], _is_short(metric)))
    headings = ["metric", "B − A", summary.headings(found)[2], "A", "B", "precision", "target", ""]
    other = replace(found, model=found.b_model, params=found.b_params)
    return replace(
        alone,
        kind="comparison",
        model="Comparison",
        params=f"A: {summary.title(found)}\nB: {summary.title(other)}",
        details=[*alone.details, *comparison_table.pairing(found)],
        tables=[Table(headings, rows)] if rows else [],
    )


def _of_sweep(sweep: Sweep) -> Answer:
    results = [point.result for point in sweep.points if point.result]
    tables = []
    for name in dict.fromkeys(name for result in results for name in result.metrics):
        first = next(result for result in results if name in result.metrics)
        headings = [*sweep.grid, *summary.headings(first)[1:-1], f"{unit_of(first.method)}s"]
        rows = []
        for point in sweep.points:
            metric = point.result.metrics.get(name) if point.result else None
            short = bool(point.error or not metric or _is_short(metric))
            rows.append(Row(sweep_table.point_row(point, name), short))
        tables.append(Table([*headings, "seed", ""], rows, name))
    tone, verdict = _verdict(
        converged=sweep.converged,
        live=any(result.stop_reason is None for result in results),
        as_asked=not sweep_status(sweep),
        approximate=any(result.approximate for result in results),
        warnings=len(sweep.warnings),
    )
    failures: dict[str, list[str]] = {}
    for point in sweep.points:
        if point.error:
            failures.setdefault(point.error, []).append(sweep_table.assignments(point.values))
    return Answer(
        kind="sweep",
        model=sweep.model,
        params=sweep_table.assignments(sweep.params),
        tone=tone,
        verdict=verdict,
        details=[_without_verdict(sweep_table.tally(sweep)), f"Seed {sweep.seed}."],
        tables=tables,
        warnings=sweep.warnings,
        failures=[f"Failed at {'; '.join(places)}: {error}" for error, places in failures.items()],
    )


def _of_study(study: CoverageResult) -> Answer:
    judged = study.metrics if study.runs else {}
    cells = [
        coverage_table.coverage_row(name, each, study.confidence) for name, each in judged.items()
    ]
    rows = [Row([row[0], row[2], row[3], row[1], *row[5:]], bool(row[-1])) for row in cells]
    headings = ["metric", "coverage", "Wilson interval", "truth", "bias", "half-width", ""]
    promise, low = exact_percent(study.confidence), sum(row.short for row in rows)
    tone: Tone = "bad" if low else "doubtful" if study.warnings else "good"
    where = f" for {low} of {len(rows)} metrics" if len(rows) > 1 else ""
    verdict = f"Coverage is below {promise}{where}" if low else f"No shortfall from {promise} found"
    if study.stop_reason not in ("runs", "precision"):
        tone = "bad" if low else "doubtful"
        state = "Still running" if study.stop_reason is None else "Not finished"
        verdict = f"{state}. {verdict} so far" if rows else state
    lines = coverage_table.summary(_unplaced(study)).rpartition("\n\n")[2].splitlines()
    return Answer(
        kind="coverage study",
        model=study.model,
        params=sweep_table.assignments(study.params),
        tone=tone,
        verdict=verdict,
        details=[f"{study.rule.capitalize()} rule.", *lines],
        tables=[Table(headings, rows)] if rows else [],
        warnings=study.warnings,
    )


def _verdict(
    *, converged: bool, live: bool, as_asked: bool, approximate: bool, warnings: int
) -> tuple[Tone, str]:
    if live:
        return "doubtful", "Not converged yet"
    if not converged:
        return (
            ("doubtful", "Not converged at its fixed length")
            if as_asked
            else ("bad", "Not converged")
        )
    if approximate:
        return "doubtful", "Converged, but the intervals are approximate"
    if warnings:
        return "doubtful", f"Converged, with {counted(warnings, 'warning')}"
    return "good", "Converged"


def _without_verdict(sentence: str) -> str:
    for start in ("NOT converged: ", "NOT converged. "):
        if sentence.startswith(start):
            rest = sentence.removeprefix(start)
            return f"The budget {rest}" if rest[0] == "-" else rest[0].upper() + rest[1:]
    return sentence


def _unplaced(subject: Any) -> Any:
    """Where it was saved means nothing to a reader elsewhere."""
    return replace(subject, directory=None)
