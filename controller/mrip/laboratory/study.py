"""Judges runs against the truth, one by one in their order."""

import math
import statistics
from collections import Counter
from collections.abc import Sequence

import numpy as np

from mrip.analysis.interval import student_quantile
from mrip.analysis.proportion import f_interval, wilson_interval
from mrip.control.state import RunSpec
from mrip.laboratory.design import Design
from mrip.laboratory.trial import Trial
from mrip.results.coverage import CONFIDENCE, Bounds, CoverageResult, MetricCoverage, Outcome
from mrip.results.result import AS_ASKED as AS_ASKED
from mrip.values import EVERY_METRIC
from mrip_engines.loading.sources import suggest
from mrip_protocol.errors import UsageError

_ABSENT: Bounds = (None, None, None)
_RUNS_TO_MEET_A_METRIC = 20
_MOST_WARNINGS = 10


class Study:
    def __init__(self, spec: RunSpec, design: Design) -> None:
        self.spec, self.design = spec, design
        self.outcomes: list[Outcome] = []
        self.kept: list[Outcome] = []
        self.truth: dict[str, float] = {}  # of the metrics that are judged
        self.covered: Counter[str] = Counter()
        self._seen: dict[str, None] = {}
        self._without_truth: dict[str, None] = {}
        self._warnings: dict[str, str] = {}  # each topic's first wording
        self._warned: Counter[str] = Counter()
        self._method: str | None = spec.settings.method
        self._repeatable = spec.settings.repeatable

    def add(self, trial: Trial) -> None:
        outcome = trial.outcome
        if trial.error:
            raise type(trial.error)(
                f"{str(trial.error).rstrip()}\nThat was run {len(self.outcomes) + 1:,}. To see it "
                f"again, use `mrip run` with --seed {outcome.seed} --backend inline."
            )
        self._choose_metrics(trial)
        self.outcomes.append(outcome)
        if len(self.outcomes) == min(_RUNS_TO_MEET_A_METRIC, self.design.runs):
            self._check_names()
        if not (self.design.drop_short and self._is_short(outcome)):
            self.kept.append(outcome)
            self.covered.update(name for name in self.truth if self._covers(outcome, name))
        for topic, warning in trial.warnings.items():
            self._warnings.setdefault(topic, warning)
            self._warned[topic] += 1
        self._method = trial.method
        self._repeatable &= trial.repeatable

    def stop_reason(self) -> str | None:
        design = self.design
        if design.bad_intervals is None:
            return "runs" if len(self.outcomes) >= design.runs else None
        if self.kept and self.truth and all(map(self._is_settled, self.truth)):
            self._check_names()
            return "precision"
        return "max-runs" if len(self.outcomes) >= design.runs else None

    def result(self, stop_reason: str | None, seconds: float) -> CoverageResult:
        kept, settings = self.kept, self.spec.settings
        short = list(filter(self._is_short, self.outcomes))
        cycles = [outcome.cycles for outcome in kept]
        all_covered = [all(self._covers(run, name) for name in self.truth) for run in kept]
        return CoverageResult(
            stop_reason=stop_reason,
            runs=len(kept),
            metrics={name: self._metric(name, short) for name in self.truth},
            joint_coverage=_mean(all_covered),
            mean_cycles=_mean(cycles),
            median_cycles=float(statistics.median(cycles)) if cycles else None,
            unconverged_runs=sum(run.stop_reason not in AS_ASKED for run in kept),
            short_cycles=self.design.short_cycles,
            short_runs=len(short),
            short_share=len(short) / len(self.outcomes) if self.outcomes else None,
            dropped_runs=len(self.outcomes) - len(kept),
            warnings=self._all_warnings(),
            model=self.spec.model,
            params=self.spec.params,
            seed=settings.seed,
            confidence=settings.confidence,
            joint=settings.joint,
            method=self._method,
            rule=settings.rule,
            repeatable=self._repeatable,
            seconds=seconds,
            outcomes=list(self.outcomes),
        )

    def _all_warnings(self) -> list[str]:
        warnings = [
            f"In {count:,} of {len(self.outcomes):,} runs, such as this: {self._warnings[topic]}"
            for topic, count in self._warned.most_common(_MOST_WARNINGS)
        ]
        if self._without_truth:
            names = ", ".join(self._without_truth)
            warnings.append(f"Theory gives no value for {names}. To judge it, give --truth.")
        if len(self.kept) < len(self.outcomes):
            warnings.append(
                "Too-short runs were dropped. That flatters the rule, since someone who makes one "
                "run has no other to put in its place."
            )
        return warnings

    def _choose_metrics(self, trial: Trial) -> None:
        truth, names = self.design.truth, trial.waited_for
        self._seen |= dict.fromkeys(trial.outcome.metrics)
        if self.design.from_theory:
            self.truth |= {name: truth[name] for name in names if name in truth}
            self._without_truth |= {name: None for name in names if name not in truth}
        elif EVERY_METRIC not in truth:
            self.truth = truth
        else:
            self.truth |= dict.fromkeys(names, truth[EVERY_METRIC])
            if len(self.truth) > 1:
                raise UsageError(
                    f"--truth needs a metric's name, since there are {', '.join(self.truth)}: "
                    f"--truth {next(iter(self.truth))}={truth[EVERY_METRIC]:g}."
                )

    def _check_names(self) -> None:
        there_are = f"The runs have {', '.join(self._seen) or 'no metric'}."
        if not self.truth:
            raise UsageError(
                f"No true value is known for what the runs wait for. {there_are} Give one with "
                "--truth METRIC=VALUE."
            )
        for name in self.truth:
            if name not in self._seen:
                raise UsageError(
                    f"--truth names {name}, which none of {len(self.outcomes)} runs recorded."
                    f"{suggest(name, self._seen)} {there_are} If it is just rare, name it in "
                    "--metrics too, so that each run waits for it."
                )

    def _is_short(self, outcome: Outcome) -> bool:
        return outcome.cycles < self.design.short_cycles

    def _covers(self, outcome: Outcome, name: str) -> bool:
        _, low, high = outcome.metrics.get(name, _ABSENT)
        return low is not None and high is not None and low <= self.truth[name] <= high

    def _is_settled(self, name: str) -> bool:
        """Enough bad intervals, and then a narrow enough F interval (the Akaroa2 report)."""
        hits, runs = self.covered[name], len(self.kept)
        if runs - hits < (self.design.bad_intervals or 0):
            return False
        low, high = f_interval(hits, runs, CONFIDENCE)
        if not hits:  # no precision relative to zero can be reached
            return high <= self.design.coverage_precision
        return (high - low) / 2 <= self.design.coverage_precision * hits / runs

    def _metric(self, name: str, short: Sequence[Outcome]) -> MetricCoverage:
        truth, runs = self.truth[name], len(self.kept)
        hits = sum(self._covers(outcome, name) for outcome in self.kept)
        every = [outcome.metrics.get(name, _ABSENT) for outcome in self.kept]
        estimates = [estimate for estimate, _, _ in every if estimate is not None]
        widths = [
            (estimate, (high - low) / 2)
            for estimate, low, high in every
            if low is not None and high is not None
        ]
        errors = [(estimate - truth) / abs(truth) for estimate in estimates] if truth else []
        low, high = wilson_interval(hits, runs, CONFIDENCE) if runs else (None, None)
        f_low, f_high = f_interval(hits, runs, CONFIDENCE) if runs else (None, None)
        return MetricCoverage(
            truth=truth,
            coverage=hits / runs if runs else None,
            low=low,
            high=high,
            f_low=f_low,
            f_high=f_high,
            bad_intervals=runs - hits,
            missing_intervals=runs - len(widths),
            mean_estimate=_mean(estimates),
            relative_bias=_mean(errors),
            relative_bias_half_width=_half_width_of_mean(errors),
            mean_half_width=_mean([width for _, width in widths]),
            mean_relative_half_width=_mean([width / abs(at) for at, width in widths if at]),
            short_coverage=_mean([self._covers(outcome, name) for outcome in short]),
        )


def _mean(sample: Sequence[float]) -> float | None:
    return statistics.fmean(sample) if sample else None


def _half_width_of_mean(sample: Sequence[float]) -> float | None:
    if (count := len(sample)) < 2:
        return None
    return student_quantile(CONFIDENCE, count - 1) * math.sqrt(np.var(sample, ddof=1) / count)
