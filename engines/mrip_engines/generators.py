"""The global generators of `random`, NumPy and Numba, which models use without being given them."""

import inspect
import random
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from mrip_engines.adapters.global_state import save_libraries, seed_libraries
from mrip_protocol.streams import global_generator_words


def numba_is_loaded() -> bool:
    return "numba._helperlib" in sys.modules


def seed_generators(seed: int, block: int) -> None:
    for_random, for_numpy, *for_numba = global_generator_words(seed, block)
    random.seed(int.from_bytes(for_random.tobytes(), "little"))
    np.random.seed(for_numpy)
    seed_libraries(for_numpy)
    for (helpers, state), words in zip(_numba_states(), for_numba, strict=False):
        helpers.rnd_seed(state, words.tobytes())


def next_draws() -> tuple[float, float]:
    """Equal after two different blocks only if the model seeded that generator itself."""
    return random.random(), np.random.random()


def module_generators(function: Any) -> list[Any]:
    """The generators that the function's own module holds."""
    function = inspect.unwrap(getattr(function, "func", function))  # functools.partial
    kinds = (random.Random, np.random.Generator, np.random.RandomState)
    return [each for each in getattr(function, "__globals__", {}).values() if type(each) in kinds]


def save_generators() -> Callable[[], None]:
    """Return a function that puts the generators back as they are now."""
    of_random, of_numpy = random.getstate(), np.random.get_state(legacy=False)
    of_numba = [(helpers, at, helpers.rnd_get_state(at)) for helpers, at in _numba_states()]
    restore_libraries = save_libraries()

    def restore() -> None:
        restore_libraries()
        random.setstate(of_random)
        np.random.set_state(of_numpy)
        for helpers, at, state in of_numba:
            helpers.rnd_set_state(at, state)

    return restore


@contextmanager
def generators_put_back() -> Iterator[None]:
    restore = save_generators()
    try:
        yield
    finally:
        restore()


def _numba_states() -> list[tuple[Any, int]]:
    """This thread's two Numba generators. Numba's public way to seed them takes only 32 bits."""
    helpers = sys.modules.get("numba._helperlib")
    if helpers is None:
        return []
    return [(helpers, helpers.rnd_get_py_state_ptr()), (helpers, helpers.rnd_get_np_state_ptr())]
