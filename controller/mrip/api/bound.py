"""mrip.bound."""

import secrets
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from mrip.api.run import run
from mrip.options import read_settings
from mrip.results.result import Metric, Result
from mrip.settings import DEFAULT_PRECISION, Settings
from mrip.values import EVERY_METRIC
from mrip_engines.loading.model import ModelSpec
from mrip_protocol.errors import UsageError


def bound(model: ModelSpec, *, params: Mapping[str, Any] | None = None, **options: Any) -> Result:
    """Crane and Iglehart's stochastic bounding, for a model whose state never recurs exactly.

    The model is run twice, with the states in the trapping interval moved to its lower end and
    to its upper end. If the model and the metric are monotone in the state, the interval from the
    lowest to the highest limit holds the unchanged model's value with at least the confidence
    asked for. Each run aims at half the target, which leaves half for the gap between them.

    The model must go on from what `sim.state` returns. The options are those of `mrip.run`.
    """
    for option in ("trap", "out"):
        if options.get(option):
            raise UsageError(f"mrip.bound makes two runs of its own, so it takes no {option}.")
    asked = read_settings({name: options.get(name) for name in ("precision", "abs_precision")})
    halved: dict[str, Any] = {
        "precision": {name: share / 2 for name, share in _relative_targets(asked).items()},
        "abs_precision": {name: x / 2 for name, x in asked.abs_precision.items()},
    }
    if options.get("seed") is None:
        halved["seed"] = secrets.randbelow(10**9)  # the two pilots must choose alike
    lower, upper = (
        run(model, params=params, trap=end, **options | halved) for end in ("lower", "upper")
    )
    both = [name for name in lower.metrics if name in upper.metrics]
    metrics = {name: _spanning(lower[name], upper[name], asked.targets(name)) for name in both}
    converged = lower.converged and upper.converged
    warnings = list(dict.fromkeys(lower.warnings + upper.warnings))
    stop_reason = upper.stop_reason if lower.converged else lower.stop_reason
    if converged and not all(each.converged for each in metrics.values() if each.waited_for):
        converged, stop_reason = False, "bounds-apart"
        warnings.append("The bounds are further apart than the target. Give a smaller `within`.")
    unmoved = lower.cycles > 0 and lower.metrics == upper.metrics
    if unmoved:
        warnings.append(
            "Both bounds are the same run, so they bound nothing. The model must go on from what "
            "sim.state returns: state = sim.state(state)."
        )
    return replace(
        lower,
        converged=converged,
        stop_reason=stop_reason,
        metrics=metrics,
        warnings=warnings,
        cycles=lower.cycles + upper.cycles,
        seconds=lower.seconds + upper.seconds,
        sim_time=None,
        regeneration=str(lower.regeneration).replace("lower stochastic bound", "stochastic bounds"),
        approximate=unmoved,
        history=[],
    )


def _relative_targets(asked: Settings) -> dict[str, float]:
    default = {} if asked.abs_precision else {EVERY_METRIC: DEFAULT_PRECISION}
    return default | asked.precision


def _spanning(one: Metric, other: Metric, targets: tuple[float | None, float | None]) -> Metric:
    relative, absolute = targets
    if one.low is None or one.high is None or other.low is None or other.high is None:
        return replace(
            one if one.low is None else other, precision=relative, abs_precision=absolute
        )
    low, high = min(one.low, other.low), max(one.high, other.high)
    estimate, half_width = (low + high) / 2, (high - low) / 2
    note = one.note or other.note
    return replace(
        one,
        estimate=estimate,
        low=low,
        high=high,
        half_width=half_width,
        relative_half_width=half_width / abs(estimate) if estimate else None,
        converged=not note and half_width <= max((relative or 0) * abs(estimate), absolute or 0),
        precision=relative,
        abs_precision=absolute,
        cycles=min(one.cycles, other.cycles),
        note=note,
    )
