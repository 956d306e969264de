"""What a run is to estimate and when it is to stop: the options that can change its answer."""

from typing import Any, Literal

from msgspec import Struct

from mrip.values import EVERY_METRIC
from mrip_protocol.errors import UsageError
from mrip_protocol.messages import Job, Method
from mrip_protocol.ranks import Quantile
from mrip_protocol.regeneration import Regeneration, Trap
from mrip_protocol.schedule import DEFAULT_FIRST_BLOCK, Schedule
from mrip_protocol.stretch import Streams

Rule = Literal["guarded", "classic", "chow-robbins", "two-stage"]
IntervalKind = Literal["classical", "fieller"]

DEFAULT_PRECISION = 0.05
LONG_RUN_METHODS = ("batch-means", "spectral")


class Settings(Struct, frozen=True, kw_only=True):
    seed: int
    precision: dict[str, float] = {}
    abs_precision: dict[str, float] = {}
    same_units: bool = False  # {"*": x} was spelt out, so one absolute target may serve all
    confidence: float = 0.95
    joint: bool = False
    metrics: tuple[str, ...] | None = None
    method: Method | None = None
    rule: Rule = "guarded"
    interval: IntervalKind = "classical"
    min_cycles: int | None = None
    max_cycles: int | None = None
    max_time: float | None = None
    cycles: int | None = None
    min_sim_time: float | None = None
    sim_time: float | None = None
    check_every: int | None = None
    first_block: int = DEFAULT_FIRST_BLOCK
    repeatable: bool = True
    streams: int | None = None
    warm_up: int | None = None
    regenerate_at: Any = None
    within: float | None = None
    trap: Trap | None = None
    quantile: tuple[Quantile, ...] = ()

    def targets(self, metric: str) -> tuple[float | None, float | None]:
        """A metric's relative and absolute targets. With neither, it gets the default."""
        relative = self.precision.get(metric, self.precision.get(EVERY_METRIC))
        absolute = self.abs_precision.get(metric, self.abs_precision.get(EVERY_METRIC))
        return (DEFAULT_PRECISION, None) if relative is absolute is None else (relative, absolute)

    def job(self, number: int) -> Job:
        schedule = Schedule(
            first=self.check_every or self.first_block,
            grows=self.check_every is None,
            limit=self.cycles or self.max_cycles,
        )
        streams = None
        if self.streams:
            streams = Streams(self.streams, self.first_block, self.warm_up or 0, schedule.limit)
        asked = Regeneration(self.regenerate_at, self.within, self.trap)
        return Job(
            number,
            self.seed,
            schedule,
            self.method,
            self.repeatable,
            streams=streams,
            regeneration=None if asked == Regeneration() else asked,
            quantiles=self.quantile,
        )


def check_bare_abs_precision(settings: Settings, metrics: tuple[str, ...]) -> None:
    if EVERY_METRIC in settings.abs_precision and len(metrics) > 1 and not settings.same_units:
        raise UsageError(
            f"--abs-precision needs a metric's name, since {metrics[0]} and {metrics[1]} may be "
            f"in different units: --abs-precision {metrics[0]}="
            f"{settings.abs_precision[EVERY_METRIC]:g}."
        )
