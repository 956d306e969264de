"""Random variates by the bufferful, in loops that the compiler turns into vector instructions.

The generator is `LANES` copies of xoshiro256++ (Blackman and Vigna), each with its own seed.
A buffer's length is a multiple of `CHUNK`.
"""

import math

import numpy as np

from mrip_engines.models.alias import Indices
from mrip_engines.models.distributions import Family
from mrip_engines.models.kernels import inlined, kernel
from mrip_engines.models.kernels.instructions import multiply_add as fma
from mrip_engines.models.system import LANES, Floats, Words

CHUNK = 256  # variates drawn at a time: few are wasted, and they stay in the first-level cache

_ONE = np.uint64(0x3FF0000000000000)
_ROOT_HALF = np.uint64(0x3FE6A09E667F3BCD)
_MANTISSA = np.uint64(2**52 - 1)
_LOG_2 = math.log(2)
STAGES, UNIFORMS = int(Family.STAGES), int(Family.UNIFORMS)


@kernel
def fill_words(generator: Words, out: Words) -> None:
    for chunk in range(out.size // CHUNK):
        for lane in range(LANES):
            a, b = generator[lane], generator[LANES + lane]
            c, d = generator[2 * LANES + lane], generator[3 * LANES + lane]
            for row in range(CHUNK // LANES):
                total = a + d
                rotated = (total << np.uint64(23)) | (total >> np.uint64(41))
                out[np.uint64(chunk * CHUNK + row * LANES + lane)] = rotated + a
                c, d = c ^ a, d ^ b
                a, b, c = a ^ d, b ^ c, c ^ (b << np.uint64(17))
                d = (d << np.uint64(45)) | (d >> np.uint64(19))
            generator[lane], generator[LANES + lane] = a, b
            generator[2 * LANES + lane], generator[3 * LANES + lane] = c, d


@inlined
def _uniform(bits: float) -> float:
    """The random word stored in `bits` as an odd multiple of 2⁻⁵³, so never 0 or 1."""
    word = np.float64(bits).view(np.uint64)
    return np.uint64((word >> np.uint64(12)) | _ONE).view(np.float64) - (1 - 2.0**-53)


@kernel
def fill_uniform(generator: Words, out: Floats) -> None:
    fill_words(generator, out.view(np.uint64))
    for i in range(out.size):
        out[i] = _uniform(out[i])


@inlined
def _log(x: float) -> float:
    """The logarithm of a positive normal number. The C library's does not vectorise.

    With x = 2ᵏm, √½ ≤ m < √2 and s = (m − 1)/(m + 1), log x = k log 2 + 2(s + s³/3 + s⁵/5 + …).
    Ten terms leave an error below that of rounding.
    """
    bits = np.float64(x).view(np.uint64) + (_ONE - _ROOT_HALF)
    k = np.float64(np.int32(np.int64(bits >> np.uint64(52)) - 1023))
    m = np.uint64((bits & _MANTISSA) + _ROOT_HALF).view(np.float64)
    s = (m - 1) / (m + 1)
    s2 = s * s
    s4 = s2 * s2
    even = fma(fma(fma(fma(2 / 17, s4, 2 / 13), s4, 2 / 9), s4, 2 / 5), s4, 2.0)
    odd = fma(fma(fma(fma(2 / 19, s4, 2 / 15), s4, 2 / 11), s4, 2 / 7), s4, 2 / 3)
    return fma(s, fma(s2, odd, even), k * _LOG_2)


@kernel
def fill_exponential(generator: Words, out: Floats, mean: float) -> None:
    fill_words(generator, out.view(np.uint64))
    for i in range(out.size):
        out[i] = -mean * _log(_uniform(out[i]))


@kernel
def fill_two_exponentials(
    generator: Words, first: Floats, second: Floats, means: tuple[float, float], spare: Floats
) -> None:
    """Two for one logarithm: an Erlang-2 time, cut at a uniform point, is two independent ones."""
    fill_words(generator, first.view(np.uint64))
    fill_words(generator, second.view(np.uint64))
    fill_words(generator, spare.view(np.uint64))
    for i in range(first.size):
        both, cut = _log(_uniform(first[i]) * _uniform(second[i])), _uniform(spare[i])
        first[i], second[i] = both * (cut * -means[0]), both * ((cut - 1) * means[1])


@kernel
def fill(generator: Words, table: Floats, out: Floats, spare: Floats, choice: Floats) -> None:
    """Times from a `Distribution.table()`. `spare` and `choice` are overwritten."""
    family, last = table[0, 0], len(table) - 1
    if family == STAGES:
        fill_exponential(generator, out, table[1, 0])
        if table[last, 1] < 1:
            fill_uniform(generator, choice)
        for stage in range(2, last + 1):
            fill_exponential(generator, spare, table[stage, 0])
            reach = table[stage, 1]
            for i in range(out.size):
                out[i] += spare[i] if (reach == 1) | (choice[i] < reach) else 0.0
    elif family == UNIFORMS:
        for i in range(out.size):
            out[i] = 0.0
        for term in range(1, last + 1):
            fill_uniform(generator, spare)
            low, width = table[term, 0], table[term, 1] - table[term, 0]
            for i in range(out.size):
                out[i] += low + width * spare[i]
    else:
        fill_exponential(generator, spare, 2.0)
        fill_uniform(generator, choice)
        for i in range(out.size):
            normal = math.sqrt(spare[i]) * math.cos(2 * math.pi * choice[i])  # Box and Muller
            out[i] = math.exp(table[1, 0] + table[1, 1] * normal)


@kernel
def choose(cuts: Floats, outcomes: Indices, row: int | np.uint64, uniform: float) -> int:
    """A draw from one row of an `alias_table`."""
    point = uniform * cuts.shape[1]
    slot = np.int64(point)
    second = point - slot >= cuts[np.uint64(row), np.uint64(slot)]
    chosen: int = outcomes[np.uint64(row), np.uint64(2 * slot + second)]
    return chosen
