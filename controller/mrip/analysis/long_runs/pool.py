"""The pooled streams of a long run. Estimates move once a round, when the streams are level."""

from collections.abc import Collection
from typing import Any

from msgspec import Struct

from mrip.analysis.interval import Interval
from mrip.analysis.long_runs.growth import CONCLUSIVE_LENGTH
from mrip.analysis.long_runs.quantile import SteadyQuantile
from mrip.analysis.long_runs.steady_state import Doubt, SteadyState, steady_state
from mrip.analysis.long_runs.twins import has_twins
from mrip.settings import Settings
from mrip_protocol.errors import RunError
from mrip_protocol.limits import MAX_METRICS
from mrip_protocol.messages import Job, Method
from mrip_protocol.payloads import Payload
from mrip_protocol.stretch import Batches, Stretch

_TWINS = "two streams are alike"
_ROUNDS_OF_GRACE = 8  # for streams to part, before equal whole numbers count as a fixed seed
_UNRECORDED = Batches(1, 0, 0, b"")


class PooledStreams(Struct, tag="streams", frozen=True):
    level: tuple[Stretch, ...] = ()  # the last whole round
    ahead: tuple[Stretch, ...] = ()  # the next one, so far
    twins: bool = False


class StreamPool:
    sim_time = None

    def __init__(self, settings: Settings, state: PooledStreams | None = None) -> None:
        assert settings.method and settings.streams
        self._settings = settings
        self._method: Method = settings.method
        self._streams = settings.streams
        self._quantiles = {quantile.name: quantile for quantile in settings.quantile}
        state = state or PooledStreams()
        self._ahead = list(state.ahead)
        self._take_round(state.level, state.twins)

    @property
    def cycles(self) -> int:
        return self._observations

    @property
    def method(self) -> Method:
        return self._method

    @property
    def names(self) -> Collection[str]:
        return self._with_quantiles

    def is_possible(self, job: Job, block: int, payload: Payload) -> bool:
        if not (job.streams and isinstance(payload, Stretch)):
            return False
        for name, ranks in payload.ranks.items():
            batches = payload.metrics.get(
                self._quantiles[name].metric if name in self._quantiles else ""
            )
            if not (batches and ranks.is_possible(batches.sums.shape[1])):
                return False
        warm_up = job.streams.warm_up
        return payload.length == job.streams.length(block) and all(
            each.skipped == min(warm_up, each.skipped + each.observations)
            for each in payload.metrics.values()
        )

    def add(self, block: int, payload: Stretch) -> None:
        if len(self._ahead) + 1 < self._streams:
            self._ahead.append(payload)
            return
        stretches = (*self._ahead, payload)
        if len({name for stretch in stretches for name in stretch.metrics}) > MAX_METRICS:
            raise RunError(
                f"The model had recorded more than {MAX_METRICS:,} metrics by block {block}. "
                "Check that their names do not hold a customer's number or a time."
            )
        strict = not self._settings.repeatable or block >= _ROUNDS_OF_GRACE * self._streams
        self._take_round(stretches, has_twins(stretches, strict=strict))
        self._ahead = []

    def steady_state(self, name: str) -> SteadyState:
        if name not in self._found:
            streams = [stretch.metrics.get(name, _UNRECORDED) for stretch in self._level]
            self._found[name] = steady_state(streams, self._method, self._settings.warm_up is None)
        return self._found[name]

    def interval(self, name: str, confidence: float) -> Interval:
        if (name, confidence) not in self._intervals:
            settings = self._settings
            interval = self._estimator(name).interval(confidence, settings.rule == "guarded")
            if interval.obstacle is None and interval.count < (settings.min_cycles or 0):
                interval = interval._replace(obstacle=Doubt.TOO_FEW.value)
            if interval.obstacle is None and self._twins:
                interval = interval._replace(obstacle=_TWINS)
            self._intervals[name, confidence] = interval
        return self._intervals[name, confidence]

    def details(self, name: str) -> dict[str, Any]:
        found = self._estimator(name)
        return {"observations": found.observations, "warm_up": found.warm_up}

    def facts(self) -> dict[str, Any]:
        return {"streams": self._streams}

    def hopeless(self) -> str | None:
        settings = self._settings
        if settings.cycles or self._observations < (settings.min_cycles or 0):
            return None
        growing = self._doubted(Doubt.GROWING) if self._is_long() else []
        return "no-steady-state" if any(map(self._is_waited_for, growing)) else None

    def warnings(self) -> dict[str, str]:
        found = {}
        # A slow start grows too, and should not raise an alarm in a run that will outlast it.
        cut_off = self._observations == (self._settings.cycles or self._settings.max_cycles)
        if (self._is_long() or cut_off) and (growing := self._doubted(Doubt.GROWING)):
            found["growing"] = (
                f"{_listed(growing)} kept growing all through the last half of the run, so there "
                "is no steady state to estimate. Check for a load of 1 or more, or a running total "
                "recorded as an observation. If the model is only slow to settle, give it longer "
                "with --warm-up or --min-cycles."
            )
        rare = self._doubted(Doubt.TOO_FEW) if self._is_long() else []
        if rare := [name for name in rare if self._is_waited_for(name)]:
            found["rare"] = (
                f"The run is waiting for {_listed(rare)}, with too few observations for an "
                f"interval among {self._observations:,}. To skip it, name the others in --metrics."
            )
        return found

    def state(self) -> PooledStreams:
        return PooledStreams(self._level, tuple(self._ahead), self._twins)

    def _estimator(self, name: str) -> SteadyState | SteadyQuantile:
        if (quantile := self._quantiles.get(name)) is None:
            return self.steady_state(name)
        if name not in self._found_quantiles:
            streams = [
                (s.metrics[quantile.metric], s.ranks[name]) for s in self._level if name in s.ranks
            ]
            self._found_quantiles[name] = SteadyQuantile(
                quantile,
                streams,
                self.steady_state(quantile.metric),
                self._method,
                self._settings.warm_up is None,
            )
        return self._found_quantiles[name]

    def _take_round(self, stretches: tuple[Stretch, ...], twins: bool) -> None:
        self._level, self._twins = stretches, twins
        self._observations = sum(stretch.length for stretch in stretches)
        self._names = dict.fromkeys(name for stretch in stretches for name in stretch.metrics)
        self._with_quantiles = self._names | {name: None for s in stretches for name in s.ranks}
        self._found_quantiles: dict[str, SteadyQuantile] = {}
        self._found: dict[str, SteadyState] = {}
        self._intervals: dict[tuple[str, float], Interval] = {}

    def _is_long(self) -> bool:
        length = self._observations // self._streams - (self._settings.warm_up or 0)
        return length >= CONCLUSIVE_LENGTH

    def _doubted(self, doubt: Doubt) -> list[str]:
        return [name for name in self._names if self.steady_state(name).doubt is doubt]

    def _is_waited_for(self, name: str) -> bool:
        settings = self._settings
        named = (*(settings.metrics or [name]), *settings.precision, *settings.abs_precision)
        return name in named or any(name == each.metric for each in settings.quantile)


def _listed(names: list[str]) -> str:
    return ", ".join(names[:3]) + (f" and {len(names) - 3} more" if len(names) > 3 else "")
