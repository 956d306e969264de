"""Catches a model that fixes the seed of one global generator, while others vary its blocks."""

import random
from typing import Any

import numpy as np

from mrip_protocol.errors import RunError

_WORDS = 624  # of a Mersenne Twister's state, and its position when it has just been seeded
_REACH = 200_000

_State = tuple[Any, int]


class ReseedingAudit:
    """Two blocks leave a generator close together on one sequence only if they seeded it alike."""

    def __init__(self) -> None:
        self._first: tuple[int, dict[str, _State]] | None = None
        self._cleared = False

    def check(self, block: int) -> None:
        """Call it as the model returns. It draws nothing from the generators."""
        if self._cleared:
            return
        states = _used_states()
        first, earlier = self._first = self._first or (block, states)
        if first == block:
            return
        for name in sorted(states.keys() & earlier.keys()):
            if _leads_to(states[name], earlier[name]) or _leads_to(earlier[name], states[name]):
                raise RunError(
                    f"Blocks {first} and {block} drew the same numbers from {name}: the model "
                    f"fixes its own seed. Take {name}.seed out, give it sim.seed, or draw from "
                    "sim.rng. What is meant to be the same each time needs a generator of its "
                    "own, made inside the function. salabim needs Environment(random_seed=seed)."
                )
        self._cleared = True


def _used_states() -> dict[str, _State]:
    *words, position = random.getstate()[1]
    states = {"random": (words, position)}
    of_numpy: Any = np.random.get_state(legacy=False)
    if of_numpy["bit_generator"] == "MT19937":
        states["np.random"] = (of_numpy["state"]["key"], of_numpy["state"]["pos"])
    return {name: state for name, state in states.items() if state[1] != _WORDS}


def _leads_to(one: _State, other: _State) -> bool:
    ahead, sought = _draw(one, _REACH), _draw(other, 4)
    return any(
        np.array_equal(ahead[at : at + 4], sought) for at in (ahead == sought[0]).nonzero()[0]
    )


def _draw(state: _State, count: int) -> Any:
    twister = np.random.MT19937(0)
    key = np.array(state[0], dtype=np.uint32)
    twister.state = {"bit_generator": "MT19937", "state": {"key": key, "pos": state[1]}}
    return twister.random_raw(count)
