"""A sweep's curves: one parameter across, and a line for each combination of the others."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from mrip.reports import summary
from mrip.reports.plots import canvas
from mrip.reports.plots.canvas import AS_TEXT, SERIES
from mrip.reports.sweep_table import assignments
from mrip.results.result import Metric
from mrip.results.sweep import Sweep
from mrip_protocol.errors import UsageError

_MOST_TICKS = 12


def metrics_of(sweep: Sweep) -> list[str]:
    results = (point.result for point in sweep.points if point.result)
    return list(dict.fromkeys(name for result in results for name in result.metrics))


def sweep_figure(sweep: Sweep, metrics: str | Sequence[str] | None, x: str | None) -> Figure:
    names = canvas.chosen(metrics, metrics_of(sweep))
    if x is not None and x not in sweep.grid:
        raise UsageError(f"x must be a swept parameter ({', '.join(sweep.grid)}), not {x!r}.")
    results = [point.result for point in sweep.points if point.result]
    title = f"{sweep.model} ({assignments(sweep.params)})" if sweep.params else sweep.model
    if results:
        title += f": {summary.headings(results[0])[2]}s"
    if any(result.approximate for result in results):
        title = f"APPROXIMATE. {title}"
    if not sweep.converged:
        title = f"NOT converged: see the hollow or missing points.\n{title}"
    figure, panels = canvas.panels(title, len(names), 2 if len(names) <= 4 else 3)
    for name, axes in zip(names, panels, strict=False):
        draw_curve(axes, sweep, name, x)
    if not names:
        canvas.say(panels[0], "no estimate")
    return figure


def draw_curve(axes: Axes, sweep: Sweep, name: str, x: str | None = None) -> None:
    grid = sweep.grid
    x = x or max(grid, key=lambda each: (_are_numbers(grid[each]), len(grid[each])))
    canvas.dress(axes, name, x)
    numeric, places = _are_numbers(grid[x]), [repr(value) for value in grid[x]]
    series: dict[tuple[str, ...], list[tuple[float, Metric | None]]] = {}
    labels = {}
    for point in sweep.points:
        others = [value for key, value in point.values.items() if key != x]
        key = tuple(map(repr, others))
        labels[key] = ", ".join(map(str, others))
        place = point.values[x] if numeric else places.index(repr(point.values[x]))
        metric = point.result.metrics.get(name) if point.result and not point.error else None
        series.setdefault(key, []).append((place, metric))
    lines = []
    for number, points in enumerate(series.values()):
        share = number / max(1, len(series) - 1)
        colour = SERIES[number] if len(series) <= len(SERIES) else colormaps["viridis"](0.9 * share)
        aside = 0.0 if numeric or len(series) == 1 else (share - 0.5) * min(0.6, 0.1 * len(series))
        points.sort(key=lambda point: point[0])
        lines.append(_draw_series(axes, points, colour, aside, joined=numeric))
    if len(lines) > 1:
        every = math.ceil(len(lines) / 10)  # the colours of so many run in order
        title = ", ".join(key for key in grid if key != x)
        canvas.legend(axes, lines[::every], list(labels.values())[::every], title)
    (_number_axis if numeric else _category_axis)(axes, grid[x])


def _draw_series(
    axes: Axes, points: list[tuple[float, Metric | None]], colour: Any, aside: float, joined: bool
) -> Any:
    x = np.array([place for place, _ in points], dtype=float) + aside
    estimate, low, high = (
        np.array([getattr(metric, field, None) for _, metric in points], dtype=float)
        for field in ("estimate", "low", "high")
    )
    short = np.array([bool(each and each.waited_for and not each.converged) for _, each in points])
    (line,) = axes.plot(x, estimate, "o-" if joined else "o", color=colour)
    line.set(linewidth=1.2, markersize=3.5)
    axes.vlines(x, low, high, color=colour, linewidth=1.2)
    axes.plot([*x, *x], [*low, *high], "_", color=colour, markersize=7)
    axes.plot(x[short], estimate[short], "o", color=colour, markerfacecolor="white", markersize=6)
    return line


def _are_numbers(values: Sequence[Any]) -> bool:
    return all(type(value) in (int, float) and abs(value) < 1e300 for value in values)


def _number_axis(axes: Axes, values: Sequence[float]) -> None:
    low, middle, high = min(values), sorted(values)[len(values) // 2], max(values)
    if low > 0 and high >= 30 * low and middle < high / 5:
        canvas.logarithmic(axes.xaxis, low, high)
    elif all(isinstance(value, int) for value in values):
        axes.xaxis.set_major_locator(MaxNLocator(8, integer=True))
    axes.update_datalim([(low, 0), (high, 0)], updatey=False)  # a failed point keeps its place
    axes.autoscale_view()


def _category_axis(axes: Axes, values: Sequence[Any]) -> None:
    places = range(0, len(values), math.ceil(len(values) / _MOST_TICKS))
    texts = [canvas.label(values[place], 16) for place in places]
    crowded = len(texts) * max(map(len, texts)) > 44
    slant: dict[str, Any] = {"rotation": 30, "ha": "right", "rotation_mode": "anchor"}
    axes.set_xticks(places, texts, **(AS_TEXT | slant if crowded else AS_TEXT))
    axes.set_xlim(-0.5, len(values) - 0.5)
