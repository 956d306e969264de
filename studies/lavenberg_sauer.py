"""The classic rule beside tables 1b to 7 of Lavenberg and Sauer (1977).

data/lavenberg_sauer.csv has the paper's figures. Its `rerun_` columns are the same experiments by
an independent program, with 1,000 runs a row.
"""

import csv
import math
from pathlib import Path
from statistics import fmean, stdev

import msgspec
from matplotlib.figure import Figure

from mrip import CoverageResult
from studies.cells import Cell, measure, only_metric
from studies.pages import folded, paragraphs, picture, shell, table, write_section

RERUN_RUNS = 1000
_ROUNDING_ERROR = 12**-0.5  # of a mean that is printed as a whole number
_CHECKS_IN_A_ROW = 5_000  # buys more runs than the paper's, where a run has few checks
_TITLES = {
    "1b": "M/G/1, checked every 10, 50 or 100 cycles",
    "2b": "M/G/1",
    "3b": "the cyclic queue",
    "4b": "the central server model",
    "5b": "the interactive system",
    "6": "M/G/1, with a fixed number of cycles",
    "7": "the interactive system, with a fixed number of cycles",
}


class Row(msgspec.Struct):
    table: str
    model: str
    system: int
    runs: int
    coverage: float
    tours: int
    bias_percent: float
    check_every: int | None = None
    relative_width: float | None = None  # the whole width, so twice the precision
    rerun_coverage: float | None = None
    rerun_tours: int | None = None

    def cell(self) -> Cell:
        if self.relative_width and self.check_every:
            runs = _CHECKS_IN_A_ROW * self.check_every // self.tours
            rule = {"check_every": self.check_every, "precision": self.relative_width / 2}
        else:
            runs, rule = 10**7 // self.tours, {"cycles": self.tours, "first_block": self.tours}
        runs = min(max(100, round(runs, -2)), 200 if self.model == "interactive" else 1000)
        options = {"rule": "classic", "confidence": 0.9, "runs": runs, **rule}
        return Cell(self.model, {"system": self.system}, options)


Measured = list[tuple[Row, CoverageResult]]


def read_rows() -> list[Row]:
    with (Path(__file__).parent / "data" / "lavenberg_sauer.csv").open(encoding="utf-8") as file:
        filled = [{key: text for key, text in row.items() if text} for row in csv.DictReader(file)]
    return msgspec.convert(filled, list[Row], strict=False)


def tours_gap(row: Row, study: CoverageResult) -> float:
    """The difference from the rerun's mean count of cycles, in standard errors of a difference."""
    spread = stdev(outcome.cycles for outcome in study.outcomes)
    error = math.hypot(spread * math.sqrt(1 / study.runs + 1 / RERUN_RUNS), _ROUNDING_ERROR)
    return (study.mean_cycles - row.rerun_tours) / error


def coverage_gap(row: Row, study: CoverageResult) -> float:
    """The difference from the paper's coverage, in standard errors of a difference."""
    ours = only_metric(study).coverage
    pooled = (ours * study.runs + row.coverage * row.runs) / (study.runs + row.runs)
    error = math.sqrt(pooled * (1 - pooled) * (1 / study.runs + 1 / row.runs))
    return (ours - row.coverage) / error


def agreement(what: str, gaps: list[float]) -> list[object]:
    beyond = sum(abs(gap) > 1.96 for gap in gaps)
    root_mean_square = math.sqrt(fmean(gap * gap for gap in gaps))
    figures = (fmean(gaps), root_mean_square, max(map(abs, gaps)))
    return [what, len(gaps), beyond, *(f"{each:.2f}" for each in figures)]


def by_width(measured: Measured) -> str:
    rows = []
    for width in (0.3, 0.2, 0.1, 0.05):
        chosen = [(row, study) for row, study in measured if row.relative_width == width]
        theirs = [row.coverage for row, _ in chosen]
        ours = [only_metric(study).coverage for _, study in chosen]
        figures = (fmean(theirs), fmean(ours), min(theirs), min(ours))
        rows.append([f"{width} (±{width / 2:.1%})", len(chosen), *(f"{x:.2f}" for x in figures)])
    return table(["γ", "Rows", "Mean coverage, paper", "mrip", "Lowest, paper", "mrip"], rows)


