"""The classical interval beside tables 1 and 2 of Lavenberg and Slutz (1975)."""

from mrip.analysis.interval import normal_quantile
from studies.cells import Cell, measure, only_metric
from studies.pages import paragraphs, shell, table, write_section

SERVICE = "uniform(1, 3) + uniform(4, 12) + uniform(1, 3)"
SERVICE_MOMENTS = (12.0, 150.0, 1944.0, 25993.6)
LONG_RUN = 5_000_000

# By load: the time in the system W, and the tours for a 95% interval of width W/10.
TABLE_1 = {
    0.1: (12.7, 75),
    0.2: (13.6, 196),
    0.3: (14.7, 392),
    0.4: (16.2, 929),
    0.5: (18.3, 1260),
    0.6: (21.4, 2240),
    0.7: (26.6, 4150),
    0.8: (37.0, 8550),
    0.9: (68.3, 23400),
}
# By load and tours: the mean estimate, the mean width and the coverage.
TABLE_2 = {
    (0.2, 50): (13.6, 2.30, 0.83),
    (0.2, 100): (13.5, 1.62, 0.81),
    (0.2, 250): (13.6, 1.13, 0.91),
    (0.2, 500): (13.6, 0.819, 0.93),
    (0.2, 1000): (13.6, 0.588, 0.91),
    (0.2, 5000): (13.6, 0.268, 0.97),
    (0.5, 50): (18.2, 6.74, 0.79),
    (0.5, 100): (18.2, 5.04, 0.91),
    (0.5, 250): (18.3, 3.76, 0.90),
    (0.5, 500): (18.1, 2.75, 0.91),
    (0.5, 1000): (18.3, 2.00, 0.91),
    (0.8, 50): (37.1, 27.2, 0.68),
    (0.8, 100): (37.7, 24.3, 0.78),
    (0.8, 250): (36.3, 16.0, 0.79),
    (0.8, 500): (36.8, 12.7, 0.88),
    (0.8, 1000): (36.5, 9.64, 0.87),
}


def laws_width(load: float, cycles: int) -> float:
    """The 95% interval's width 2z·√(V/n) / E[ν], with V by Law's formula as the paper gives it."""
    b1, b2, b3, b4 = SERVICE_MOMENTS
    rate, served = load / b1, 1 / (1 - load)
    terms = (
        rate * b4 / 4,
        (1 + load) * b3 / 3,
        5 * rate**2 * served * b3 * b2 / 6,
        rate**3 * served**2 * b2**3 / 2,
        rate * (1 + load) * served * b2**2 / 4,
    )
    variance = rate * served**3 * sum(terms)
    return float(2 * normal_quantile(0.95) * (variance / cycles) ** 0.5 / served)


def cell(load: float, cycles: int, runs: int) -> Cell:
    fixed = {"cycles": cycles, "first_block": min(cycles, 100_000), "runs": runs}
    options = {"rule": "classic", "metrics": "time_in_system", **fixed}
    return Cell("mg1", {"load": load, "service": SERVICE, "indirect": True}, options)


def first_table() -> str:
    rows = []
    studies = measure([cell(load, LONG_RUN, 1) for load in TABLE_1])
    for (load, (printed, tours)), study in zip(TABLE_1.items(), studies, strict=True):
        metric = only_metric(study)
        by_law = (laws_width(load, 1) / (0.1 * metric.truth)) ** 2
        measured = LONG_RUN * (metric.mean_relative_half_width / 0.05) ** 2
        estimate = f"{metric.mean_estimate:.2f} ± {metric.mean_half_width:.2g}"
        counts = (f"{count:,.0f}" for count in (tours, by_law, measured))
        rows.append([load, printed, f"{metric.truth:.2f}", estimate, *counts])
    return table(["Load", "W, paper", "exact", "mrip", "Cycles, paper", "Law", "mrip"], rows)


def second_table() -> str:
    rows = []
    studies = measure([cell(*key, runs=2000) for key in TABLE_2])
    for (key, (estimate, width, coverage)), study in zip(TABLE_2.items(), studies, strict=True):
        metric = only_metric(study)
        widths = (f"{each:#.3g}" for each in (laws_width(*key), width, 2 * metric.mean_half_width))
        ours = f"{metric.coverage:.2f} ({metric.low:.2f}–{metric.high:.2f})"
        rows.append(
            [*key, estimate, f"{metric.mean_estimate:.1f}", *widths, f"{coverage:.2f}", ours]
        )
    headings = ["Load", "Cycles", "W, paper", "mrip", "Width, Law", "paper", "mrip"]
    return table([*headings, "Coverage, paper", "mrip"], rows)


def main() -> None:
    section = paragraphs(
        "## Lavenberg and Slutz, 1975",
        f"""An M/G/1 queue whose service time is a sum of three uniform times. W is the time in the
        system, estimated as the wait plus the known mean service time. Their table 1 gives the
        cycles that a 95% interval of width W/10 needs, by Law's formula. mrip's columns come from
        one run of {LONG_RUN:,} cycles. The printed 929 is a misprint: the same row's 1,190
        customers make 714 cycles.""",
        first_table(),
        """Their table 2 has 95% intervals from a fixed number of cycles, in 100 runs a row, so its
        coverages are good to about ±0.07. mrip has 2,000 runs a row. Short runs give intervals that
        are too narrow and cover too little, most of all at a high load.""",
        second_table(),
        shell(
            "mrip coverage mg1 -p load=0.8 -p indirect=true --rule classic --cycles 500 \\\n"
            f'    -p service="{SERVICE}"'
        ),
    )
    write_section("lavenberg_slutz", section)


if __name__ == "__main__":
    main()
