"""A network as a built-in model."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from mrip_engines.models.network.description import Network
from mrip_engines.models.network.layout import Layout
from mrip_engines.models.network.metrics import TIME, Sum, ratios
from mrip_engines.models.network.regeneration import State
from mrip_engines.models.system import PIECE, Floats, System, new_generator
from mrip_engines.recording.samples import Samples
from mrip_protocol.errors import RunError

if TYPE_CHECKING:
    from mrip_engines.recording.simulation import Simulation

_MOST_PLACES = 2**26  # for waiting customers, in 256 MB


class NetworkSystem(System):
    def __init__(self, name: str, network: Network, state: State, only: str | None = None) -> None:
        self.name, self.network, self.state = name, network, state
        # The more stations and customers, the longer a cycle, and the fewer make a block.
        self.first_block = max(16, min(256, 1024 // (len(state) + sum(map(len, state)))))
        self.ratios = {k: ratio for k, ratio in ratios(network).items() if only in (None, k)}
        self.metrics = tuple(self.ratios)
        # Not the rest, since a station that is never idle would hold the run up for ever.
        self.waits_for = tuple(
            metric for metric in self.ratios if metric.endswith(("response_time", "cycle_time"))
        )
        sums: list[Sum] = [{TIME: 1.0}]
        for ratio in self.ratios.values():
            sums += [terms for terms in ratio if terms not in sums]
        self._rows = {k: (sums.index(y), sums.index(a)) for k, (y, a) in self.ratios.items()}
        self._height = len(sums)
        self._layout = Layout(network, state, sums)
        lines = self._layout.lines
        self._rings = np.zeros((len(lines), 2 ** (lines.shape[1] + 256).bit_length()), np.uint32)
        self._rings[:, : lines.shape[1]] = lines

    def cycles(self, sim: Simulation) -> None:
        for rows in self._simulate(sim, long_run=False):
            sim.cycles(rows[0], **{k: (rows[y], rows[a]) for k, (y, a) in self._rows.items()})

    def long_run(self, sim: Simulation) -> None:
        """For a network too large to regenerate. This is `sim.ratio`, by the array."""
        no_ends = np.zeros(0, np.intp)
        for rows in self._simulate(sim, long_run=True):
            samples = {
                metric: Samples("ratio", rows[y], rows[alpha], no_ends)
                for metric, (y, alpha) in self._rows.items()
            }
            sim._feed(samples, 0, None)

    def _simulate(self, sim: Simulation, long_run: bool) -> Iterator[list[Floats]]:
        from mrip_engines.models.kernels.network import cycles

        layout, generator = self._layout, new_generator(sim)
        now, distance = 0.0, 0
        stations, cells, rings = layout.stations.copy(), layout.cells.copy(), self._rings.copy()
        fixed = layout.lines, *layout.routes, layout.terms, layout.unit, long_run
        while sim.running:
            out = np.zeros((self._height, PIECE // 4 if long_run else min(sim.wanted, PIECE)))
            done, now, distance, crowded = cycles(
                generator, stations, cells, rings, *fixed, now, distance, out
            )
            if crowded:
                if rings.size > _MOST_PLACES:
                    raise self._overflow(stations["present"] - stations["places"])
                # Laid twice end to end, a ring holds each customer where the longer mask looks.
                rings = np.hstack([rings, rings])
            if done:
                yield list(out[:, :done])

    def _overflow(self, waiting: NDArray[np.int64]) -> RunError:
        station = self.network.stations[int(waiting.argmax())]
        return RunError(
            f"The queue at station {station.name} has passed {waiting.max():,} customers, so "
            f"{self.name} is unstable or nearly so. Lower the arrival rates."
        )

    def truth(self) -> dict[str, float]:
        from mrip_engines.models.network.theory import tally_rates

        rates = tally_rates(self.network, self.state)

        def rate(terms: Sum) -> float:
            return float(sum(weight * rates[key] for key, weight in terms.items()))

        return {
            metric: rate(y) / rate(alpha)
            for metric, (y, alpha) in self.ratios.items()
            if y.keys() | alpha.keys() <= rates.keys()
        } or super().truth()
