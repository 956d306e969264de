"""A network as a built-in model."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from mrip_engines.models.alias import Indices
from mrip_engines.models.network.description import Network
from mrip_engines.models.network.layout import Layout
from mrip_engines.models.network.metrics import TIME, Sum, ratios
from mrip_engines.models.network.regeneration import State
from mrip_engines.models.system import PIECE, System, new_generator

if TYPE_CHECKING:
    from mrip_engines.simulation import Simulation


class NetworkSystem(System):
    first_block = 32

    def __init__(self, name: str, network: Network, state: State, only: str | None = None) -> None:
        self.name, self.network, self.state = name, network, state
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
        from mrip_engines.models.kernels.network import cycles

        layout, generator = self._layout, new_generator(sim)
        now, distance = 0.0, 0
        stations, cells, rings = layout.stations.copy(), layout.cells.copy(), self._rings.copy()
        fixed = layout.lines, *layout.routes, layout.terms, layout.unit
        while sim.running:
            out = np.zeros((self._height, min(sim.wanted, PIECE)))
            done, now, distance, crowded = cycles(
                generator, stations, cells, rings, *fixed, now, distance, out
            )
            if crowded:
                rings = _doubled(rings)
            if done:
                rows = list(out[:, :done])
                sim.cycles(rows[0], **{k: (rows[y], rows[a]) for k, (y, a) in self._rows.items()})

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


def _doubled(rings: Indices) -> Indices:
    """A ring laid twice end to end holds every customer where the longer mask looks for it."""
    return np.hstack([rings, rings])
