"""The charts of a report, each an image of its own, so that they flow to the page's width."""

import base64
import io
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from matplotlib import style
from matplotlib.figure import Figure

from mrip.reports import summary
from mrip.reports.plots import coverage, runs, sweeps
from mrip.reports.plots.canvas import MOST_PANELS, PANEL
from mrip.reports.sweep_table import assignments
from mrip.results.coverage import CoverageResult
from mrip.results.result import Result
from mrip.results.sweep import Sweep

_FEW = 4
_SMALL_PANEL = (3.4, 2.2)
_WIDE_PANEL = (9.0, 3.4)
_STYLE = {
    "svg.fonttype": "none",  # the browser draws the text, so it may be in any script
    "svg.hashsalt": "mrip",
    "font.sans-serif": ["Helvetica Neue", "Arial", "Liberation Sans", "DejaVu Sans"],
}


@dataclass(frozen=True)
class Chart:
    description: str
    source: str
    wide_source: str | None = None  # for a chart that has a wide page's row to itself


@dataclass(frozen=True)
class Section:
    title: str
    caption: str
    charts: list[Chart]
    compact: bool = False


def run_sections(result: Result) -> list[Section]:
    names, left_out = _some(list(result.metrics), lambda name: not result[name].converged)
    caption = (
        "Each estimate as the run went on. The band is the estimate ± its half-width, and the bar "
        f"at the end is the {summary.headings(result)[2]}."
    )
    if not all(each.converged for each in result.metrics.values() if each.waited_for):
        caption += " Orange marks a metric that has not met its target."
    if len(names) <= _FEW:
        charts = []
        for name in names:
            charts.append(chart(f"The estimate of {name}", runs.draw_estimate, result, name))
            charts.append(chart(f"The precision of {name}", runs.draw_precision, result, name))
        return [Section("Estimate and precision", caption, charts)]
    estimates = [
        chart(f"The estimate of {name}", runs.draw_estimate, result, name, size=_SMALL_PANEL)
        for name in names
    ]
    lines = [(name, result, name) for name in result.metrics]
    return [
        _precision(lines, "metric"),
        Section("Estimates", caption + left_out, estimates, compact=True),
    ]


def sweep_sections(sweep: Sweep) -> list[Section]:
    names, left_out = _some(sweeps.metrics_of(sweep))
    size = PANEL if len(names) <= _FEW else _SMALL_PANEL
    draw = lone_chart if len(names) == 1 else partial(chart, size=size)
    curves = [draw(f"{name} over the sweep", sweeps.draw_curve, sweep, name) for name in names]
    caption = "Each bar is a point's confidence interval."
    if not sweep.converged:
        caption += " A hollow point has not met its target, and a point that failed is left out."
    lines = [
        (assignments(point.values), result, name)
        for point in sweep.points
        if (result := point.result) and not point.error
        for name in [result.slowest_metric or next(iter(result.metrics), "")]
        if name in result.metrics
    ]
    return [
        Section("Curves", caption + left_out, curves, compact=size != PANEL),
        _precision(lines, "point, by its slowest metric,"),
    ]


def study_sections(study: CoverageResult) -> list[Section]:
    judged = list(study.metrics) if study.runs else []
    names, left_out = _some(judged, lambda name: (study[name].high or 0) < study.confidence)
    size, charts = PANEL if len(names) <= _FEW else _SMALL_PANEL, []
    caption = "The share of intervals that held the true value, with Wilson's 95% band."
    for name in names:
        charts.append(
            chart(f"The coverage of {name}", coverage.draw_coverage, study, name, size=size)
        )
        if size == PANEL:
            charts.append(chart(f"Intervals for {name}", coverage.draw_intervals, study, name))
    caption += " Orange intervals miss." if size == PANEL else left_out
    return [Section("Coverage", caption, charts, compact=size != PANEL)]


def chart(
    description: str, draw: Callable[..., None], *data: Any, size: tuple[float, float] = PANEL
) -> Chart:
    picture = io.BytesIO()
    with style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure = Figure(figsize=size, layout="tight")
        draw(figure.add_subplot(), *data)
        unsigned = dict.fromkeys(("Creator", "Date", "Format", "Type"))
        figure.savefig(picture, format="svg", metadata=unsigned, transparent=True)
    encoded = base64.b64encode(picture.getvalue()).decode()
    return Chart(description, f"data:image/svg+xml;base64,{encoded}")


def lone_chart(description: str, draw: Callable[..., None], *data: Any) -> Chart:
    wide = chart(description, draw, *data, size=_WIDE_PANEL)
    return replace(chart(description, draw, *data), wide_source=wide.source)


def _precision(lines: Sequence[tuple[str, Result, str]], each: str) -> Section:
    caption = f"A line for each {each} shows how far its interval was from the target."
    drawn = [lone_chart("Half-widths over targets", runs.draw_shortfalls, lines)] if lines else []
    return Section("Precision", caption, drawn)


def _some(
    names: list[str], is_urgent: Callable[[str], bool] = lambda _: False
) -> tuple[list[str], str]:
    """The metrics to draw, and a sentence on the rest."""
    if len(names) <= MOST_PANELS:
        return names, ""
    shown = sorted(names, key=lambda name: not is_urgent(name))[:MOST_PANELS]
    return shown, f" Of {len(names):,} metrics, {MOST_PANELS} are drawn; the answer lists all."
