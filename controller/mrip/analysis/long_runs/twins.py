"""Catches streams that are copies of each other, which would make the interval far too narrow."""

from collections.abc import Sequence

from mrip_protocol.errors import RunError
from mrip_protocol.evidence import coincidence_bits, looks_continuous
from mrip_protocol.stretch import Stretch

_CONVINCING_BITS = 30.0


def has_twins(stretches: Sequence[Stretch], *, strict: bool) -> bool:
    """Whether two streams have the same varying data. Raises RunError if that cannot be chance.

    Whole numbers may agree just because nothing random has happened yet, so they are refused
    only when `strict`.
    """
    firsts: dict[tuple[bytes, ...], int] = {}
    suspicious = False
    for number, stretch in enumerate(stretches):
        first = firsts.setdefault(tuple(each.packed for each in stretch.metrics.values()), number)
        if first == number:
            continue
        for batches in stretch.metrics.values():
            y, alpha = batches.sums[:, :-1]  # the last is not full
            # Rounded, because the sums of a constant may differ in their last bits.
            bits = coincidence_bits([float(f"{each:.9g}") for each in y.tolist()])
            suspicious |= bits > 0
            if bits >= _CONVINCING_BITS and (strict or any(map(looks_continuous, [*y, *alpha]))):
                raise RunError(
                    f"Streams {first} and {number} gave the very same values, though their seeds "
                    "differ: the model fixes its own seed, or draws no numbers. Draw from sim.rng, "
                    "or seed your generator with sim.seed. A program gets its seed in MRIP_SEED "
                    "and for {seed} in its arguments."
                )
    return suspicious
