"""What a sweep comes to."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from mrip.results.result import FORMAT, Result, exit_status

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_OF_METRIC = ("estimate", "low", "high", "half_width", "relative_half_width", "converged")
_OF_POINT = ("cycles", "seed", "stop_reason", "error")
_COLUMNS = ("metric", *_OF_METRIC, *_OF_POINT)


@dataclass(frozen=True, kw_only=True)
class Point:
    """One combination of the swept parameters."""

    values: dict[str, Any]
    result: Result | None  # None if the model refused these values
    error: str | None = None


@dataclass(frozen=True, kw_only=True, repr=False)
class Sweep:
    """A run for each point of a grid. In `points`, the last parameter changes fastest."""

    model: str
    params: dict[str, Any]  # those that all points share
    grid: dict[str, list[Any]]
    seed: int
    points: list[Point]
    warnings: list[str]
    directory: str | None = None

    @property
    def converged(self) -> bool:
        return all(point.result and point.result.converged for point in self.points)

    def rows(self) -> list[dict[str, Any]]:
        """A row for each metric at each point. A point that has no metric gets one row too."""
        columns = self._parameter_columns()
        rows = []
        for point in self.points:
            result = point.result
            about = {
                "cycles": result.cycles if result else 0,
                "seed": result.seed if result else None,
                "stop_reason": result.stop_reason if result else "error",
                "error": point.error,
            }
            values = {columns[name]: value for name, value in point.values.items()}
            for name in (result.metrics if result else None) or [None]:
                metric = result[name] if result and name else None
                measured = {key: getattr(metric, key, None) for key in _OF_METRIC}
                measured["converged"] = bool(measured["converged"] and not point.error)
                rows.append({**values, "metric": name, **measured, **about})
        return rows

    def to_csv(self, path: str | os.PathLike[str] | None = None) -> str:
        """The rows as CSV, which is also written to `path` if one is given."""
        from mrip.reports.spreadsheet import csv_file, csv_text

        text = csv_text(self.rows())
        if path is not None:
            Path(path).write_bytes(csv_file(text))
        return text

    def to_pandas(self) -> Any:
        """The rows as a DataFrame."""
        try:
            import pandas
        except ImportError:
            raise ImportError(
                "to_pandas() needs pandas, which is not installed. Install it, or use rows() or "
                "to_csv()."
            ) from None
        numbers = dict.fromkeys(_OF_METRIC[:-1], "float64")
        return pandas.DataFrame(self.rows()).astype(numbers | {"seed": "Int64"})

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        points = [
            {
                "values": point.values,
                "error": point.error,
                "result": point.result.to_dict() if point.result else None,
            }
            for point in self.points
        ]
        shared = ("converged", "model", "params", "grid", "seed", "warnings", "directory")
        return {
            "format": FORMAT,
            **{name: getattr(self, name) for name in shared},
            "rows": self.rows(),
            "points": points,
        }

    def __repr__(self) -> str:
        from mrip.reports.sweep_table import sweep_summary

        return sweep_summary(self)

    def _repr_html_(self) -> str:
        from mrip.reports.html.render import fragment

        return fragment(self)

    def plot(self, metrics: str | Sequence[str] | None = None, *, x: str | None = None) -> Figure:
        """Each metric against the parameter `x`: by default, the number with the most values."""
        from mrip.reports.plots.sweeps import sweep_figure

        return sweep_figure(self, metrics, x)

    def _parameter_columns(self) -> dict[str, str]:
        """A parameter named like one of the table's own columns gets a prefix."""
        columns = {}
        for name in self.grid:
            columns[name] = name
            while columns[name] in (*_COLUMNS, *(self.grid.keys() - {name})):
                columns[name] = f"param_{columns[name]}"
        return columns


def sweep_status(sweep: Sweep) -> int:
    """The exit status: that of the point that fared worst."""
    statuses = {exit_status(point.result) if point.result else 1 for point in sweep.points}
    return next((status for status in (130, 1, 3) if status in statuses), 0)
