"""What a run has been through: its time, its engines' shares and the history of its estimates."""

from dataclasses import astuple

from mrip.analysis.pool import Pool
from mrip.analysis.rule import StoppingRule
from mrip.control.state import RunState
from mrip.results.result import EngineShare, HistoryPoint

_HISTORY_GROWTH = 1.15
_FORECAST_AFTER_SECONDS = 0.5


class Chronicle:
    """Nothing here changes an answer."""

    def __init__(self, pool: Pool, rule: StoppingRule, state: RunState | None) -> None:
        self.started_at: float | None = None
        self.ended_at: float | None = None
        self.history = list(state.history) if state else []
        self._pool, self._rule = pool, rule
        self._shares = (
            {name: astuple(each) for name, each in state.engines.items()} if state else {}
        )
        self._earlier_seconds = state.seconds if state else 0.0
        self._first_growth: tuple[float, int] | None = None
        self._grown_at: float | None = None

    def credit(self, engine: str, blocks: int = 0, seconds: float = 0.0, losses: int = 0) -> None:
        before = self._shares.get(engine, (0, 0.0, 0))
        self._shares[engine] = (before[0] + blocks, before[1] + seconds, before[2] + losses)

    def pool_grew(self, now: float) -> None:
        self._grown_at, cycles = now, self._pool.cycles
        if self._first_growth is None:
            self._first_growth = (now, cycles)
        if cycles >= (self.history[-1].cycles * _HISTORY_GROWTH if self.history else 2):
            self.history = self.history_until(now)

    def engines(self) -> dict[str, EngineShare]:
        return {name: EngineShare(*share) for name, share in self._shares.items()}

    def seconds(self, now: float) -> float:
        if self.started_at is None:
            return self._earlier_seconds
        until = now if self.ended_at is None else self.ended_at
        return self._earlier_seconds + until - self.started_at

    def seconds_waited(self, now: float) -> float:
        """For the next block."""
        since = self.started_at if self._grown_at is None else self._grown_at
        return 0.0 if since is None else now - since

    def history_until(self, now: float) -> list[HistoryPoint]:
        cycles = self._pool.cycles
        if cycles == (self.history[-1].cycles if self.history else 0):
            return list(self.history)
        metrics = {name: self._rule.interval(name)[1:3] for name in self._pool.names}
        point = HistoryPoint(cycles=cycles, seconds=self.seconds(now), metrics=metrics)
        return [*self.history, point]

    def forecast(self, now: float) -> tuple[float | None, float | None]:
        """Cycles a second and seconds left. The first block is left out, for its start-up."""
        (since, then), cycles = self._first_growth or (now, 0), self._pool.cycles
        if self.ended_at is not None or now - since < _FORECAST_AFTER_SECONDS or cycles == then:
            return None, None
        rate, needed = (cycles - then) / (now - since), self._rule.cycles_needed()
        return rate, None if needed is None else max(0.0, needed - cycles) / rate
