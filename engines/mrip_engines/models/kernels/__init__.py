"""The compiled loops of the built-in models. Importing this package loads Numba.

A kernel returns to Python after a bounded number of steps, never of seconds, and keeps its state
in the arrays that it was given. Only the moments use fast-math.

Numba's cache does not notice a change in another file: after editing `variates.py`, delete this
folder's `__pycache__`.
"""

from collections.abc import Callable
from typing import TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., object])


def kernel(function: Function, **options: object) -> Function:
    """Compile on first use, and cache on disk if there is anywhere to write."""
    options |= {"nogil": True, "error_model": "numpy"}
    try:
        return cast(Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:
        return cast(Function, numba.njit(**options)(function))


def summing_kernel(function: Function) -> Function:
    """A kernel that sums in vector lanes, in an order fixed by the kind of processor."""
    return kernel(function, fastmath={"reassoc", "contract"})


def inlined(function: Function) -> Function:
    """A part of a kernel that is always compiled into its caller."""
    return cast(Function, numba.njit(inline="always", error_model="numpy")(function))
