"""Random variates by the bufferful, in loops that the compiler turns into vector instructions.

The generator is `LANES` copies of xoshiro256++ (Blackman and Vigna), each with its own seed.
A buffer's length is a multiple of `LANES`.
"""

import math

import numpy as np

from mrip_engines.models.alias import Indices
from mrip_engines.models.distributions import Family
from mrip_engines.models.kernels import kernel
from mrip_engines.models.system import LANES, Floats, Words

CHUNK = 256  # variates drawn at a time: few are wasted, and they stay in the first-level cache

_ONE = np.uint64(0x3FF0000000000000)
_ROOT_HALF = np.uint64(0x3FE6A09E667F3BCD)
_MANTISSA = np.uint64(2**52 - 1)
_LOG_2 = math.log(2)
_STAGES, _UNIFORMS = int(Family.STAGES), int(Family.UNIFORMS)


@kernel
def fill_uniform(generator: Words, out: Floats) -> None:
    """Uniform on the odd multiples of 2⁻⁵³, so never 0 or 1."""
    for row in range(out.size // LANES):
        for lane in range(LANES):
            a, b = generator[lane], generator[LANES + lane]
            c, d = generator[2 * LANES + lane] ^ a, generator[3 * LANES + lane]
            total = a + d
            word = ((total << np.uint64(23)) | (total >> np.uint64(41))) + a
            d ^= b
            generator[lane] = a ^ d
            generator[LANES + lane] = b ^ c
            generator[2 * LANES + lane] = c ^ (b << np.uint64(17))
            generator[3 * LANES + lane] = (d << np.uint64(45)) | (d >> np.uint64(19))
            one_to_two = np.uint64((word >> np.uint64(12)) | _ONE).view(np.float64)
            out[np.uint64(row * LANES + lane)] = one_to_two - (1 - 2.0**-53)


@kernel
def fill_exponential(generator: Words, out: Floats, mean: float) -> None:
    """−mean·log U. The C library's logarithm does not vectorise, so this one is spelt out.

    With U = 2ᵏm, √½ ≤ m < √2 and s = (m − 1)/(m + 1), log U = k log 2 + 2(s + s³/3 + s⁵/5 + …).
    Ten terms leave an error below that of rounding.
    """
    fill_uniform(generator, out)
    for i in range(out.size):
        bits = np.float64(out[i]).view(np.uint64) + (_ONE - _ROOT_HALF)
        k = np.float64(np.int32(np.int64(bits >> np.uint64(52)) - 1023))
        m = np.uint64((bits & _MANTISSA) + _ROOT_HALF).view(np.float64)
        s = (m - 1) / (m + 1)
        s2 = s * s
        s4 = s2 * s2
        even = 2 + s4 * (2 / 5 + s4 * (2 / 9 + s4 * (2 / 13 + s4 * (2 / 17))))
        odd = 2 / 3 + s4 * (2 / 7 + s4 * (2 / 11 + s4 * (2 / 15 + s4 * (2 / 19))))
        out[i] = -mean * (k * _LOG_2 + s * (even + s2 * odd))


@kernel
def fill(generator: Words, table: Floats, out: Floats, spare: Floats, choice: Floats) -> None:
    """Times from a `Distribution.table()`. `spare` and `choice` are overwritten."""
    family, last = table[0, 0], len(table) - 1
    if family == _STAGES:
        fill_exponential(generator, out, table[1, 0])
        if table[last, 1] < 1:
            fill_uniform(generator, choice)
        for stage in range(2, last + 1):
            fill_exponential(generator, spare, table[stage, 0])
            reach = table[stage, 1]
            for i in range(out.size):
                out[i] += spare[i] if (reach == 1) | (choice[i] < reach) else 0.0
    elif family == _UNIFORMS:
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
def choose(starts: Indices, cuts: Floats, outcomes: Indices, row: int, uniform: float) -> int:
    """A draw from one row of an `alias_table`."""
    first = np.int64(starts[row])
    point = uniform * (np.int64(starts[np.uint64(row) + np.uint64(1)]) - first)
    whole = np.int64(point)
    slot = first + whole
    chosen: int = outcomes[np.uint64(2 * slot + (point - whole >= cuts[np.uint64(slot)]))]
    return chosen
