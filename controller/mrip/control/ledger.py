"""Which engine holds which blocks, and which block is pooled next."""

import heapq
from dataclasses import dataclass, field
from typing import Protocol

from mrip_protocol.messages import Block
from mrip_protocol.payloads import Failure, weight_of

MAX_TRIES = 4
_BLOCKS_AHEAD_PER_ENGINE = 8
_MOMENTS_AHEAD = 50_000


class Ledger(Protocol):
    prefix: int  # blocks before this one are pooled
    end: int | None  # blocks from this one on are never needed
    interchangeable: bool  # whether any engine may take any block
    second_copies: bool  # whether two engines may race for one block

    def lease(self, engine: bytes, now: float, engines: int) -> range | None:
        """More blocks for an engine, if it should have more now."""

    def carries(self, engine: bytes) -> bool:
        """Whether the engine has streams, and so must stay with the run while it waits."""

    def holding(self, engine: bytes) -> int:
        """How many blocks the engine has yet to send."""

    def holds(self, engine: bytes, block: int) -> bool: ...

    def accept(self, engine: bytes, block: Block) -> None:
        """The engine has sent a block that it holds."""

    def release(self, engine: bytes, *, lost: bool) -> None:
        """The engine will send no more."""

    def peek(self) -> Block | None:
        """The next block in order, if it has come."""

    def advance(self) -> None:
        """That block is pooled."""

    def redo(self) -> None:
        """That block is to be simulated again."""


@dataclass
class _Holder:
    blocks: dict[int, float] = field(default_factory=dict)  # when each was leased, in lease order
    seconds_per_block: float | None = None
    lease_size: int = 1


class BlockLedger:
    """Leases independent blocks in order, for about `lease_seconds` of work at a time.

    Timing decides only who simulates a block, never what the block is or when it is pooled.
    """

    interchangeable = True

    def __init__(self, prefix: int, lease_seconds: float, *, second_copies: bool) -> None:
        self.prefix = prefix
        self.end: int | None = None
        self._lease_seconds = lease_seconds
        self.second_copies = second_copies
        self._next = prefix
        self._arrived: dict[int, Block] = {}
        self._holders: dict[bytes, _Holder] = {}
        self._held_by: dict[int, list[_Holder]] = {}
        self._returned: list[int] = []
        self._tries: dict[int, int] = {}
        self._metrics = 1

    def lease(self, engine: bytes, now: float, engines: int) -> range | None:
        holder = self._holders.get(engine) or self._holders.setdefault(engine, _Holder())
        blocks = self._choose(holder, now, engines)
        for block in blocks:
            holder.blocks[block] = now
            self._held_by.setdefault(block, []).append(holder)
        return blocks or None

    def carries(self, engine: bytes) -> bool:
        return False

    def holding(self, engine: bytes) -> int:
        return len(self._holders[engine].blocks) if engine in self._holders else 0

    def holds(self, engine: bytes, block: int) -> bool:
        return engine in self._holders and block in self._holders[engine].blocks

    def accept(self, engine: bytes, block: Block) -> None:
        holder = self._holders[engine]
        del holder.blocks[block.index]
        holder.seconds_per_block = block.seconds
        self._let_go(holder, block.index)
        if self._is_wanted(block.index):
            self._arrived[block.index] = block
            self._metrics = max(self._metrics, weight_of(block.payload))

    def release(self, engine: bytes, *, lost: bool) -> None:
        holder = self._holders.pop(engine, None) or _Holder()
        for block in holder.blocks:
            self._let_go(holder, block)
            if not self._is_wanted(block):
                continue
            # A block from a lost engine is leased on its own, so that a further loss is its doing.
            if lost and (block not in self._tries or len(holder.blocks) == 1):
                self._tries[block] = self._tries.get(block, 0) + 1
            if block in self._held_by:
                continue
            if self._tries.get(block, 0) >= MAX_TRIES:
                self._arrived[block] = Block(block, killer_block(block))
            else:
                heapq.heappush(self._returned, block)

    def peek(self) -> Block | None:
        return self._arrived.get(self.prefix)

    def advance(self) -> None:
        del self._arrived[self.prefix]
        self._tries.pop(self.prefix, None)
        self.prefix += 1

    def redo(self) -> None:
        del self._arrived[self.prefix]
        if self.prefix not in self._held_by:
            heapq.heappush(self._returned, self.prefix)

    def _choose(self, holder: _Holder, now: float, engines: int) -> range:
        while self._returned and not self._is_wanted(self._returned[0]):
            heapq.heappop(self._returned)
        # With many engines, leases grow so that checkpoints stay a few thousand a second.
        seconds = self._lease_seconds * engines / 100 if engines > 100 else self._lease_seconds
        if holder.blocks:
            # A second lease hides the round trip, but must not queue behind a slow block.
            pace = holder.seconds_per_block
            quick = pace is not None and pace < seconds and len(holder.blocks) <= holder.lease_size
            if (
                not quick
                or self._is_urgent(holder, now)
                or next(iter(holder.blocks)) in self._tries
            ):
                return range(0)
        elif self._is_urgent(holder, now):
            block = heapq.heappop(self._returned) if self._returned else self.prefix
            return range(block, block + 1)
        ahead = min(4096, _MOMENTS_AHEAD // self._metrics) + _BLOCKS_AHEAD_PER_ENGINE * engines
        if holder.seconds_per_block is not None:
            fitting = int(seconds / max(holder.seconds_per_block, 1e-6))
            holder.lease_size = max(1, min(fitting, 4 * holder.lease_size, ahead // (4 * engines)))
        stop = min(self._next + holder.lease_size, self.prefix + ahead)
        blocks = range(self._next, stop if self.end is None else min(stop, self.end))
        self._next += len(blocks)
        return blocks

    def _is_urgent(self, asking: _Holder, now: float) -> bool:
        """Whether a block was lost, or a slow or frozen engine holds everyone up with one.

        Only a repeatable block may be raced: of two different draws, the shorter would win.
        """
        if self._returned:
            return True
        holders = self._held_by.get(self.prefix, ())
        if not self.second_copies or len(holders) != 1 or holders[0] is asking:
            return False
        if asking.seconds_per_block is None:
            return False
        return now - holders[0].blocks[self.prefix] > 1.0 + 5 * asking.seconds_per_block

    def _is_wanted(self, block: int) -> bool:
        beyond = self.end is not None and block >= self.end
        return block >= self.prefix and block not in self._arrived and not beyond

    def _let_go(self, holder: _Holder, block: int) -> None:
        if len(holders := self._held_by.pop(block)) > 1:
            self._held_by[block] = [other for other in holders if other is not holder]


def killer_block(block: int) -> Failure:
    return Failure(
        f"Block {block} ended its engine {MAX_TRIES} times in a row. The model may crash the "
        "interpreter there, exit, or run out of memory.",
        replayable=True,
    )
