"""`Moments.of_cycles`, compiled: in NumPy it takes longer than simulating the cycles does."""

from mrip_engines.models.kernels import summing_kernel
from mrip_engines.models.kernels.instructions import multiply_add
from mrip_engines.models.system import Floats
from mrip_protocol.moments import Moments


def moments_of(y: Floats, alpha: Floats) -> Moments:
    return Moments(*_fields(y, alpha))  # type: ignore[arg-type]


@summing_kernel
def _fields(y: Floats, alpha: Floats) -> tuple[object, ...]:
    count, total_y, total_alpha = 0, 0.0, 0.0
    for i in range(y.size):
        count += (y[i] != 0) | (alpha[i] != 0)
        total_y += y[i]
        total_alpha += alpha[i]
    pivot = total_y / total_alpha if total_alpha else 0.0
    # Entry j of order k is Σ D^(k−j) α^j; the letters a to d stand for orders 1 to 4.
    a0 = b0 = b1 = b2 = c0 = c1 = c2 = c3 = d0 = d1 = d2 = d3 = d4 = 0.0
    for i in range(y.size):
        d, a = multiply_add(-pivot, alpha[i], y[i]), alpha[i]
        dd, da, aa = d * d, d * a, a * a
        a0, b0, b1, b2 = a0 + d, b0 + dd, b1 + da, b2 + aa
        c0, c1, c2, c3 = c0 + dd * d, c1 + dd * a, c2 + aa * d, c3 + aa * a
        d0, d1, d2, d3, d4 = d0 + dd * dd, d1 + dd * da, d2 + dd * aa, d3 + aa * da, d4 + aa * aa
    l0 = l1 = l2 = 0.0
    for i in range(y.size - 1):
        d = multiply_add(-pivot, alpha[i], y[i])
        following = multiply_add(-pivot, alpha[i + 1], y[i + 1])
        l0 += d * following
        l1 += d * alpha[i + 1] + alpha[i] * following
        l2 += alpha[i] * alpha[i + 1]
    first, second = (a0, total_alpha), (b0, b1, b2)
    third, fourth = (c0, c1, c2, c3), (d0, d1, d2, d3, d4)
    return count, pivot, first, second, third, fourth, y.size - 1 if count else 0, (l0, l1 / 2, l2)
