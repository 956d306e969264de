"""What every built-in model offers to an engine."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from mrip_protocol.errors import UsageError
from mrip_protocol.moments import Moments

if TYPE_CHECKING:
    from mrip_engines.recording.simulation import Simulation

Floats = NDArray[np.float64]
Words = NDArray[np.uint64]

PIECE = 4096  # the most cycles or observations handed over at once, so that memory stays flat
LANES = 32  # generators that a kernel steps side by side


def new_generator(sim: Simulation) -> Words:
    """The state of a kernel's generator, seeded from the block's own stream."""
    return sim.rng.bit_generator.random_raw(4 * LANES)


@cache
def _compiled_moments() -> Callable[[Floats, Floats], Moments]:
    from mrip_engines.models.kernels.moments import moments_of

    return moments_of


def pieces_wanted(sim: Simulation) -> int:
    """How many observations a long run makes next: a few whole pieces, as the kernels need."""
    return PIECE * min(4, 1 + sim.wanted // PIECE)


class System:
    """A built-in model with its parameters set. It pickles, and reads no file."""

    name: str = "This model"
    metrics: tuple[str, ...] = ()
    first_block: int = 64
    waits_for: tuple[str, ...] | None = None  # None: every metric

    def require(self, entry: str) -> None:
        """Refuse, before any engine starts, the kind of work that the method `entry` does."""
        if getattr(type(self), entry) is getattr(System, entry):
            raise self._lacks(entry)

    def cycles(self, sim: Simulation) -> None:
        """Record one block of regenerative cycles."""
        raise self._lacks("cycles")

    def observed_cycles(self, sim: Simulation) -> None:
        """Record one block of cycles with every observation in them, for quantiles."""
        raise self._lacks("observed_cycles")

    def long_run(self, sim: Simulation) -> None:
        """Record the observations of one run that never starts again."""
        raise self._lacks("long_run")

    @staticmethod
    def moments_of(y: Floats, alpha: Floats) -> Moments:
        """`Moments.of_cycles`, faster, for an engine that has loaded Numba anyway."""
        return _compiled_moments()(y, alpha)

    def truth(self) -> dict[str, float]:
        """The steady-state value of each metric that theory gives."""
        raise UsageError(
            f"No exact answer is known for {self.name} with these parameters. "
            "Give one with --truth METRIC=VALUE."
        )

    def _lacks(self, entry: str) -> UsageError:
        if entry == "long_run":
            reason = "is simulated in regenerative cycles. Leave out --method."
        elif type(self).cycles is System.cycles:
            reason = "has no regeneration point. Use --method batch-means or --method spectral."
        else:
            reason = "keeps no single observations, so it has no quantiles. Leave out --quantile."
        return UsageError(f"{self.name} {reason}")
