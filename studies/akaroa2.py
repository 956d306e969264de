"""The classic rule beside table 1 and the figures of the Akaroa2 report on coverage."""

from dataclasses import dataclass
from functools import partial

import numpy as np
from matplotlib.figure import Figure

from mrip import CoverageResult
from mrip.api.prepare import prepare
from mrip.laboratory.design import BAD_INTERVALS, SHORT_CYCLES, Design
from mrip.laboratory.study import Study
from mrip.laboratory.trial import Trial, run_seed
from studies.cells import Cell, measure, only_metric
from studies.every_cycle import METRIC, outcomes
from studies.pages import paragraphs, picture, shell, table, write_section

RUNS = 3000
# By load: the too-short runs among 3,000, and their coverage.
TABLE_1 = {
    0.1: (158, 0.063),
    0.2: (167, 0.054),
    0.3: (159, 0.044),
    0.4: (156, 0.058),
    0.5: (166, 0.036),
    0.6: (159, 0.031),
    0.7: (191, 0.047),
    0.8: (281, 0.036),
    0.9: (450, 0.060),
}
# The least cycles of a run, and whether too-short runs are dropped.
WAYS = {
    "no minimum": (2, False),
    "minimum of 30": (SHORT_CYCLES, False),
    "short runs dropped": (2, True),
}


@dataclass(frozen=True)
class EveryCycle:
    """A sequential study of each way, all from the same runs."""

    load: float

    def measure(self) -> list[CoverageResult]:
        seed = round(100 * self.load)
        spec, _ = prepare("mm1", {"load": self.load}, {"seed": seed, "rule": "classic"})
        truth = {METRIC: 1 / (1 - self.load)}
        design = partial(Design, truth, False, 10**6, BAD_INTERVALS, 0.05, SHORT_CYCLES)
        studies = [Study(spec, design(drop_short)) for _, drop_short in WAYS.values()]
        minima = tuple(minimum for minimum, _ in WAYS.values())
        number = 0
        while not all(study.stop_reason() for study in studies):
            runs = outcomes(self.load, run_seed(seed, number), minima)
            for study, outcome in zip(studies, runs, strict=True):
                if not study.stop_reason():
                    study.add(Trial(outcome, (METRIC,), "regenerative", True, {}, None))
            number += 1
        return [study.result("precision", 0.0) for study in studies]


def short_runs(load: float) -> Cell:
    """Only whether a run stops under 30 cycles matters, so none goes further."""
    rule = {"rule": "classic", "check_every": 1, "min_cycles": 2, "max_cycles": SHORT_CYCLES}
    return Cell("mm1", {"load": load}, {"metrics": METRIC, "runs": RUNS, **rule})


def running_coverage(study: CoverageResult) -> np.ndarray:
    truth = only_metric(study).truth
    kept = [run for run in study.outcomes if run.cycles >= SHORT_CYCLES or not study.dropped_runs]
    hits = [low <= truth <= high for _, low, high in (run.metrics[METRIC] for run in kept)]
    return np.cumsum(hits) / np.arange(1, len(hits) + 1)


def draw(by_load: dict[float, list[CoverageResult]]) -> Figure:
    figure = Figure(figsize=(11, 4), layout="constrained")
    settling, fixed, sequential = figure.subplots(1, 3, sharey=True)
    loads = np.array(list(by_load))
    for place, way in enumerate(WAYS):
        studies = [each[place] for each in by_load.values()]
        settling.plot(running_coverage(by_load[0.5][place]), label=way)
        fixed.plot(loads, [running_coverage(study)[199] for study in studies], "o-", markersize=4)
        metrics = [only_metric(study) for study in studies]
        lows, highs = [m.f_low for m in metrics], [m.f_high for m in metrics]
        sequential.plot(loads, [m.coverage for m in metrics], "o-", markersize=4)
        sequential.fill_between(loads, lows, highs, alpha=0.2)
    settling.set(title="At load 0.5 (figures 1 to 3)", xlabel="runs", ylabel="coverage")
    settling.set_ylim(0.76, 1.005)
    fixed.set(title="200 runs (figure 4)", xlabel="load")
    sequential.set(title="Until 200 bad intervals (figure 5)", xlabel="load")
    for axes in (settling, fixed, sequential):
        axes.axhline(0.95, color="black", linestyle=":", label="asked for")
    settling.legend(loc="lower right")
    return figure


def main() -> None:
    shorts = measure([short_runs(load) for load in TABLE_1])
    by_load = dict(zip(TABLE_1, measure(list(map(EveryCycle, TABLE_1))), strict=True))
    first = [
        [
            load,
            count,
            study.short_runs,
            f"{covered:.1%}",
            f"{only_metric(study).short_coverage:.1%}",
        ]
        for (load, (count, covered)), study in zip(TABLE_1.items(), shorts, strict=True)
    ]
    second = [
        [load, *(f"{only_metric(study).coverage:.3f} in {study.runs:,}" for study in studies)]
        for load, studies in by_load.items()
    ]
    section = paragraphs(
        "## The Akaroa2 report",
        f"""The report runs M/M/1 to 95% ±5% with the classic rule, tested after every cycle from
        the second on. Its table 1 counts the runs, of {RUNS:,}, that stop under 30 cycles. It does
        not name its metric, and these figures are for the time in the system, so they have its
        shape and not its digits: several runs in a hundred stop at once, and few cover.""",
        table(["Load", "Too short, report", "mrip", "Their coverage, report", "mrip"], first),
        shell(
            "mrip coverage mm1 -p load=0.5 --metrics time_in_system --rule classic --runs 3000 \\\n"
            "    --check-every 1 --min-cycles 2 --max-cycles 30"
        ),
        """Its figures show coverage against the number of runs and against the load. Below, each
        study goes on until 200 bad intervals, and its band is the interval from the F distribution.
        Dropping the short runs looks as good as a minimum, but a lone run cannot be dropped. Runs
        with `--check-every 1` are slow, so `studies/every_cycle.py` simulates these and finds where
        each stops; the intervals and their count are mrip's.""",
        picture(draw(by_load), "akaroa2", "The classic rule's coverage on M/M/1"),
        table(["Load", *(f"{way.capitalize()}: coverage in runs" for way in WAYS)], second),
    )
    write_section("akaroa2", section)


if __name__ == "__main__":
    main()
