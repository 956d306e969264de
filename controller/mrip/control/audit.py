"""Catches blocks that share random numbers, which would make the interval far too narrow."""

from itertools import takewhile
from zlib import crc32

from msgspec import Struct, msgpack

from mrip_protocol.errors import RunError
from mrip_protocol.evidence import coincidence_bits, looks_continuous
from mrip_protocol.messages import MAX_OPENING, Block
from mrip_protocol.payloads import Cycles

_CONVINCING_BITS = 30.0  # a false alarm has odds of one in a billion
_ALIKE_REPLICATIONS = 20
_REMEDY = (
    "Take the fixed seed out: draw from sim.rng, or seed your generator with sim.seed or a "
    "parameter named seed. A program gets its seed in MRIP_SEED and for {seed} in its arguments. "
    "salabim fixes the seed unless it is given one: Environment(random_seed=seed)."
)


class FixedSeedAudit(Struct):
    """Compares blocks, in order, until two of one size differ."""

    cleared: bool = False
    bits: float = 0.0
    opening: tuple[float, ...] = ()
    next_draws: tuple[float, ...] = ()
    suspicious: bool = False
    checksum: int = 0  # of the moments of the first block of a pair

    def check(self, block: Block, varies: bool) -> None:
        """`varies` says whether any metric has varied: a constant is like this in every block."""
        payload = block.payload
        if not (isinstance(payload, Cycles) and (block.opening or block.index)):
            self.cleared, self.suspicious = True, False
        elif payload.replication:
            self._check_replication(block)
        elif block.index % 2 == 0:
            self.opening, self.checksum = block.opening, _checksum(payload)
        else:
            self._check_pair(block, payload, varies)

    def _check_pair(self, block: Block, payload: Cycles, varies: bool) -> None:
        same_sums = _checksum(payload) == self.checksum
        if varies:
            same_opening = block.opening == self.opening[: len(block.opening)]
            # What varies may lie past the openings. Cycles that are not all alike have at least
            # two orders, so equal sums are worth one bit.
            uneven = same_sums and any(moments.varies for moments in payload.metrics.values())
            self.bits += max(coincidence_bits(block.opening) * same_opening, uneven)
            if self.bits >= _CONVINCING_BITS:
                raise RunError(
                    f"Blocks {block.index - 1} and {block.index} gave the very same cycles, though "
                    f"their seeds differ: the model fixes its own seed. {_REMEDY}"
                )
        self.cleared, self.suspicious = not same_sums, same_sums and self.bits > 0

    def _check_replication(self, block: Block) -> None:
        if block.index == 0:
            self.opening, self.next_draws = block.opening, block.next_draws
        elif block.opening != self.opening:
            self.cleared = True
        elif block.index + 1 == _ALIKE_REPLICATIONS:
            # A count or a share may well be the same each time, until something rare happens.
            reseeded = not set(self.next_draws).isdisjoint(block.next_draws)
            if reseeded or looks_continuous(block.opening[0]):
                raise RunError(
                    f"{_ALIKE_REPLICATIONS} replications gave the very same results, though their "
                    f"seeds differ: the model fixes its own seed, or draws no numbers. {_REMEDY}"
                )


class FreshEngineAudit:
    """For a model with randomness of its own: do two engines begin with the same data?"""

    def __init__(self) -> None:
        self._openings: dict[bytes, tuple[int, list[float]]] = {}

    def check(self, engine: bytes, block: Block) -> None:
        if engine not in self._openings and len(self._openings) >= 64:
            return
        first, opening = self._openings.setdefault(engine, (block.index, []))
        if not block.opening or len(opening) >= MAX_OPENING:
            return
        opening += block.opening
        for other_first, other in self._openings.values():
            if other_first == first:
                continue
            pairs = takewhile(lambda pair: pair[0] == pair[1], zip(opening, other, strict=False))
            shared = [value for value, _ in pairs]
            continuous = sum(map(looks_continuous, set(shared)))
            if continuous >= 3 or (shared and coincidence_bits(shared) >= _CONVINCING_BITS):
                raise RunError(
                    f"Two engines gave the very same data for different blocks ({other_first} and "
                    f"{first}): each makes the model's generator from the same seed. {_REMEDY}"
                )


def _checksum(payload: Cycles) -> int:
    return crc32(msgpack.encode(payload.metrics))
