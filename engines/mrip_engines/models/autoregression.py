"""`ar1`: a process with a known mean and no regeneration point, for trying long-run methods."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

from mrip_engines.models import checks
from mrip_engines.models.system import System, pieces_wanted
from mrip_protocol.errors import UsageError

if TYPE_CHECKING:
    from mrip_engines.recording.simulation import Simulation


@dataclass
class Autoregression(System):
    phi: float
    mean: float
    start: float
    name = "ar1"
    metrics = ("value",)

    def long_run(self, sim: Simulation) -> None:
        from mrip_engines.models.kernels.autoregression import accumulate

        deviation = self.start - self.mean
        while sim.running:
            values = sim.rng.standard_normal(pieces_wanted(sim))
            deviation = accumulate(values, self.phi, deviation)
            sim.observe("value", values + self.mean)

    def truth(self) -> dict[str, float]:
        return {"value": self.mean}


def ar1(phi: float = 0.9, mean: float = 10.0, start: float | None = None) -> System:
    """The autoregression X' = mean + phi (X − mean) + N(0, 1), for long runs only.

    phi: the correlation of successive values, between −1 and 1
    mean: the steady-state mean
    start: the value before the first; by default the mean
    """
    if not abs(checks.number("phi", phi)) < 1:
        raise UsageError(f"phi must lie between -1 and 1 for a steady state, not {phi}.")
    mean = checks.number("mean", mean)
    start = mean if start is None else checks.number("start", start)
    return Autoregression(float(phi), mean, start)
