"""How an answer was reached, in sentences fit for a paper. Without settings, they say less."""

from collections.abc import Sequence

from mrip.analysis.cycle_pool import CyclePool, PooledCycles
from mrip.analysis.difference import MIN_PAIRS
from mrip.analysis.interval import GUARD
from mrip.reports.figures import counted, exact_percent
from mrip.results.comparison import Comparison
from mrip.results.coverage import CoverageResult
from mrip.results.result import Result, unit_of
from mrip.results.sweep import Sweep
from mrip.settings import LONG_RUN_METHODS, Settings

LONG_RUN_GUARD = 3
_MOST_NAMED = 4
_CUT_SHORT = {
    "max-cycles": "its budget of work ran out",
    "max-time": "its budget of time ran out",
    "two-stage": "the length that the pilot had planned proved too short",
    "no-variation": "a metric had not varied",
    "no-steady-state": "the output showed no steady state",
    "interrupted": "it was interrupted",
    "stopped": "it was stopped on request",
    "error": "it failed",
}


def run_method(result: Result, settings: Settings | None, software: str) -> str:
    if not result.cycles:
        return f"{software} has pooled no output of this run, so there is no estimate."
    each = " of each system" if isinstance(result, Comparison) else ""
    return _joined(
        _source(result, settings, f"{result.cycles:,} ", each),
        _warm_up(result, settings),
        _regeneration(result),
        _pairing(result) if isinstance(result, Comparison) else "",
        _intervals(result, settings),
        _stopping(result, settings, "The run", _targets(result)),
        _shortfall(result),
        simulated_with(software, result.seed, result.repeatable),
    )


def sweep_method(sweep: Sweep, settings: Settings | None, software: str) -> str:
    results = [each.result for each in sweep.points if each.result and each.result.cycles]
    if not results:
        return f"{software} has pooled no output of this sweep, so there is no estimate."
    fullest = max(results, key=lambda result: (result.approximate, len(result.metrics)))
    kinds = {result.method: result for result in results}.values()
    short = sum(not (each.result and each.result.converged) for each in sweep.points)
    return _joined(
        f"Each of {counted(len(sweep.points), 'point')} was a run with a seed of its own.",
        *(_source(result, settings) for result in kinds),
        _warm_up(fullest, settings, amount=False),
        _regeneration(fullest, name_state=False),
        _intervals(fullest, settings),
        "The confidence holds for each point separately.",
        _stopping(fullest, settings, "Each run", _targets(fullest)),
        f"At {counted(short, 'point')} the target precision was not reached." if short else "",
        simulated_with(software, sweep.seed, all(result.repeatable for result in results)),
    )


def coverage_method(study: CoverageResult, settings: Settings | None, software: str) -> str:
    dropped = (
        f"A further {counted(study.dropped_runs, 'run')} of fewer than "
        f"{counted(study.short_cycles, unit_of(study.method))} did not count, which flatters "
        "the rule."
    )
    targets = {name: settings.targets(name) for name in study.metrics} if settings else {}
    return _joined(
        f"Coverage is the share of {counted(study.runs, 'independent run')} whose interval held "
        "the true value, and is given with Wilson's 95% interval; a run with no interval counted "
        "as a miss.",
        dropped if study.dropped_runs else "",
        _source(study, settings),
        _warm_up(study, settings),
        _intervals(study, settings),
        _stopping(study, settings, "Each run", targets),
        simulated_with(software, study.seed, study.repeatable),
    )


def simulated_with(software: str, seed: int, repeatable: bool) -> str:
    caveat = "" if repeatable else ", which does not suffice to repeat the digits"
    return f"Output was simulated and analysed with {software} from seed {seed}{caveat}."


_Subject = Result | CoverageResult
_Targets = dict[str, tuple[float | None, float | None]]


def _source(run: _Subject, settings: Settings | None, count: str = "", each: str = "") -> str:
    if run.method == "replications":
        return f"Estimates were obtained from {count}independent replications{each}."
    if run.method not in LONG_RUN_METHODS:
        return (
            "Steady-state estimates were obtained by the regenerative method from "
            f"{count}{'' if getattr(run, 'approximate', False) else 'independent '}cycles{each}."
        )
    streams = getattr(run, "streams", None) or (settings and settings.streams)
    method = "batch means" if run.method == "batch-means" else "the spectral method"
    runs = "one long run" if streams == 1 else f"{streams or ''} independent long runs".lstrip()
    observations = f"{count}observations in " if count else ""
    return f"Steady-state estimates were obtained by {method} from {observations}{runs}{each}."


def _warm_up(run: _Subject, settings: Settings | None, amount: bool = True) -> str:
    if run.method not in LONG_RUN_METHODS:
        return ""
    if settings and settings.warm_up == 0:
        return "No warm-up was discarded."
    if settings and settings.warm_up:
        first = counted(settings.warm_up, "observation")
        return f"Each long run began with a warm-up of {first}, which was discarded."
    metrics = run.metrics.values() if amount and isinstance(run, Result) else ()
    shares = sorted(
        (each.warm_up or 0) / each.observations for each in metrics if each.observations
    )
    span = " to ".join(dict.fromkeys(f"{share:.0%}" for share in shares[:1] + shares[-1:]))
    chosen = ", whose length a test of the output chose," if settings else ""
    return f"A warm-up{chosen} was discarded{span and f' ({span} of the observations)'}."


