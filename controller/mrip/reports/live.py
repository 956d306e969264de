"""Progress: a live view on a terminal or in a notebook, a plain line now and then elsewhere."""

from __future__ import annotations

import sys
import time
from collections.abc import Callable
from typing import TYPE_CHECKING, Self

from mrip.control.state import Progress
from mrip.reports import figures, summary
from mrip.reports.figures import counted
from mrip.reports.notebook import CellOutput, in_notebook
from mrip.reports.printable import printable
from mrip.results.result import unit_of

if TYPE_CHECKING:
    from rich.live import Live

_FIRST_LINE_SECONDS = 3.0
_LONGEST_GAP_SECONDS = 60.0
_BAR_WIDTH = 24


class Display:
    """Lines that replace each other where they can. Elsewhere, the last one, ever more rarely."""

    def __init__(self, enabled: bool = True) -> None:
        self._enabled = enabled
        self._live: Live | None = None
        self._cell: CellOutput | None = None
        self._gap = _FIRST_LINE_SECONDS
        self._due: float | None = None

    def __enter__(self) -> Self:
        if self._enabled and in_notebook():
            self._cell = CellOutput()
        elif self._enabled and sys.stderr.isatty():
            from rich.console import Console
            from rich.live import Live

            console = Console(stderr=True, markup=False, emoji=False, highlight=False)
            if console.is_interactive:
                self._live = Live(
                    console=console, transient=True, auto_refresh=False, redirect_stdout=False
                )
                self._live.start()
                self.show(lambda height: ["Starting engines..."])
        return self

    def __exit__(self, *_: object) -> None:
        if self._live:
            self._live.stop()
        if self._cell:
            self._cell.close()

    def show(self, lines: Callable[[int], list[str]]) -> None:
        """`lines` is told how many there is room for."""
        if self._live:
            from rich.text import Text

            text = printable("\n".join(lines(self._live.console.height - 1)))
            self._live.update(Text(text, no_wrap=True, overflow="ellipsis"), refresh=True)
        elif self._cell:
            self._cell.show(lambda height: printable("\n".join(lines(height))))
        elif self._due is None:
            self._due = time.monotonic() + self._gap
        elif self._enabled and time.monotonic() >= self._due:
            self._gap = min(_LONGEST_GAP_SECONDS, 1.5 * self._gap)
            self._due = time.monotonic() + self._gap
            self.say(lines(1)[-1])

    def say(self, text: str) -> None:
        if self._live:
            self._live.console.print(printable(text), soft_wrap=True)
        else:
            print(printable(text), file=sys.stderr, flush=True)


class RunView:
    """Watches runs: it tells each warning once, and shows the first run that is going on."""

    def __init__(self, display: Display) -> None:
        self._display = display
        self._told: set[tuple[int, str]] = set()

    def __call__(self, runs: list[Progress]) -> None:
        for number, progress in enumerate(runs):
            whose = f"{summary.title(progress.result)}: " if len(runs) > 1 else ""
            for topic, warning in progress.warnings.items():
                if (number, topic) not in self._told:
                    self._told.add((number, topic))
                    self._display.say(f"Warning: {whose}{warning}")
        if going := [progress for progress in runs if not progress.finished]:
            done = f"{len(runs) - len(going)} of {len(runs)} done; " if len(runs) > 1 else ""
            self._display.show(lambda height: progress_lines(going[0], height, done))


def progress_lines(progress: Progress, height: int, prefix: str = "") -> list[str]:
    result = progress.result
    if not result.metrics:
        state = (
            "Loading the model, and waiting for its first block"
            if progress.engines
            else "Starting engines"
        )
        return [f"{prefix}{state}... {_pace(progress)}" if progress.engines else f"{state}..."]
    rows = {name: summary.metric_row(name, metric) for name, metric in result.metrics.items()}
    slowest = result.slowest_metric if result.slowest_metric in rows else next(iter(rows))
    if height < 8:
        name, estimate, _, reached, target, _ = rows[slowest or ""]
        return [f"{prefix}{name} {estimate} {reached} (target {target}); {_pace(progress)}"]
    shown = list(rows)
    if len(shown) > height - 6:  # those that hold the run up matter most
        shown.sort(key=lambda name: (name != slowest, result[name].converged))
        del shown[height - 6 :]
    table = summary.align([summary.headings(result), *(rows[name] for name in shown)])
    if len(shown) < len(rows):
        table.append(f"and {len(rows) - len(shown):,} more")
    return [prefix + summary.title(result), "", *table, _bar(progress), _pace(progress)]


def _pace(progress: Progress) -> str:
    result, rate = progress.result, progress.cycles_per_second
    parts = [counted(result.cycles, unit_of(result.method)), counted(progress.engines, "engine")]
    if rate:
        parts.append(f"{rate:,.0f}/s" if rate >= 10 else f"{rate:.2g}/s")
    parts.append(f"{figures.duration(result.seconds)} so far")
    if progress.seconds_left:
        parts.append(f"about {figures.duration(max(1.0, progress.seconds_left))} left")
    return ", ".join(parts)


def _bar(progress: Progress) -> str:
    if progress.seconds_left is None or not progress.cycles_per_second:
        return ""
    done = progress.result.cycles
    share = done / (done + progress.seconds_left * progress.cycles_per_second)
    filled = int(share * _BAR_WIDTH)
    return f"{'━' * filled}{'·' * (_BAR_WIDTH - filled)} {share:.0%}"
