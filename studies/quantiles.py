"""The coverage of quantiles: python -m studies.quantiles."""

import math
import sys
from itertools import product

import mrip
from studies.pages import paragraphs, table, write_section

LOADS, PROBABILITIES = (0.5, 0.9), (0.5, 0.9, 0.99)
RUNS = {"regenerative": 1000, "batch-means": 200}
CELLS = [*product(RUNS, LOADS, PROBABILITIES)][:9]  # long runs at the lower load only


def measure(method: str, load: float, probability: float) -> list[str]:
    name = f"time_in_system.p{100 * probability:g}"
    study = mrip.coverage(
        "mm1",
        params={"load": load},
        quantile={"time_in_system": probability},
        metrics=[name],
        truth={name: -math.log(1 - probability) / (1 - load)},
        method=method,
        runs=RUNS[method],
        seed=CELLS.index((method, load, probability)),
        backend="inline",
        progress=False,
    )
    found = study.metrics[name]
    customers = study.mean_cycles / (1 - load if method == "regenerative" else 1)
    row = [method, f"{load}", f"{probability}", f"{study.runs:,}", f"{found.coverage:.3f}"]
    row += [f"{found.low:.3f} to {found.high:.3f}", f"{customers:,.0f}"]
    print(*row, file=sys.stderr, flush=True)
    return row


def section(rows: list[list[str]]) -> str:
    headings = ["Method", "Load", "Quantile", "Runs", "Coverage", "Its 95% interval", "Customers"]
    return paragraphs(
        "## Quantiles",
        """`python -m studies.quantiles` estimates quantiles of M/M/1's time in system, which is
        exponential, at 95% ±5% with the default settings. The target is a coverage of 0.94.""",
        table(headings, rows),
    )


if __name__ == "__main__":
    write_section("quantiles", section([measure(*cell) for cell in CELLS]))
