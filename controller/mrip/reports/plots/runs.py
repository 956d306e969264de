"""A run's estimates and their precision, against the work done."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import NDArray

from mrip.reports import figures, summary
from mrip.reports.plots import canvas
from mrip.reports.plots.canvas import AS_TEXT, BLUE, GREEN, ORANGE
from mrip.results.comparison import Comparison
from mrip.results.result import Result, unit_of

_MOST_WITH_OWN_PRECISION = 4
# The first intervals are so wide that they would flatten the rest.
_FIRST_WORK, _WORK_SPAN, _VIEW_HALF_WIDTHS = 20, 300, 10


class Course(NamedTuple):
    """One metric's history. What was undefined is NaN."""

    work: NDArray[np.float64]
    estimate: NDArray[np.float64]
    half_width: NDArray[np.float64]


def course(result: Result, name: str) -> Course:
    start = max(min(_FIRST_WORK, result.cycles / 10), result.cycles / _WORK_SPAN)
    earlier = (point for point in result.history if start <= point.cycles < result.cycles)
    rows = [(point.cycles, *point.metrics.get(name, (None, None))) for point in earlier]
    rows.append((result.cycles, result[name].estimate, result[name].half_width))
    return Course(*np.array(rows, dtype=float).T)


def run_figure(result: Result, metrics: str | Sequence[str] | None) -> Figure:
    names = canvas.chosen(metrics, result.metrics)
    caveat = "" if result.converged else "NOT converged. " if result.stop_reason else "So far. "
    caveat += "APPROXIMATE. " * result.approximate
    title = f"{caveat}{summary.title(result)}: {summary.headings(result)[2]}s"
    if isinstance(result, Comparison):
        other = replace(result, model=result.b_model, params=result.b_params)
        title = f"{caveat}A: {summary.title(result)}\nB: {summary.title(other)}"
    if 0 < len(names) <= _MOST_WITH_OWN_PRECISION:
        figure, panels = canvas.panels(title, 2 * len(names), 2)
        for name, left, right in zip(names, panels[::2], panels[1::2], strict=True):
            draw_estimate(left, result, name)
            draw_precision(right, result, name)
        return figure
    figure, panels = canvas.panels(title, len(names) + 1, 3)
    for name, axes in zip(names, panels, strict=False):
        draw_estimate(axes, result, name)
    draw_shortfalls(panels[-1], [(name, result, name) for name in names])
    return figure


def draw_estimate(axes: Axes, result: Result, name: str) -> None:
    metric, (work, estimate, half_width) = result[name], course(result, name)
    title = f"{name}: B − A" if isinstance(result, Comparison) else name
    canvas.dress(axes, title, f"{unit_of(result.method)}s")
    if metric.estimate is None:
        return canvas.say(axes, "no estimate")
    colour = _colour(result, name)
    low, high = estimate - half_width, estimate + half_width
    axes.fill_between(work, low, high, color=colour, alpha=0.16, linewidth=0)
    axes.plot(work, estimate, color=colour, linewidth=1.6)
    axes.plot(work[-1], metric.estimate, "o", color=colour, markersize=4.5)
    if isinstance(result, Comparison):
        axes.plot(work[[0, -1]], [0, 0], color=canvas.INK, linewidth=0.8)
    _work_axis(axes, work[np.isfinite(estimate)])
    if metric.low is None or metric.high is None or not metric.half_width:
        return None
    axes.plot([work[-1]] * 2, [metric.low, metric.high], "_-", color=colour, markersize=7)
    later = estimate[work >= work[-1] / 30]
    wander = np.nanmax(np.abs(later - metric.estimate))
    reach = max(_VIEW_HALF_WIDTHS * metric.half_width, 1.3 * wander, 1e-13 * abs(metric.estimate))
    bottom, top = axes.get_ylim()
    axes.set_ylim(max(bottom, metric.estimate - reach), min(top, metric.estimate + reach))
    return None


