"""Processor instructions for which Numba has no spelling."""

from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic


def _multiply_add(context: object, a: object, b: object, c: object) -> tuple[object, object]:
    def emit(context: object, builder: Any, signature: object, arguments: Any) -> object:
        return builder.fma(*arguments)

    return types.float64(types.float64, types.float64, types.float64), emit


def _scale(context: object, word: object, size: object) -> tuple[object, object]:
    def emit(context: object, builder: Any, signature: object, arguments: Any) -> object:
        wide = ir.IntType(128)
        product = builder.mul(*(builder.zext(argument, wide) for argument in arguments))
        return builder.trunc(builder.lshr(product, wide(64)), ir.IntType(64))

    return types.int64(types.uint64, types.int64), emit


def _lowest_bit(context: object, word: object) -> tuple[object, object]:
    def emit(context: object, builder: Any, signature: object, arguments: Any) -> object:
        return builder.cttz(arguments[0], ir.IntType(1)(0))

    return types.uint64(types.uint64), emit


# the position of the lowest bit that is set
lowest_bit: Callable[[np.uint64], np.uint64] = intrinsic(_lowest_bit)
# a·b + c, rounded once on every processor
multiply_add: Callable[[float, float, float], float] = intrinsic(_multiply_add)
# ⌊word·size / 2⁶⁴⌋: a random word as a whole number below size
scale: Callable[[np.uint64, int], int] = intrinsic(_scale)
