"""Which engine carries which streams of a long run, and which block is pooled next."""

from dataclasses import dataclass, field

from mrip.control.ledger import MAX_TRIES, killer_block
from mrip_protocol.messages import Block

_ROUNDS_IN_HAND = 2


@dataclass(eq=False)
class _Hand:
    """One engine. Streams in its `share` that it does not carry yet, it is catching up on."""

    share: set[int] = field(default_factory=set)
    carried: set[int] = field(default_factory=set)
    reached: dict[int, int] = field(default_factory=dict)  # its latest block of each stream
    blocks: list[int] = field(default_factory=list)  # leased, in order
    quick: bool = False


class StreamLedger:
    """Keeps each stream with one engine, since any other would have to replay it from its seed.

    An engine that joins is given a fair share. It replays those streams while their carriers go
    on, and takes over once it has caught up, so joining never holds the run up. Without
    `repeatable` a replay would be a different stream, and it takes over at once.
    """

    interchangeable = False

    def __init__(self, prefix: int, streams: int, lease_seconds: float, repeatable: bool) -> None:
        self.prefix = prefix
        self.end: int | None = None
        self._streams = streams
        self._lease_seconds = lease_seconds
        self.second_copies = repeatable
        self._hands: dict[bytes, _Hand] = {}
        self._unshared = list(range(streams))
        self._carriers: dict[int, _Hand] = {}
        self._latest: dict[int, int] = {}  # each stream's latest block to have arrived
        self._arrived: dict[int, Block] = {}
        self._out: dict[int, _Hand] = {}  # needed blocks that are leased
        self._tries: dict[int, int] = {}

    def lease(self, engine: bytes, now: float, engines: int) -> range | None:
        if engine not in self._hands:
            if len(self._hands) == self._streams:
                return None
            self._hands[engine] = _Hand()
            self._adopt(self._hands[engine])
            self._take_share(self._hands[engine])
        hand = self._hands[engine]
        self._adopt(hand)
        # A second block hides the round trip, but a slow one must leave streams for newcomers.
        if len(hand.blocks) >= 1 + hand.quick:
            return None
        behind = self._behind(hand)
        if not behind:
            for stream in hand.share - hand.carried:
                self._hand_over(stream, hand)
        block = self._next_needed(hand)
        if block is not None:
            self._out[block] = hand
        elif behind and not hand.blocks:
            block = min(behind)
        else:
            return None
        hand.blocks.append(block)
        return range(block, block + 1)

    def carries(self, engine: bytes) -> bool:
        return engine in self._hands

    def holding(self, engine: bytes) -> int:
        return len(self._hands[engine].blocks) if engine in self._hands else 0

    def holds(self, engine: bytes, block: int) -> bool:
        return engine in self._hands and block in self._hands[engine].blocks

    def accept(self, engine: bytes, block: Block) -> None:
        hand, stream = self._hands[engine], block.index % self._streams
        hand.blocks.remove(block.index)
        hand.reached[stream] = block.index
        hand.quick = block.seconds < self._lease_seconds
        if self._out.get(block.index) is hand:
            del self._out[block.index]
            self._arrived[block.index] = block
            self._latest[stream] = max(block.index, self._latest.get(stream, 0))

    def release(self, engine: bytes, *, lost: bool) -> None:
        hand = self._hands.pop(engine, None) or _Hand()
        for block in hand.blocks:
            if self._out.get(block) is not hand:
                continue
            del self._out[block]
            if lost and block == hand.blocks[0]:
                self._tries[block] = self._tries.get(block, 0) + 1
                if self._tries[block] >= MAX_TRIES:
                    self._arrived[block] = Block(block, killer_block(block))
        for stream in hand.share - hand.carried:
            self._carriers[stream].share.add(stream)
        for stream in sorted(hand.carried):
            del self._carriers[stream]
            if heir := next((each for each in self._hands.values() if stream in each.share), None):
                self._hand_over(stream, heir)
            else:
                self._unshared.append(stream)

    def peek(self) -> Block | None:
        return self._arrived.get(self.prefix)

    def advance(self) -> None:
        del self._arrived[self.prefix]
        self._tries.pop(self.prefix, None)
        self.prefix += 1

    def redo(self) -> None:
        del self._arrived[self.prefix]

    def _adopt(self, hand: _Hand) -> None:
        """Take streams that have no carrier, up to an equal share."""
        while self._unshared and len(hand.share) * len(self._hands) < self._streams:
            stream = self._unshared.pop()
            hand.share.add(stream)
            self._hand_over(stream, hand)

    def _take_share(self, hand: _Hand) -> None:
        while len(hand.share) < self._streams // len(self._hands):
            donor = max(self._hands.values(), key=lambda each: len(each.share))
            stream = max(donor.share - donor.carried or donor.share)
            donor.share.remove(stream)
            hand.share.add(stream)

    def _hand_over(self, stream: int, hand: _Hand) -> None:
        if carrier := self._carriers.get(stream):
            carrier.carried.remove(stream)
        self._carriers[stream] = hand
        hand.carried.add(stream)

    def _behind(self, hand: _Hand) -> list[int]:
        """The latest block of each stream on which the engine lags by more than a stretch."""
        if not self.second_copies:
            return []
        latest = ((stream, self._latest.get(stream, -1)) for stream in hand.share - hand.carried)
        step = self._streams
        return [b for stream, b in latest if hand.reached.get(stream, stream - step) < b - step]

    def _next_needed(self, hand: _Hand) -> int | None:
        start = self.prefix - self.prefix % self._streams
        carried = sorted(hand.carried)
        for first in range(start, start + _ROUNDS_IN_HAND * self._streams, self._streams):
            if self.end is not None and first >= self.end:
                break
            for stream in carried:
                block = first + stream
                if block >= self.prefix and block not in self._arrived and block not in self._out:
                    return block
        return None
