"""The coverage and cost of batch means and the spectral method."""

from itertools import product
from statistics import NormalDist
from typing import Any, NamedTuple

from mrip import CoverageResult
from studies.cells import Cell, measure, only_metric
from studies.pages import paragraphs, table, write_section

RUNS = 1000
FAR = 1000


class System(NamedTuple):
    model: str
    params: dict[str, Any]
    start: str  # the parameter that starts it far from steady state
    metric: str
    relative_variance: float  # the asymptotic variance over the squared mean


class Goal(NamedTuple):
    method: str
    confidence: float
    precision: float
    least_coverage: float


def wait_variance(load: float, moments: tuple[float, float, float]) -> float:
    """Blomqvist's formula for M/G/1, from the service time's moments 2 to 4; its mean is 1."""
    second, third, fourth = moments
    # The wait's first three moments, by Takács's recursion.
    scale = load / (1 - load)
    w1 = scale * second / 2
    w2 = scale * (second * w1 + third / 3)
    w3 = scale * (1.5 * second * w2 + third * w1 + fourth / 4)
    # Poisson's equation has the solution a·w² + b·w, and σ² = 2·Cov(W, solution) − Var W.
    a = scale / 2
    b = 1 / (1 - load)
    return (2 * (a * (w3 - w1 * w2) + b * (w2 - w1 * w1)) - (w2 - w1 * w1)) / w1**2


_EXPONENTIAL = (2.0, 6.0, 24.0)
_HYPEREXPONENTIAL = (5.0, 60.0, 1050.0)  # balanced means, coefficient of variation 2
SYSTEMS = {
    "M/M/1 at 0.5": System(
        "mm1", {"load": 0.5}, "initial_wait", "wait", wait_variance(0.5, _EXPONENTIAL)
    ),
    "M/M/1 at 0.9": System(
        "mm1", {"load": 0.9}, "initial_wait", "wait", wait_variance(0.9, _EXPONENTIAL)
    ),
    "M/H2/1 at 0.8": System(
        "mg1",
        {"load": 0.8, "service": "hyperexponential(1, 2)"},
        "initial_wait",
        "wait",
        wait_variance(0.8, _HYPEREXPONENTIAL),
    ),
    "AR(1), φ = 0.99": System("ar1", {"phi": 0.99, "mean": 10}, "start", "value", 100.0),
}
GOALS = (
    Goal("batch-means", 0.95, 0.05, 0.94),
    Goal("spectral", 0.95, 0.05, 0.94),
    Goal("batch-means", 0.90, 0.15, 0.88),
)
ROWS = list(product(SYSTEMS, (0, FAR), (1, 2, 16)))


def ideal_length(system: System, goal: Goal) -> float:
    z = NormalDist().inv_cdf((1 + goal.confidence) / 2)
    return system.relative_variance * (z / goal.precision) ** 2


def cell(row: tuple[str, int, int], goal: Goal, runs: int = RUNS) -> Cell:
    name, start, streams = row
    system = SYSTEMS[name]
    options = {"method": goal.method, "confidence": goal.confidence, "precision": goal.precision}
    options |= {"metrics": system.metric, "streams": streams, "runs": runs}
    return Cell(system.model, system.params | {system.start: start}, options)


def shown(study: CoverageResult, system: System, goal: Goal) -> str:
    coverage = only_metric(study).coverage
    text = f"{coverage:.3f} ({study.mean_cycles / ideal_length(system, goal):.2f}×)"
    return f"**{text}**" if coverage < goal.least_coverage else text


def main() -> None:
    places = list(product(GOALS, ROWS))
    studies = dict(zip(places, measure([cell(row, goal) for goal, row in places]), strict=True))
    headings = [f"{g.method}, {g.confidence:.0%} ±{g.precision:.0%}" for g in GOALS]
    rows = [
        [row[0], f"{row[1]:,}", row[2]]
        + [shown(studies[goal, row], SYSTEMS[row[0]], goal) for goal in GOALS]
        for row in ROWS
    ]
    rows += [["Target", "", "", *(f"{goal.least_coverage:.2f}" for goal in GOALS)]]
    missed = sum(only_metric(s).high < goal.least_coverage for (goal, _), s in studies.items())
    unconverged = sum(study.unconverged_runs for study in studies.values())
    ideals = "; ".join(f"{n}: {ideal_length(s, GOALS[0]):,.0f}" for n, s in SYSTEMS.items())
    section = paragraphs(
        "## Long runs",
        f"""A cell has {RUNS:,} runs with the default settings. It gives the coverage of the mean
        wait (for AR(1), of its mean of 10), then the mean number of observations, warm-up included,
        over the ideal number. The start is the first wait or value. The sampling error of a
        coverage is about ±0.014 at 0.95 and ±0.019 at 0.90.""",
        table(["System", "Start", "Streams", *headings], rows),
        f"""A cell below its target is in bold. Below it by more than the sampling error: {missed}
        of {len(studies)}. Runs that did not converge: {unconverged}.""",
        f"""The ideal number is (z/precision)² times the asymptotic variance over the squared mean.
        It needs no warm-up, and knows the variance beforehand. At 95% ±5% it is, for {ideals}. At
        90% ±15% the ideal run is too short to show that its batches are uncorrelated, or that a far
        start has worn off, so the run goes on and its interval is narrower than asked.""",
    )
    write_section("long_runs", section)


if __name__ == "__main__":
    main()