def _regeneration(result: Result, name_state: bool = True) -> str:
    which = f" ({result.regeneration})" if name_state and result.regeneration else ""
    if result.approximate:
        return (
            f"Cycles began in the neighbourhood of one state{which}, so the method is approximate "
            "and the stated confidence is not assured."
        )
    return f"Cycles began at each return to one state{which}." if result.regeneration else ""


def _pairing(found: Comparison) -> str:
    if found.paired:
        return (
            "A and B were given common random numbers, and the variance of the difference B − A "
            "was estimated from paired blocks."
        )
    return (
        "A and B were given independent random numbers, and the half-width for the difference "
        "B − A is the root of the sum of their squared half-widths."
    )


def _intervals(run: _Subject, settings: Settings | None) -> str:
    guarded, long_run = run.rule == "guarded", run.method in LONG_RUN_METHODS
    paired = isinstance(run, Comparison) and run.paired
    by_fieller = settings and settings.interval == "fieller" and not paired
    fieller = "Fieller's method with " if by_fieller else ""
    factor = "Student's t" if guarded or long_run or paired else "the normal distribution"
    text = f"The {exact_percent(run.confidence)} confidence intervals use {fieller}{factor}"
    if guarded:
        text += (
            f", multiplied by 1 + {LONG_RUN_GUARD if long_run else GUARD}v², where v is the "
            "relative standard error of the estimated variance, to allow for that variance being "
            "too small by chance"
        )
    sentences = [f"{text}."]
    if run.joint:
        sentences.append(
            "By Bonferroni's inequality, the confidence holds jointly for the metrics that have "
            "a target."
        )
    elif len(run.metrics) > 1:
        sentences.append("The confidence holds for each metric separately.")
    if settings and settings.quantile:
        sentences.append(
            f"For quantiles ({_listed([each.name for each in settings.quantile])}), the interval "
            "inverts one for the share of the output below it (Woodruff's method)."
        )
    return _joined(*sentences)


def _stopping(run: _Subject, settings: Settings | None, subject: str, targets: _Targets) -> str:
    unit = unit_of(run.method)
    reason = run.stop_reason if isinstance(run, Result) else None
    if settings and settings.sim_time:
        return f"{subject} had a length fixed in advance, {settings.sim_time:,.10g} units of time."
    if settings and settings.cycles:
        return f"{subject} had a length fixed in advance, {counted(settings.cycles, unit)}."
    if reason in ("cycles", "sim-time"):
        return f"{subject} had a length fixed in advance."
    goal = _goal(targets, len(run.metrics), "A's value" if isinstance(run, Comparison) else None)
    if run.rule == "two-stage":
        return f"{subject} had its length planned by a pilot stage, to give {goal}."
    conditions = []
    if run.rule == "chow-robbins":
        conditions.append(f"1/n added to the relative width after n {unit}s (Chow and Robbins)")
    if run.method in LONG_RUN_METHODS:
        conditions.append("nearly uncorrelated batches")
        if settings and settings.min_cycles:
            conditions.append(f"at least {counted(settings.min_cycles, unit)}")
    elif settings:
        pool = CyclePool(settings, PooledCycles(replications=run.method == "replications"))
        conditions.append(f"at least {counted(pool.min_cycles, unit)}")
    if isinstance(run, Comparison) and run.paired:
        conditions.append(f"at least {MIN_PAIRS} paired blocks")
    if settings and settings.min_sim_time:
        conditions.append(f"at least {settings.min_sim_time:,.10g} units of simulated time")
    verb = "was stopped" if subject == "The run" and reason == "precision" else "was to stop"
    every = settings and settings.check_every
    checks = f" It was checked every {counted(every, unit)}." if every else ""
    provided = f", with {' and '.join(conditions)}" if conditions else ""
    return f"{subject} {verb} sequentially, on reaching {goal}{provided}.{checks}"


def _targets(result: Result) -> _Targets:
    waited = {name: metric for name, metric in result.metrics.items() if metric.waited_for}
    return {name: (each.precision, each.abs_precision) for name, each in waited.items()}


def _goal(targets: _Targets, metrics: int, scale: str | None) -> str:
    alike: dict[str, list[str]] = {}
    for name, (relative, absolute) in targets.items():
        shares = [f"{exact_percent(relative)} of {scale or 'the estimate'}"] if relative else []
        amounts = [f"{absolute:g}"] if absolute else []
        alike.setdefault(" or ".join(shares + amounts), []).append(name)
    if not alike or len(alike) > _MOST_NAMED:
        return "each metric's target half-width"
    if len(alike) == 1 and len(targets) == metrics:
        return f"a half-width of at most {next(iter(alike))}{' for every metric' * (metrics > 1)}"
    each = [f"{bound} for {_listed(names)}" for bound, names in alike.items()]
    return f"a half-width of at most {', and '.join(each)}"


def _shortfall(result: Result) -> str:
    if result.converged:
        return ""
    if result.stop_reason is None:
        return "It is still going on, so these figures are provisional."
    cause = _CUT_SHORT.get(result.stop_reason)
    return f"It ended without reaching the target precision{f', as {cause}' if cause else ''}."


def _listed(names: Sequence[str]) -> str:
    if len(names) > _MOST_NAMED:
        return f"{len(names):,} metrics"
    return " and ".join(filter(None, (", ".join(names[:-1]), names[-1])))


def _joined(*sentences: str) -> str:
    return " ".join(filter(None, sentences))
