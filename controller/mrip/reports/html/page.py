"""A whole report."""

import time
from collections import Counter
from dataclasses import dataclass

from mrip.reports import figures, method
from mrip.reports.html import charts
from mrip.reports.html.answers import answer_of
from mrip.reports.html.render import render
from mrip.results.coverage import CoverageResult
from mrip.results.result import Result
from mrip.results.sweep import Sweep
from mrip.storage.record import Record


@dataclass(frozen=True)
class Engine:
    name: str
    share: float  # of all blocks
    blocks: int
    busy: str
    losses: int


def page(subject: Result | Sweep | CoverageResult, record: Record | None) -> str:
    settings, versions = (record.settings, record.versions) if record else (None, {})
    software = f"mrip {versions.get('mrip', '')}".strip()
    if isinstance(subject, Sweep):
        results = [point.result for point in subject.points if point.result]
        sections = charts.sweep_sections(subject)
        how = method.sweep_method(subject, settings, software)
    elif isinstance(subject, CoverageResult):
        results, sections = [], charts.study_sections(subject)
        how = method.coverage_method(subject, settings, software)
    else:
        results, sections = [subject], charts.run_sections(subject)
        how = method.run_method(subject, settings, software)
    return render(
        "page.html",
        answer=answer_of(subject),
        sections=[section for section in sections if section.charts],
        engines=_engines(results),
        method=" ".join([how, *_changes(record)]),
        record=record,
        versions=", ".join(f"{name} {version}" for name, version in versions.items()),
        written=time.strftime("%Y-%m-%d %H:%M %Z"),
    )


def _changes(record: Record | None) -> list[str]:
    if record and record.changed_model_at is not None:
        return ["The model's code was changed on the way, so output of two versions is pooled."]
    if record and record.earlier_settings:
        return ["It began with other settings, and was resumed with those given here."]
    return []


def _engines(results: list[Result]) -> list[Engine]:
    blocks: Counter[str] = Counter()
    losses: Counter[str] = Counter()
    seconds: dict[str, float] = {}
    for result in results:
        for name, share in result.engines.items():
            blocks[name] += share.blocks
            losses[name] += share.losses
            seconds[name] = seconds.get(name, 0.0) + share.seconds
    total = max(1, blocks.total())
    return [
        Engine(name, blocks[name] / total, blocks[name], figures.duration(busy), losses[name])
        for name, busy in sorted(seconds.items(), key=lambda e: (-losses[e[0]], -blocks[e[0]]))
    ]
