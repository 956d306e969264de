"""The steady-state mean of one metric, from the batch sums of its streams."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import StrEnum

import numpy as np

from mrip.analysis.interval import NOT_RECORDED, NOT_VARIED, Interval, student_quantile
from mrip.analysis.long_runs.growth import is_growing
from mrip.analysis.long_runs.variance import (
    LONG_BATCHES,
    SHORT_BATCHES,
    VARIANCES,
    Floats,
    lag_one,
    regroup,
)
from mrip_protocol.stretch import Batches

_WARM_UP_SHARES = (1 / 8, 1 / 4, 1 / 2)
_WARM_UP_DEVIATIONS = 3.0
_MOST_CORRELATION = 0.15
# Each stream gives at least 15 short batches, or its correlation would hide between the streams.
_STREAMS_PER_SET = 16
_ROUNDING = 64 * float(np.finfo(float).eps)


class Doubt(StrEnum):
    """Why an interval cannot be trusted yet, however narrow it is."""

    TOO_FEW = "too few observations"
    CONSTANT = NOT_VARIED
    CORRELATED = "batches still correlated"
    WARMING_UP = "still warming up"
    GROWING = "keeps growing"


@dataclass(frozen=True, slots=True)
class SteadyState:
    """An estimate, whose half-width is t(degrees_of_freedom) · standard_error · (1 + 3v²)."""

    observations: int
    """Of all streams together, the warm-up included."""
    warm_up: int
    """How many of them were dropped."""
    estimate: float | None = None
    standard_error: float | None = None
    degrees_of_freedom: int = 0
    v_squared: float = 0.0
    """ΣZ⁴/(ΣZ²)² − 1/k over the long batches: the relative variance of the variance."""
    correlation: float | None = None
    """Between neighbouring short batches."""
    doubt: Doubt | None = Doubt.TOO_FEW

    def interval(self, confidence: float, guarded: bool = True) -> Interval:
        count, estimate = self.observations, self.estimate
        obstacle = self.doubt.value if self.doubt else None
        if estimate is None:
            return Interval(count, obstacle=obstacle if count else NOT_RECORDED)
        if self.standard_error is None:
            alike = self.doubt is Doubt.TOO_FEW and count - self.warm_up > 1
            return Interval(count, estimate, obstacle=NOT_VARIED if alike else obstacle)
        half = student_quantile(confidence, self.degrees_of_freedom) * self.standard_error
        half *= 1 + 3 * self.v_squared * guarded
        return Interval(count, estimate, half, estimate - half, estimate + half, obstacle)


def steady_state(
    streams: Sequence[Batches], method: str = "batch-means", find_warm_up: bool = True
) -> SteadyState:
    """Estimate ΣY/Σα from independent streams, laid end to end after their warm-up.

    The first eighth of each stream is always dropped. If the later half of what was dropped still
    differs from what was kept, a quarter is dropped, then a half. The test looks at dropped data
    only: cutting where the kept data look best removes a queue's long busy periods, and biases
    the mean low. The interval is in doubt until 240 short batches are nearly uncorrelated, which
    makes the 48 long ones safely so (the idea of Law and Carson 1979).
    """
    sums = [stream.sums for stream in streams]
    for share in _WARM_UP_SHARES if find_warm_up else (0.0,):
        cuts = [math.ceil(share * each.shape[1]) if each.shape[1] > 1 else 0 for each in sums]
        found = _after(streams, sums, cuts, method)
        if not find_warm_up or _has_settled(found, sums, cuts):
            break
    else:
        found = replace(found, doubt=Doubt.WARMING_UP)
    if found.doubt in (Doubt.CORRELATED, Doubt.WARMING_UP) and is_growing(sums):
        return replace(found, standard_error=None, doubt=Doubt.GROWING)
    return found


def _after(
    streams: Sequence[Batches], sums: list[Floats], cuts: list[int], method: str
) -> SteadyState:
    """The estimate from each stream's batches after its cut."""
    observations = sum(stream.skipped + stream.observations for stream in streams)
    warm_up = sum(
        stream.skipped + min(stream.observations, cut * stream.size)
        for stream, cut in zip(streams, cuts, strict=True)
    )
    if warm_up == observations:
        return SteadyState(observations, warm_up)
    kept = np.concatenate([each[:, cut:] for each, cut in zip(sums, cuts, strict=True)], axis=1)
    wanted = SHORT_BATCHES * math.ceil(len(streams) / _STREAMS_PER_SET)
    y, alpha = regroup(kept, min(wanted, kept.shape[1]))
    total_alpha = float(alpha.sum())
    if not total_alpha:
        return SteadyState(observations, warm_up)
    estimate = float(y.sum()) / total_alpha
    residuals = y - estimate * alpha
    scale = float(np.abs(residuals).max())
    enough = len(y) == wanted
    if len(y) < 2 or scale <= _ROUNDING * float(np.abs(y).max()):
        doubt = Doubt.CONSTANT if enough else Doubt.TOO_FEW
        return SteadyState(observations, warm_up, estimate, doubt=doubt)
    residuals /= scale  # so that fourth powers neither overflow nor vanish
    variance = VARIANCES[method](residuals)
    correlation = lag_one(residuals)
    correlated = Doubt.CORRELATED if correlation > _MOST_CORRELATION else None
    return SteadyState(
        observations,
        warm_up,
        estimate,
        standard_error=scale * math.sqrt(variance.of_sum) / abs(total_alpha),
        degrees_of_freedom=variance.degrees_of_freedom,
        v_squared=_v_squared(regroup(residuals, min(LONG_BATCHES, len(y)))),
        correlation=correlation,
        doubt=correlated if enough else Doubt.TOO_FEW,
    )


def _v_squared(residuals: Floats) -> float:
    squares = residuals * residuals
    total = float(squares.sum())
    return float((squares * squares).sum()) / total**2 - 1 / len(squares) if total else 0.0


def _has_settled(found: SteadyState, sums: list[Floats], cuts: list[int]) -> bool:
    """Whether the later half of the dropped batches agrees with the estimate from the rest."""
    if found.estimate is None or found.standard_error is None or found.doubt is Doubt.TOO_FEW:
        return True
    window = [each[:, cut // 2 : cut] for each, cut in zip(sums, cuts, strict=True)]
    y, alpha = np.concatenate(window, axis=1).sum(axis=1).tolist()
    if not alpha:
        return True
    kept_per_window = (found.observations - found.warm_up) / (found.warm_up / 2)
    deviation = found.standard_error * math.sqrt(kept_per_window + 1)
    return bool(abs(y / alpha - found.estimate) <= _WARM_UP_DEVIATIONS * deviation)
