"""The default rule on every reference system."""

from statistics import median

from matplotlib.figure import Figure

from mrip import CoverageResult
from mrip.analysis.cycle_pool import MIN_CYCLES
from mrip.analysis.interval import GUARD
from studies import rare
from studies.cells import Cell, measure, only_metric
from studies.pages import paragraphs, picture, shell, table, write_section

TARGETS = ((0.90, 0.15), (0.95, 0.05))  # confidence, precision
LOADS = (0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95)
FAMILIES = {"mg1": 9, "cyclic": 12, "central-server": 12, "interactive": 2}
_RARE = {"first_block": 1600}  # as many rare cycles as a default first block has cycles
# At ±5% these runs take 20,000 cycles or more, and starting blocks would be most of their cost.
_LONGER_BLOCKS = {"mm1": 1024, rare.rare_class: 12_800, rare.rare_event: 12_800}

SYSTEMS = {
    **{
        f"{family} {row}": Cell(family, {"system": row})
        for family, rows in FAMILIES.items()
        for row in range(1, rows + 1)
    },
    **{f"mm1 at {load}": Cell("mm1", {"load": load}, {"metrics": "wait"}) for load in LOADS},
    "rare class": Cell(rare.rare_class, {}, {"truth": 1.0, **_RARE}),
    "rare event": Cell(rare.rare_event, {}, {"truth": rare.CHANCE, **_RARE}),
}


def cell(system: Cell, confidence: float, precision: float) -> Cell:
    runs = 500 if system.model == "interactive" else 2000
    target = {"confidence": confidence, "precision": precision, "runs": runs}
    if precision == 0.05 and system.model in _LONGER_BLOCKS:
        target["first_block"] = _LONGER_BLOCKS[system.model]
    return Cell(system.model, system.params, system.options | target)


def long_run(system: Cell, usual: CoverageResult) -> Cell:
    """One run of 200 times the usual length, for the variance that the ideal count needs."""
    cycles = int(float(f"{200 * usual.mean_cycles:.2g}"))
    fixed = {"runs": 1, "rule": "classic", "cycles": cycles, "first_block": cycles // 100}
    return Cell(system.model, system.params, system.options | fixed)


def ideal_cycles(long: CoverageResult, precision: float) -> float:
    """(z·σ / (precision·E[Y]))², what a run would need if it knew σ; or the minimum, if more."""
    width = only_metric(long).mean_relative_half_width
    return max(MIN_CYCLES, long.mean_cycles * (width / precision) ** 2)


def draw(columns: list[list[CoverageResult]]) -> Figure:
    figure = Figure(figsize=(10, 6.5), layout="constrained")
    panels = figure.subplots(len(TARGETS), sharex=True)
    for axes, (confidence, precision), studies in zip(panels, TARGETS, columns, strict=True):
        metrics = [only_metric(study) for study in studies]
        axes.axhspan(confidence - 0.01, confidence, color="0.9", label="within one point")
        axes.axhline(confidence, color="black", linewidth=1, label="asked for")
        axes.vlines(list(SYSTEMS), [m.low for m in metrics], [m.high for m in metrics])
        axes.plot([m.coverage for m in metrics], "o", markersize=4, label="measured, 95% interval")
        axes.set(title=f"{confidence:.0%} ±{precision:.0%}", ylabel="coverage", xmargin=0.01)
        axes.tick_params("x", labelrotation=90, labelsize=8)
    figure.legend(*axes.get_legend_handles_labels(), loc="outside upper right", ncols=3)
    return figure


def verdict(confidence: float, precision: float, studies: list[CoverageResult]) -> list[str]:
    metrics = dict(zip(SYSTEMS, map(only_metric, studies), strict=True))
    worst = min(metrics, key=lambda name: metrics[name].coverage)
    misses = [name for name, metric in metrics.items() if metric.high < confidence - 0.01]
    return [
        f"{confidence:.0%} ±{precision:.0%}",
        f"{median(metric.coverage for metric in metrics.values()):.3f}",
        f"{metrics[worst].coverage:.3f} ({worst})",
        ", ".join(misses) or "none",
    ]


def with_interval(study: CoverageResult) -> str:
    metric = only_metric(study)
    return f"{metric.coverage:.3f} ({metric.low:.3f}–{metric.high:.3f})"


def main() -> None:
    loose, tight = (
        measure([cell(each, *target) for each in SYSTEMS.values()]) for target in TARGETS
    )
    longs = measure(list(map(long_run, SYSTEMS.values(), tight)))
    costs = {
        name: study.mean_cycles / ideal_cycles(long, TARGETS[1][1])
        for name, study, long in zip(SYSTEMS, tight, longs, strict=True)
    }
    dearest = max(costs, key=costs.__getitem__)
    total = sum(study.runs for study in loose + tight)
    shortest = min(run.cycles for study in tight if study.model == "mm1" for run in study.outcomes)
    rows = [
        [
            name,
            *(with_interval(one), f"{one.mean_cycles:,.0f}"),
            *(with_interval(other), f"{other.mean_cycles:,.0f}"),
            f"{costs[name]:.2f}",
        ]
        for name, one, other in zip(SYSTEMS, loose, tight, strict=True)
    ]
    section = paragraphs(
        "## The default rule",
        f"""The guarded rule, with its half-width of h·(1 + {GUARD}v²), on Lavenberg and Sauer's 35
        systems, on the wait in M/M/1 at ten loads, and on two metrics of something that happens in
        one cycle of 200. A cell has 2,000 runs (500 for `interactive`), {total:,} in all, and none
        is dropped. A cell misses if the whole 95% interval for its coverage lies more than one
        point below the confidence asked for.""",
        table(
            ["Asked for", "Median coverage", "Lowest coverage", "Cells that miss"],
            [verdict(*TARGETS[0], loose), verdict(*TARGETS[1], tight)],
        ),
        f"""The cost is a cell's mean cycles at 95% ±5% over the ideal count (z·σ / (0.05·E[Y]))²,
        or over the minimum of {MIN_CYCLES} cycles if that is more. σ comes from one run of 200
        times the usual length. The median cost is {median(costs.values()):.2f}, against a target of
        1.35, and the highest is {costs[dearest]:.2f} ({dearest}).""",
        picture(draw([loose, tight]), "guarded", "The guarded rule's coverage on each system"),
        table(["System", "90% ±15%", "Cycles", "95% ±5%", "Cycles", "Cost"], rows),
        """The rule's constant was chosen on pilot runs of these same systems, with other seeds. So
        the table is free of luck in that choice, but a model with heavier tails than any here may
        cover less. `rare class` is the mean of a time that only the rare cycles observe, and `rare
        event` is the share of such cycles; both are in `studies/rare.py`.""",
        f"""Lavenberg and Sauer's systems run with default settings. To save time, `--first-block`
        is 1,600 for the rare metrics at ±15% and 12,800 at ±5%, and 1,024 for `mm1` at ±5%. That
        tests the rule less often, and adds a few percent to their cost. The shortest of those
        `mm1` runs had {shortest:,} cycles. To redo a cell:""",
        shell("mrip coverage cyclic -p system=5 --confidence 90% --precision 15% --runs 2000"),
    )
    write_section("guarded", section)


if __name__ == "__main__":
    main()
