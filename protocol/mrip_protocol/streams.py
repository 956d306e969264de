"""Each block's random numbers, derived from the run's seed and the block's number alone."""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

_SEED_MASK = 2**31 - 1
PILOT_BLOCK = _SEED_MASK - 2  # the last with a seed of its own, which no run reaches
# Far from the keys 0, 1, 2, ... that a model gets from sim.rng.spawn.
_GLOBAL_GENERATORS_KEY = 2**32 - 1


def block_generator(seed: int, block: int) -> np.random.Generator:
    sequence = np.random.SeedSequence(seed, spawn_key=(block,))
    return np.random.Generator(np.random.PCG64DXSM(sequence))


def global_generator_words(seed: int, block: int) -> NDArray[np.uint32]:
    """Four rows of 128 bits. From the same words, `random` and NumPy would give equal numbers."""
    sequence = np.random.SeedSequence(seed, spawn_key=(block, _GLOBAL_GENERATORS_KEY))
    return sequence.generate_state(16).astype(np.uint32, copy=False).reshape(4, 4)


def block_seed(seed: int, block: int) -> int:
    """A seed from 1 to 2³¹ − 2, which every language accepts, that no other block of the run has.

    Random 32-bit seeds would collide within 100,000 blocks, so this is a keyed permutation.
    """
    value = block % (_SEED_MASK - 1) + 1
    while True:
        for key in _round_keys(seed):
            value = ((value + key) * 0x2C1B3C6D) & _SEED_MASK
            value ^= value >> 15
        if 0 < value < _SEED_MASK:  # permuting again keeps it one-to-one on the smaller range
            return value


@lru_cache(maxsize=256)
def _round_keys(seed: int) -> list[int]:
    return [int(word) for word in np.random.SeedSequence(seed).generate_state(4)]
