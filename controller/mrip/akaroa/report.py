"""Akaroa2's report. Scripts take each line that starts with white space for a parameter's row."""

import re

from mrip.results.result import Result

_HEADINGS = ("Param", "Estimate", "Delta", "Conf", "TotalObs", "TransObs")
_WIDTHS = (5, 14, 12, 6, 12, 10)


def report(result: Result) -> str:
    """Delta is the interval's half-width. What is undefined is `nan`, to keep the columns."""
    rows = [_row(_HEADINGS)]
    for number, name in sorted(_numbers(list(result.metrics))):
        metric = result[name]
        figures = (
            "nan" if metric.estimate is None else f"{metric.estimate:.10g}",
            "nan" if metric.half_width is None else f"{metric.half_width:.6g}",
            f"{result.confidence:g}",
            str(metric.observations),
            str(metric.warm_up or 0),
        )
        rows.append(_row((f" {number}", *figures)))
    return "\n".join(rows)


def _numbers(names: list[str]) -> list[tuple[int, str]]:
    """A program that does not use akaroa.H has its metrics numbered in order of appearance."""
    if all(re.fullmatch(r"param[0-9]+", name) for name in names):
        return [(int(name.removeprefix("param")), name) for name in names]
    return list(enumerate(names, start=1))


def _row(cells: tuple[str, ...]) -> str:
    return " ".join(cell.rjust(width) for cell, width in zip(cells, _WIDTHS, strict=True))
