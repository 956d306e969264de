"""How unlikely it is that two independent blocks agree by chance."""

import math
from collections import Counter
from collections.abc import Sequence
from fractions import Fraction


def coincidence_bits(values: Sequence[float]) -> float:
    """−log₂ of a bound on the chance that independent cycles repeat these values in this order.

    Whatever their distribution, every order of the values is equally likely, so the chance is at
    most one over the number of distinct orders. That makes it safe for discrete outputs.
    """
    repeats = sum(math.lgamma(count + 1) for count in Counter(values).values())
    return (math.lgamma(len(values) + 1) - repeats) / math.log(2)


def looks_continuous(value: float) -> bool:
    """Whether the value is neither a whole number, a short decimal nor a simple fraction."""
    if value.is_integer():
        return False
    simpler = (float(f"{value:.9g}"), float(Fraction(value).limit_denominator(10_000)))
    return not any(math.isclose(value, simple, rel_tol=1e-14) for simple in simpler)
