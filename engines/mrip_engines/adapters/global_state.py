"""What Ciw and salabim keep in their modules, and so share among all models of a process."""

import sys
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray


def seed_libraries(words: NDArray[np.uint32]) -> None:
    """Seed Ciw's own generator, if Ciw is loaded. It hashes the words, so others may use them."""
    if (ciw := sys.modules.get("ciw")) is not None:
        vars(ciw)["rng"] = np.random.default_rng(words)


def save_libraries() -> Callable[[], None]:
    """Return a function that puts Ciw's generator and salabim's default environment back."""
    owners = {"rng": sys.modules.get("ciw"), "default_env": _salabim_globals()}
    saved = [(o, name, getattr(o, name)) for name, o in owners.items() if hasattr(o, name)]

    def restore() -> None:
        for owner, name, value in saved:
            setattr(owner, name, value)

    return restore


def _salabim_globals() -> object:
    return getattr(sys.modules.get("salabim"), "g", None)
