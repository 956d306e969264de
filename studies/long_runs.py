"""The coverage and cost of batch means and the spectral method: python -m studies.long_runs.

It takes about 45 minutes of CPU, so each cell is kept in long_runs.json as soon as it is measured.
With --resume, only the cells that are not there yet are measured.
"""

import json
import sys
from itertools import product
from pathlib import Path
from statistics import NormalDist
from typing import Any, NamedTuple

import mrip
from studies.pages import table, write_section

RUNS = 1000
FAR = 1000
KEPT = Path(__file__).with_suffix(".json")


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
CELLS = list(product(SYSTEMS, (0, FAR), (1, 2, 16)))


class Finding(NamedTuple):
    coverage: float
    high: float
    cost: float  # over the ideal
    unconverged: int


def ideal_length(system: System, goal: Goal) -> float:
    z = NormalDist().inv_cdf((1 + goal.confidence) / 2)
    return system.relative_variance * (z / goal.precision) ** 2


def measure(cell: tuple[str, int, int], goal: Goal, runs: int = RUNS) -> Finding:
    name, start, streams = cell
    system = SYSTEMS[name]
    study = mrip.coverage(
        system.model,
        params=system.params | {system.start: start},
        metrics=[system.metric],
        method=goal.method,
        streams=streams,
        confidence=goal.confidence,
        precision=goal.precision,
        runs=runs,
        seed=100 * GOALS.index(goal) + CELLS.index(cell),
        backend="inline",
        progress=False,
    )
    found = study.metrics[system.metric]
    cost = study.mean_cycles / ideal_length(system, goal)
    print(*cell, *goal[:3], f"{found.coverage:.3f} {cost:.2f}", file=sys.stderr, flush=True)
    return Finding(found.coverage, found.high, cost, study.unconverged_runs)


def label(cell: tuple[str, int, int], goal: Goal) -> str:
    return "; ".join(map(str, (*cell, *goal[:3])))


def section(findings: dict[str, Finding]) -> str:
    headings = [f"{g.method}, {g.confidence:.0%} ±{g.precision:.0%}" for g in GOALS]
    rows = [
        [cell[0], f"{cell[1]:,}", cell[2]]
        + [_shown(findings.get(label(cell, goal)), goal) for goal in GOALS]
        for cell in CELLS
    ]
    rows += [["Target", "", "", *(f"{goal.least_coverage:.2f}" for goal in GOALS)]]
    missed = sum(
        found.high < goal.least_coverage
        for cell, goal in product(CELLS, GOALS)
        if (found := findings.get(label(cell, goal)))
    )
    unconverged = sum(found.unconverged for found in findings.values())
    ideals = "; ".join(f"{n}: {ideal_length(s, GOALS[0]):,.0f}" for n, s in SYSTEMS.items())
    return f"""## Long runs

`python -m studies.long_runs` makes {RUNS:,} runs a cell with `mrip coverage` and the default
settings. A cell gives the coverage of the mean wait (for AR(1), of its mean of 10), then the mean
number of observations, warm-up included, over the ideal number. The start is the first wait or
value. The sampling error of a coverage is about ±0.014 at 0.95 and ±0.019 at 0.90.

{table(["System", "Start", "Streams", *headings], rows)}

A cell below its target is in bold. Below it by more than the sampling error: {missed} of {len(findings)}.
Runs that did not converge: {unconverged}.

The ideal number is (z/precision)² times the asymptotic variance over the squared mean. It needs no
warm-up, and knows the variance beforehand. At 95% ±5% it is, for {ideals}.
At 90% ±15% the ideal run is too short to show that its batches are uncorrelated, or that a far
start has worn off, so the run goes on and its interval is narrower than asked.
"""


def _shown(found: Finding | None, goal: Goal) -> str:
    if found is None:
        return "not measured"
    text = f"{found.coverage:.3f} ({found.cost:.2f}×)"
    return f"**{text}**" if found.coverage < goal.least_coverage else text


def keep(findings: dict[str, Finding]) -> None:
    lines = (json.dumps({key: found}, ensure_ascii=False)[1:-1] for key, found in findings.items())
    KEPT.write_text("{\n" + ",\n".join(sorted(lines)) + "\n}\n", encoding="utf-8")
    write_section("long_runs", section(findings))


def main(resume: bool) -> None:
    kept = json.loads(KEPT.read_text(encoding="utf-8")) if resume and KEPT.exists() else {}
    findings = {key: Finding(*values) for key, values in kept.items()}
    for goal, cell in product(GOALS, CELLS):
        if label(cell, goal) not in findings:
            findings[label(cell, goal)] = measure(cell, goal)
            keep(findings)


if __name__ == "__main__":
    main(resume="--resume" in sys.argv[1:])