def paper_table(measured: Measured) -> str:
    rows = []
    for row, study in measured:
        metric = only_metric(study)
        cells = {"System": row.system}
        if row.check_every:
            cells |= {"K": row.check_every, "γ": row.relative_width}
        else:
            cells |= {"Cycles": f"{row.tours:,}"}
        cells |= {
            "Runs": f"{study.runs:,}",
            "Coverage, paper": f"{row.coverage:.2f}",
            "Coverage, mrip": f"{metric.coverage:.2f} ({metric.low:.2f}–{metric.high:.2f})",
        }
        if row.check_every:
            cells |= {"Cycles, paper": f"{row.tours:,}"}
            cells |= {"rerun": f"{row.rerun_tours:,}"} if row.rerun_tours else {}
            cells |= {"mrip": f"{study.mean_cycles:,.0f}"}
        cells |= {
            "Bias %, paper": f"{row.bias_percent:.1f}",
            "Bias %, mrip": f"{100 * metric.relative_bias:.1f}",
        }
        rows.append(cells)
    return table(list(rows[0]), [list(cells.values()) for cells in rows])


def draw(measured: Measured) -> Figure:
    figure = Figure(figsize=(10, 4.4), layout="constrained")
    coverage, tours = figure.subplots(1, 2)
    for model in dict.fromkeys(row.model for row, _ in measured):
        rows, studies = zip(*(pair for pair in measured if pair[0].model == model), strict=True)
        ours = [only_metric(study).coverage for study in studies]
        coverage.plot([row.coverage for row in rows], ours, "o", markersize=4, label=model)
        tours.loglog([row.tours for row in rows], [s.mean_cycles for s in studies], "o", ms=4)
    coverage.axhline(0.9, color="black", linestyle=":", label="asked for")
    for axes, what, ends in (
        (coverage, "Coverage", (0.48, 0.97)),
        (tours, "Mean cycles", (9, 7e4)),
    ):
        axes.plot(ends, ends, color="0.6", linewidth=1, zorder=0)
        axes.set(title=what, xlabel="Lavenberg and Sauer", ylabel="mrip")
    coverage.legend(loc="lower right")
    return figure


def main() -> None:
    rows = read_rows()
    measured = list(zip(rows, measure([row.cell() for row in rows]), strict=True))
    main_tables = [pair for pair in measured if pair[0].table in ("2b", "3b", "4b", "5b")]
    rerun = [pair for pair in measured if pair[0].rerun_tours]
    section = paragraphs(
        "## Lavenberg and Sauer, 1977",
        """Their rule stops at the first check, one every K cycles, at which at least 10 cycles are
        done and the 90% interval's whole width is under γ times the estimate. Their tour is a
        cycle. It covers far less than 90% when γ is large, in the paper and here alike:""",
        by_width(main_tables),
        picture(draw(main_tables), "lavenberg-sauer", "The 117 rows of tables 2b to 5b"),
        """The paper has 100 runs a row (50 for three), and mrip 100 to 1,000. The rerun is the same
        experiment by an independent program, with 1,000 runs a row. Each difference below is in
        standard errors. If only chance is at work, they have a mean near 0 and a root mean square
        near 1, and one in twenty is beyond ±1.96.""",
        table(
            ["Difference", "Rows", "Beyond ±1.96", "Mean", "Root mean square", "Largest"],
            [
                agreement("Coverage, from the paper's", [coverage_gap(*p) for p in measured]),
                agreement("Mean cycles, from the rerun's", [tours_gap(*p) for p in rerun]),
            ],
        ),
        *(
            folded(
                f"Table {name}: {title}", paper_table([p for p in measured if p[0].table == name])
            )
            for name, title in _TITLES.items()
        ),
        """Systems are numbered as in tables 2a to 5a, so those of table 1b are 2, 5 and 8. Table 6
        prints 5,583 cycles for system 8, where table 2b, its source, has 7,583. Central server 8
        regenerates in the state 1 1 6, which gives the paper's counts at γ ≤ 0.2 as the printed
        5 1 2 does not; its count of 10 at γ = 0.3 is not reproduced. To redo a row:""",
        shell(
            "mrip coverage cyclic -p system=5 --rule classic --check-every 10 --confidence 90% "
            "--precision 15%"
        ),
    )
    write_section("lavenberg_sauer", section)


if __name__ == "__main__":
    main()
