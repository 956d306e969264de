"""Whole runs, each made in one thread by the same Run and Worker as any other run."""

import time
from contextlib import closing
from dataclasses import dataclass, replace

from msgspec import structs

from mrip.backends import inline
from mrip.backends.placement import Placement
from mrip.control.run import Run
from mrip.control.state import Progress, RunSpec
from mrip.results.coverage import Outcome
from mrip_engines.loading.model import Model
from mrip_engines.worker import Worker
from mrip_protocol.errors import RunError
from mrip_protocol.streams import block_seed

_ENGINE = b"trial"


@dataclass(frozen=True)
class Trial:
    """An outcome, with what the study needs to know of it once."""

    outcome: Outcome
    waited_for: tuple[str, ...]
    method: str | None
    repeatable: bool
    warnings: dict[str, str]
    error: Exception | None


# A batch with its trials and the seconds that they took, or else with how its process ended.
Finished = tuple[range, tuple[list[Trial], float] | str]


def run_seed(seed: int, number: int) -> int:
    """The seed of a study's run. No two of its runs have the same."""
    return block_seed(seed, number)


def make_trials(spec: RunSpec, model: Model, numbers: range) -> tuple[list[Trial], float]:
    """The trials, and the seconds that they took."""
    started, trials = time.perf_counter(), []
    for number in numbers:
        settings = structs.replace(spec.settings, seed=run_seed(spec.settings.seed, number))
        whole_run = _run_against_the_clock if settings.max_time else _run
        trials.append(_trial(whole_run(replace(spec, settings=settings), model)))
    return trials, time.perf_counter() - started


def _run(spec: RunSpec, model: Model) -> Progress:
    run = Run(0, spec, lease_seconds=0.0)
    with closing(Worker(lambda _: model)) as worker:
        while run.stop_reason is None:
            lease = run.lease(_ENGINE, time.monotonic(), engines=1)
            assert lease, "the only engine has nothing to do"
            for index in range(lease.first, lease.first + lease.count):
                block = worker.run(lease.job, index)
                assert block, "nothing aborts this worker"
                if not run.receive(_ENGINE, "trial", (block,), time.monotonic()):
                    run.fail(RunError(f"The sums of block {index} cannot be right."), 0.0)
                if run.stop_reason:
                    break
    return run.progress(time.monotonic(), engines=0, with_state=False)


def _run_against_the_clock(spec: RunSpec, model: Model) -> Progress:
    """Only a second thread can end a block that outlasts --max-time."""
    (final,) = inline.execute([spec], [model], Placement("inline"), lambda _: None)
    if final.result.stop_reason == "interrupted":
        raise KeyboardInterrupt
    return final


def _trial(final: Progress) -> Trial:
    result = final.result
    bounds = {name: (each.estimate, each.low, each.high) for name, each in result.metrics.items()}
    return Trial(
        Outcome(
            result.seed,
            result.cycles,
            result.stop_reason,
            result.converged,
            bounds,
            result.sim_time,
        ),
        tuple(name for name, metric in result.metrics.items() if metric.waited_for),
        result.method,
        result.repeatable and result.stop_reason != "max-time",
        final.warnings,
        final.fault.error if final.fault else None,
    )
