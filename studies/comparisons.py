"""The coverage of differences, and what pairing saves: python -m studies.comparisons."""

import statistics

import mrip
from studies.pages import paragraphs, table, write_section

RUNS = 1000
A_LOAD = 0.5
CELLS = [(0.5, False), (0.52, False), (0.52, True), (0.6, True)]  # B's load, and whether paired


def measure(b_load: float, paired: bool) -> list[str]:
    truth = b_load / (1 - b_load) - A_LOAD / (1 - A_LOAD)
    options = {"metrics": ["wait"], "paired": paired, "backend": "inline", "progress": False}
    runs = [
        mrip.compare("mm1", a={"load": A_LOAD}, b={"load": b_load}, seed=seed, **options)
        for seed in range(RUNS)
    ]
    coverage = statistics.fmean((r["wait"].low or 0) < truth < (r["wait"].high or 0) for r in runs)
    width = statistics.fmean(run["wait"].relative_half_width or 0 for run in runs)
    cycles = statistics.fmean(run.cycles for run in runs)
    numbers = "common" if paired else "independent"
    return [f"{b_load}", numbers, f"{coverage:.3f}", f"±{width:.1%}", f"{cycles:,.0f}"]


if __name__ == "__main__":
    headings = ["B's load", "Random numbers", "Coverage", "Mean precision", "Mean cycles"]
    introduction = f"""`python -m studies.comparisons` compares M/M/1's mean wait with that at load
        {A_LOAD}, at 95% and ±5% of A's value, in {RUNS:,} runs a row. The first row has two equal
        systems. The sampling error of a coverage is about ±0.014."""
    rows = [measure(*cell) for cell in CELLS]
    write_section("comparisons", paragraphs("## Comparisons", introduction, table(headings, rows)))
