"""All that is watched in one environment: its metrics' names, and whether it is empty."""

import math
from dataclasses import dataclass
from typing import Any

from mrip_protocol.errors import UsageError


@dataclass(slots=True)
class Place:
    """Somewhere customers can be. `empty_since` is infinite while one is there."""

    empty_since: float = -math.inf


class System:
    def __init__(self, sim: Any) -> None:
        self._sim = sim
        self._metrics: set[str] = set()
        self._targets: list[object] = []
        self._places: list[Place] = []
        self._has_entrance = False

    @staticmethod
    def of(environment: Any, sim: Any) -> "System":
        system: System = vars(environment).setdefault("_mrip_system", System(sim))
        if sim is not system._sim:
            raise UsageError(
                "This environment was used by an earlier block. Create the environment and its "
                "resources inside the model's function, so that each block starts afresh."
            )
        if not system._targets:  # a replication's levels last until the clock stops
            sim._clock = environment._now, lambda: environment._now
        return system

    def add(self, target: object, name: str, *metrics: str, entrance: bool = False) -> list[str]:
        """Return the full names of a new target's metrics."""
        names = [f"{name}.{metric}" if name else metric for metric in metrics]
        if any(target is known for known in self._targets):
            raise UsageError(f"This {type(target).__name__} is watched already: watch it once.")
        if taken := self._metrics.intersection(names):
            raise UsageError(
                f"Two watched objects would both record {min(taken)}. Give each a name of its "
                'own: mrip.watch(sim, desk, "desk").'
            )
        if entrance and self._has_entrance:
            raise UsageError(
                "regenerate=True is set on two resources. Keep it on the one at which customers "
                "enter: a cycle begins there only when everything watched is empty."
            )
        self._targets.append(target)
        self._metrics.update(names)
        self._has_entrance |= entrance
        return names

    def new_place(self) -> Place:
        self._places.append(Place())
        return self._places[-1]

    def was_empty_before(self, now: float) -> bool:
        # Strictly before: a customer on the way between two places leaves both empty for an
        # instant, and is no new arrival.
        return all(place.empty_since < now for place in self._places)
