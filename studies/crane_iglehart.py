"""The warehouse beside tables 2 and 3 of Crane and Iglehart."""

from mrip import CoverageResult
from studies.cells import Cell, measure
from studies.pages import paragraphs, shell, table, write_section

RUNS = 2000
# The printed intervals for f1 to f9.
TABLE_2 = (
    (40.33, 40.94),
    (69.37, 70.55),
    (1658.64, 1710.53),
    (5713.39, 5995.08),
    (0.4278, 0.4673),
    (0.0588, 0.0792),
    (0.3927, 0.4398),
    (29.72, 30.43),
    (299.34, 300.88),
)
TABLE_3 = (
    (40.35, 41.04),
    (69.80, 71.15),
    (1658.10, 1712.80),
    (5815.21, 6051.32),
    (0.4207, 0.4650),
    (0.0480, 0.0775),
    (0.3929, 0.4336),
    (29.99, 31.09),
    (299.93, 301.86),
)


def compared(printed: tuple[tuple[float, float], ...], length: dict[str, int]) -> str:
    rules = ({"rule": "classic", "interval": "fieller"}, {"rule": "classic"}, {"rule": "guarded"})
    studies = measure([Cell("inventory", {}, {"runs": RUNS, **length, **rule}) for rule in rules])
    rows = [
        [
            name,
            f"{metric.truth:.6g}",
            f"{low:g} to {high:g}",
            f"{(high - low) / 2:.3g}",
            usual_half_widths(studies[0], name),
            *(f"{study[name].coverage:.3f}" for study in studies),
        ]
        for (name, metric), (low, high) in zip(studies[0].metrics.items(), printed, strict=True)
    ]
    headings = ["Metric", "Exact", "Paper's interval", "Its half-width", "mrip's half-widths"]
    return table([*headings, "Coverage, Fieller", "classical", "guarded"], rows)


def usual_half_widths(study: CoverageResult, name: str) -> str:
    """The middle 95% of them."""
    bounds = (outcome.metrics[name] for outcome in study.outcomes)
    widths = sorted((high - low) / 2 for _, low, high in bounds if low is not None)
    tail = len(widths) // 40
    return f"{widths[tail]:.3g} to {widths[-1 - tail]:.3g}"


def main() -> None:
    section = paragraphs(
        "## Crane and Iglehart",
        f"""Each of their two tables is a single run of the warehouse, with 95% intervals for nine
        functions by their equation 2 (Fieller's). One run cannot be reproduced, so its half-widths
        stand beside the middle 95% of those of {RUNS:,} runs, with the coverage of three kinds of
        interval (±0.013 or better). The paper prints f5 as .4351 and f9 as 300.02; the exact values
        are as below.""",
        "Table 2, 20 cycles:",
        compared(TABLE_2, {"cycles": 20}),
        "Table 3, the complete cycles of 1,280 weeks:",
        compared(TABLE_3, {"sim_time": 1280}),
        shell("mrip coverage inventory --rule classic --interval fieller --sim-time 1280"),
    )
    write_section("crane_iglehart", section)


if __name__ == "__main__":
    main()
