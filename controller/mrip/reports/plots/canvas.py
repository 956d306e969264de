"""What all charts share: colours, axes, and labels that are never read as markup."""

import io
import math
from collections.abc import Collection, Sequence
from typing import Any

from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullLocator

from mrip.reports.printable import printable
from mrip_engines.loading.sources import suggest
from mrip_protocol.errors import UsageError

BLUE, ORANGE, GREEN, GREY, INK = "#1f63b5", "#c8500f", "#1d7a4f", "#667080", "#1c2430"
SERIES = (BLUE, "#d98e04", GREEN, "#a3479f", "#2fa4c4", "#8a5a2b", "#d4566f", INK)
AS_TEXT: dict[str, Any] = {"parse_math": False, "usetex": False}
PANEL = (4.4, 2.7)  # inches
MOST_PANELS = 48


class Plot(Figure):
    """A Figure that a notebook shows, though pyplot does not know of it."""

    def _repr_png_(self) -> tuple[bytes, dict[str, int]]:
        picture = io.BytesIO()
        self.savefig(picture, format="png", dpi=192)
        return picture.getvalue(), {"width": round(96 * self.get_figwidth())}

    def show(self, warn: bool = True) -> None:
        """Hand the figure to pyplot, which opens a window."""
        from matplotlib import pyplot

        if self.canvas.manager is None:
            adopt: Any = lambda **_: self  # noqa: E731
            pyplot.figure(FigureClass=adopt)
        pyplot.show()


def panels(title: str, count: int, columns: int) -> tuple[Plot, list[Axes]]:
    columns = max(1, min(columns, count))
    rows = max(1, math.ceil(count / columns))
    width = max(5.6, PANEL[0] * columns)
    figure = Plot(figsize=(width, PANEL[1] * rows + 0.5), layout="constrained")
    text = "\n".join(label(line, int(10 * width)) for line in title.split("\n", 1))
    figure.suptitle(text, x=0.01, ha="left", color=INK, fontsize=11, **AS_TEXT)
    return figure, [figure.add_subplot(rows, columns, n + 1) for n in range(max(1, count))]


def chosen(metrics: str | Sequence[str] | None, known: Collection[str]) -> list[str]:
    names = list(known) if metrics is None else [metrics] if isinstance(metrics, str) else metrics
    for name in names:
        if name not in known:
            raise UsageError(
                f"There is no metric {name!r}.{suggest(str(name), known)} "
                f"There are: {', '.join(known) or 'none yet'}."
            )
    if len(names) > MOST_PANELS:
        raise UsageError(
            f"One figure holds up to {MOST_PANELS} metrics, not {len(names):,}. Choose some, as "
            f"in plot([{names[0]!r}, {names[1]!r}])."
        )
    return list(names)


def label(text: object, longest: int = 44) -> str:
    """One line. Names often differ at their ends, so a long one loses its middle."""
    line = " ".join(printable(text).split())
    keep = (longest - 1) // 2
    return line if len(line) <= longest else f"{line[:keep]}…{line[-keep:]}"


def dress(axes: Axes, title: str, across: str) -> None:
    axes.set_title(label(title), loc="left", fontsize=10, color=INK, weight="bold", **AS_TEXT)
    axes.set_xlabel(label(across), fontsize=9, color=GREY, **AS_TEXT)
    axes.spines[["top", "right", "left"]].set_visible(False)
    axes.spines["bottom"].set_color("#b9c0ca")
    axes.tick_params(labelsize=9, labelcolor=GREY, color="#b9c0ca")
    axes.tick_params(axis="y", length=0)
    axes.grid(axis="y", color="#e6e9ee", linewidth=0.8)
    axes.set_axisbelow(True)
    axes.yaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 2.5, 5, 10]))
    axes.yaxis.get_offset_text().set(fontsize=8, color=GREY, horizontalalignment="right")


def logarithmic(axis: Axis, low: float, high: float, unit: str = "") -> None:
    """Few and round ticks, in plain text."""
    axis.axes.set(**{f"{axis.axis_name}scale": "log"})  # type: ignore[attr-defined]
    decades = math.log10(high / low)
    if decades < 1:
        axis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))
    else:
        steps = (1.0,) if decades > 2.2 else (1.0, 2.0, 5.0)
        axis.set_major_locator(LogLocator(subs=steps, numticks=8))
    axis.set_minor_locator(NullLocator())
    axis.set_major_formatter(FuncFormatter(lambda x, _: short(x) + unit))


def short(number: float) -> str:
    for suffix, size in (("G", 1e9), ("M", 1e6), ("k", 1e3)):
        if size <= abs(number) < 1000 * size:
            return f"{number / size:.4g}{suffix}"
    return f"{number:.4g}"


def legend(axes: Axes, handles: Sequence[Any], labels: Sequence[str], title: str = "") -> None:
    """Matplotlib would hide a label that starts with an underscore, so they are put in later."""
    box = axes.legend(handles, ["?"] * len(handles), fontsize=8, ncols=1 + len(handles) // 6)
    box.get_frame().set(linewidth=0, alpha=0.75)
    box.set_title(label(title, 30))
    box.get_title().set(color=GREY, fontsize=8, **AS_TEXT)
    for text, words in zip(box.get_texts(), labels, strict=True):
        text.set(text=label(words, 30), color=INK, **AS_TEXT)


def say(axes: Axes, text: str) -> None:
    """In place of a chart that has no data."""
    axes.set(xticks=[], yticks=[])
    axes.text(0.5, 0.5, text, ha="center", color=GREY, transform=axes.transAxes, **AS_TEXT)