def draw_precision(axes: Axes, result: Result, name: str) -> None:
    metric, (work, estimate, half_width) = result[name], course(result, name)
    relative = metric.abs_precision is None
    whole = "A's value" if isinstance(result, Comparison) else "the estimate"
    title = f"half-width, as a share of {whole}" if relative else "half-width"
    canvas.dress(axes, title, f"{unit_of(result.method)}s")
    axes.set_title(title, loc="left", fontsize=10, color=canvas.GREY, weight="normal")
    allowed = _allowed(result, name, estimate)
    if relative:
        half_width = _over(100 * half_width, _scale(result, name, estimate))
        allowed = np.full_like(work, 100 * (metric.precision or np.nan))
    drawn = half_width > 0
    if metric.half_width == 0:  # a quantile at an atom
        return canvas.say(axes, "zero: the interval is a single value")
    if metric.half_width is None or not drawn.any():
        return canvas.say(axes, "no interval" if metric.half_width is None else "undefined")
    colour, work, shown = _colour(result, name), work[drawn], half_width[drawn]
    axes.plot(work, shown, "o-", color=colour, linewidth=1.6, markevery=[-1], markersize=4.5)
    _work_axis(axes, work)
    if metric.waited_for and (allowed := allowed[drawn])[-1] > 0:
        if len(set(allowed)) > 1:
            axes.plot(work, allowed, "--", color=GREEN, linewidth=1.1)
        else:
            axes.axhline(allowed[-1], linestyle="--", color=GREEN, linewidth=1.1)
        _name_target(axes, allowed[0], f"target {figures.target(metric)}")
        shown = np.append(shown, allowed[allowed > 0])
    _width_axis(axes, shown, "%" if relative else "")
    return None


def draw_shortfalls(axes: Axes, lines: Sequence[tuple[str, Result, str]]) -> None:
    """The half-width over the target, for each (label, run, metric). The slowest is named."""
    unit = unit_of(lines[0][1].method) if lines else "cycle"
    canvas.dress(axes, "half-width over its target", f"{unit}s")
    curves = []
    for text, result, name in lines:
        work, estimate, half_width = course(result, name)
        ratio = _over(half_width, _allowed(result, name, estimate))
        if result[name].waited_for and result[name].half_width and (drawn := ratio > 0).any():
            curves.append((text, _colour(result, name), work[drawn], ratio[drawn]))
    if not curves:
        return canvas.say(axes, "no interval")
    slowest = max(curves, key=lambda curve: curve[2][-1] * curve[3][-1] ** 2)
    for curve in curves:
        text, colour, work, ratio = curve
        style = {"linewidth": 1.8, "zorder": 3} if curve is slowest else {"linewidth": 0.8}
        alpha = 1.0 if curve is slowest else 0.35
        (line,) = axes.plot(work, ratio, "o-", color=colour, markevery=[-1], markersize=3)
        line.set(alpha=alpha, **style)
        if curve is slowest and len(curves) > 1:
            canvas.legend(axes, [line], [text], "needs most work")
    axes.axhline(1, linestyle="--", color=GREEN, linewidth=1.1)
    _name_target(axes, 1, "target")
    _work_axis(axes, np.concatenate([curve[2] for curve in curves]))
    ratios = np.concatenate([[1.0], *(curve[3] for curve in curves)])
    _width_axis(axes, ratios.clip(min=min(0.05, slowest[3].min())), "×")
    return None


def _colour(result: Result, name: str) -> str:
    return ORANGE if result[name].waited_for and not result[name].converged else BLUE


def _allowed(result: Result, name: str, estimate: NDArray[np.float64]) -> NDArray[np.float64]:
    metric = result[name]
    relative = (metric.precision or 0.0) * _scale(result, name, estimate)
    return np.maximum(relative, metric.abs_precision or 0.0)


def _scale(result: Result, name: str, estimate: NDArray[np.float64]) -> NDArray[np.float64]:
    """What a relative precision is a share of. A comparison keeps only A's last value."""
    if isinstance(result, Comparison):
        return np.full_like(estimate, abs(result.a[name].estimate or 0.0))
    return np.abs(estimate)


def _over(top: NDArray[np.float64], bottom: NDArray[np.float64]) -> NDArray[np.float64]:
    return top / np.where(bottom > 0, bottom, np.nan)


def _name_target(axes: Axes, height: float, text: str) -> None:
    axes.annotate(
        text,
        (0.01, height),
        xytext=(0, -4),
        xycoords=axes.get_yaxis_transform(),
        textcoords="offset points",
        va="top",
        color=GREEN,
        fontsize=9,
        **AS_TEXT,
    )


def _work_axis(axes: Axes, work: NDArray[np.float64]) -> None:
    margin = max(1.02, (work.max() / work.min()) ** 0.04) if len(set(work)) > 1 else 2.0
    low, high = work.min() / margin, work.max() * margin
    canvas.logarithmic(axes.xaxis, low, high)
    axes.set_xlim(low, high)


def _width_axis(axes: Axes, widths: NDArray[np.float64], unit: str) -> None:
    margin = max(1.2, (widths.max() / widths.min()) ** 0.14)
    low, high = widths.min() / margin, widths.max() * margin**0.5
    canvas.logarithmic(axes.yaxis, low, high, unit)
    axes.set_ylim(low, high)
