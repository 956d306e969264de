"""mrip.coverage."""

from collections.abc import Mapping
from contextlib import closing
from typing import Any

from mrip.api.other_records import record_study
from mrip.api.outcome import Interrupted
from mrip.api.prepare import prepare
from mrip.api.run import Target
from mrip.backends.interrupts import interrupts
from mrip.backends.placement import take_placement
from mrip.laboratory.crews import hire
from mrip.laboratory.design import read_design
from mrip.laboratory.dispatch import trials_in_order
from mrip.laboratory.onlooker import Onlooker
from mrip.laboratory.study import Study
from mrip.reports.live import Display
from mrip.results.coverage import CoverageResult
from mrip.storage.directory import Out, new_directory
from mrip.values import flag
from mrip_engines.loading.model import ModelSpec
from mrip_protocol.errors import RunError, UsageError


def coverage(
    model: ModelSpec,
    *,
    params: Mapping[str, Any] | None = None,
    truth: Target | None = None,
    runs: int | None = None,
    bad_intervals: int | None = None,
    coverage_precision: float | str | None = None,
    short_cycles: int | None = None,
    drop_short: bool = False,
    out: Out = None,
    progress: bool = True,
    **options: Any,
) -> CoverageResult:
    """Repeat a whole run many times, and count how often its interval holds the true value.

    Args:
        model, params, options: as for `mrip.run`. Budgets such as `max_time` are each run's.
            `seed` fixes the whole study, on any engines.
        truth: the true values, by metric. By default a built-in model's, from theory.
        runs: 1,000 by default. In a sequential study it is the limit, 100,000 by default.
        bad_intervals, coverage_precision: either makes the study sequential. It then goes on until
            each metric has so many intervals that miss (200), and the interval for its coverage
            has this relative half-width (0.05).
        short_cycles: a run of fewer cycles is too short; 30 by default.
        drop_short: leave the too-short runs out, which flatters the rule.
        out: a new or empty directory to save the study in, for `mrip.load`.

    Raises:
        UsageError, RunError, KeyboardInterrupt: as `mrip.run` does. The last two have the study so
            far as `result`.
    """
    given = dict(locals())
    for option in ("listen", "key_file"):
        if options.get(option) is not None:
            raise UsageError(
                f"A study starts its own engines, so it takes no {flag(option)}. To use several "
                "machines, name a Ray cluster with --address."
            )
    placement = take_placement(options)
    spec, resolved = prepare(model, params, options)
    study = Study(spec, read_design(resolved, given))
    failure: RunError | None = None
    with new_directory(out, spec.model) as directory, Display(progress) as display:
        record_study(directory, model, spec, resolved, placement, study.design)
        onlooker = Onlooker(study, display, directory)
        try:
            with interrupts(_break_off), closing(hire(spec, resolved, placement)) as crew:
                for trial in trials_in_order(crew, study.design.runs, spec.settings.seed, onlooker):
                    study.add(trial)
                    if reason := study.stop_reason():
                        break
        except KeyboardInterrupt:
            reason = "interrupted"
        except RunError as error:
            reason, failure = "error", error
        except UsageError:
            directory.discard()
            raise
        result = onlooker.save(reason)
        for warning in result.warnings:
            display.say(f"Warning: {warning}")
    if failure:
        failure.result = result
        raise failure
    if reason == "interrupted":
        raise Interrupted(result)
    return result


def _break_off() -> None:
    raise KeyboardInterrupt
