"""A coverage study: the share of good intervals as runs are added, and the intervals themselves."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator
from numpy.typing import NDArray

from mrip.analysis.proportion import wilson_interval
from mrip.reports.figures import exact_percent
from mrip.reports.plots import canvas
from mrip.reports.plots.canvas import BLUE, GREEN, GREY, INK, ORANGE
from mrip.results.coverage import CONFIDENCE, CoverageResult

_INTERVALS_SHOWN = 100


def draw_coverage(axes: Axes, study: CoverageResult, name: str) -> None:
    canvas.dress(axes, name, "runs")
    *_, covered = _intervals(study, name)
    if not len(covered):
        return canvas.say(axes, "no run yet")
    runs = np.unique(np.linspace(1, len(covered), 200).round().astype(int))
    hits = np.cumsum(covered)[runs - 1]
    low, high = np.array(
        [wilson_interval(int(k), int(n), CONFIDENCE) for k, n in zip(hits, runs, strict=True)]
    ).T
    colour = ORANGE if high[-1] < study.confidence else BLUE
    axes.fill_between(runs, low, high, color=colour, alpha=0.16, linewidth=0)
    axes.plot(runs, hits / runs, "o-", color=colour, linewidth=1.6, markevery=[-1], markersize=4.5)
    promise = axes.axhline(study.confidence, linestyle="--", color=GREEN, linewidth=1.1)
    canvas.legend(axes, [promise], [f"{exact_percent(study.confidence)} asked for"])
    bottom = min(low[len(runs) // 5 :].min(), study.confidence)
    axes.set_ylim(bottom - 0.15 * (1 - bottom), 1 + 0.03 * (1 - bottom))
    axes.xaxis.set_major_locator(MaxNLocator(6, integer=True, steps=[1, 2, 5, 10]))
    axes.yaxis.set_major_formatter(lambda share, _: f"{100 * share:.4g}%")
    return None


def draw_intervals(axes: Axes, study: CoverageResult, name: str) -> None:
    estimate, low, high, covered = (each[:_INTERVALS_SHOWN] for each in _intervals(study, name))
    title = f"the first {len(covered)} intervals, and the truth"
    canvas.dress(axes, title, "run")
    axes.set_title(title, loc="left", fontsize=10, color=GREY, weight="normal")
    runs, colours = np.arange(1, len(covered) + 1), np.where(covered, "#86aad6", ORANGE).tolist()
    axes.vlines(runs, low, high, colors=colours, linewidth=1.3)
    axes.scatter(runs, estimate, s=4, c=colours, linewidths=0)
    axes.axhline(study[name].truth, color=INK, linewidth=0.9)
    axes.xaxis.set_major_locator(MaxNLocator(6, integer=True, steps=[1, 2, 5, 10]))


def _intervals(study: CoverageResult, name: str) -> tuple[NDArray[np.float64], ...]:
    """Of the runs that count: estimates, ends, and 1 where those hold the truth."""
    shortest = study.short_cycles if study.dropped_runs else 0
    kept = (run for run in study.outcomes if run.cycles >= shortest)
    rows = [run.metrics.get(name, (None, None, None)) for run in kept]
    estimate, low, high = np.array(rows, dtype=float).reshape(-1, 3).T
    truth = study[name].truth
    return estimate, low, high, ((low <= truth) & (truth <= high)).astype(float)
