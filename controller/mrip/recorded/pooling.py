"""Sum recorded pairs into the payloads that engines would have sent."""

from collections.abc import Iterable

import numpy as np

from mrip.analysis.cycle_pool import CyclePool
from mrip.analysis.long_runs.pool import StreamPool
from mrip.analysis.long_runs.steady_state import Doubt
from mrip.recorded.pairs import Pairs
from mrip.settings import Settings
from mrip_engines.long_runs.batching import Batcher
from mrip_protocol.moments import Moments
from mrip_protocol.payloads import Cycles
from mrip_protocol.stretch import Stretch


class CycleSums:
    """Cycles or replications. Tables are pooled as if they were one."""

    def __init__(self, settings: Settings, names: list[str]) -> None:
        self._pool, self._names = CyclePool(settings), names
        self._replications = settings.method == "replications"

    def add_table(self, pieces: Iterable[Pairs]) -> None:
        for block, pairs in enumerate(pieces):
            y, alpha = (np.ascontiguousarray(each.T) for each in pairs)
            metrics = dict(zip(self._names, map(Moments.of_cycles, y, alpha), strict=True))
            self._pool.add(block, Cycles(len(pairs.y), metrics, self._replications))

    def pool(self) -> CyclePool:
        return self._pool

    def hopeless(self) -> str | None:
        return None


class SeriesSums:
    """Long runs. Each table is a stream, with a warm-up of its own."""

    def __init__(self, settings: Settings, names: list[str]) -> None:
        self._pool, self._names = StreamPool(settings), names
        self._streams, self._warm_up = settings.streams or 1, settings.warm_up or 0

    def add_table(self, pieces: Iterable[Pairs]) -> None:
        batchers = {name: Batcher(self._streams, self._warm_up) for name in self._names}
        for pairs in pieces:
            for batcher, y, alpha in zip(batchers.values(), pairs.y.T, pairs.alpha.T, strict=True):
                present = (alpha != 0) | (y != 0)
                batcher.add(y[present], alpha[present])
        batches = {name: batcher.batches() for name, batcher in batchers.items()}
        self._pool.add(0, Stretch(batches))

    def pool(self) -> StreamPool:
        return self._pool

    def hopeless(self) -> str | None:
        doubts = (self._pool.steady_state(name).doubt for name in self._names)
        return "no-steady-state" if Doubt.GROWING in doubts else None
