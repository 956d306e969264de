"""The messages between engines and the controller, in msgpack. See ../README.md."""

from typing import Annotated, Literal

import msgspec
from msgspec import Meta, Struct

from mrip_protocol.limits import Count, Finite, Name, NonNegative, Text
from mrip_protocol.payloads import Payload
from mrip_protocol.ranks import Quantile
from mrip_protocol.regeneration import Regeneration
from mrip_protocol.schedule import Schedule
from mrip_protocol.stretch import Streams

VERSION = 1
MAX_OPENING = 256

Method = Literal["regenerative", "replications", "batch-means", "spectral"]


class Job(Struct, frozen=True, omit_defaults=True):
    """All that decides a run's blocks, but for the model. A sweep has a job for each point."""

    number: Count
    seed: Count
    schedule: Schedule
    method: Method | None = None  # None: whatever the model does
    repeatable: bool = True
    # This block keeps only the cycles that end within this much simulated time.
    cut: tuple[Count, NonNegative] | None = None
    streams: Streams | None = None  # a long run has these in place of the schedule
    regeneration: Regeneration | None = None  # for a model that reports its state
    quantiles: tuple[Quantile, ...] = ()
    # A comparison: each block is also simulated for the next job's model, from this seed.
    rival_seed: Count | None = None


class Block(Struct, frozen=True, omit_defaults=True):
    index: Count
    payload: Payload
    seconds: NonNegative = 0.0
    setup_seconds: NonNegative = 0.0  # before the first cycle began
    # Evidence of shared random numbers, from early blocks: a number for each of the first cycles,
    # and the next draws from the global generators.
    opening: Annotated[tuple[Finite, ...], Meta(max_length=MAX_OPENING)] = ()
    next_draws: Annotated[tuple[Finite, ...], Meta(max_length=4)] = ()
    rival: "Block | None" = None  # the same block of a comparison's second model


class Activity(Struct, frozen=True, omit_defaults=True):
    """What an engine's model is doing, for warnings about one that makes no headway."""

    job: Count
    block: Count
    quiet_seconds: NonNegative  # since the block began or a cycle last ended
    state: Literal["silent", "recording", "in-cycle", "replicating", "streaming"]
    advice: Text = ""  # to be shown instead of the controller's own, which is about `sim`


class Identity(Struct, frozen=True, omit_defaults=True):
    """Which model an engine has: a hash of each of its parts, and of each of its parameters."""

    name: Text
    parts: dict[Text, Name] = {}
    params: dict[Text, Name] = {}
    releases: dict[Name, Name] = {}  # of the software on which a block's digits depend


class _Message(Struct, frozen=True, omit_defaults=True, tag=str.lower):
    pass


class Hello(_Message, frozen=True):
    version: int
    name: Name
    model: Identity | None = None  # None: a backend started the engine, and gave it the model
    own_loop: bool = False  # its blocks do not follow from the run's seed


class Checkpoint(_Message, frozen=True):
    job: Count
    blocks: tuple[Block, ...]


class Heartbeat(_Message, frozen=True):
    activity: Activity | None = None


class Lease(_Message, frozen=True):
    """Simulate `count` blocks from `first` on, after any earlier lease."""

    job: Job
    first: Count
    count: Count


class Cancel(_Message, frozen=True):
    """The job needs no more blocks."""

    job: Count


class Probe(_Message, frozen=True):
    """The controller is there. It needs no answer."""


class Rejoin(_Message, frozen=True):
    """The controller does not know this connection: drop all leases and say hello."""


class Refusal(_Message, frozen=True):
    reason: Text


class Stop(_Message, frozen=True):
    pass


ToController = Hello | Checkpoint | Heartbeat
ToEngine = Lease | Cancel | Probe | Rejoin | Refusal | Stop

_to_controller: msgspec.msgpack.Decoder[ToController] = msgspec.msgpack.Decoder(ToController)
_to_engine: msgspec.msgpack.Decoder[ToEngine] = msgspec.msgpack.Decoder(ToEngine)
_MALFORMED = (msgspec.MsgspecError, ValueError, RecursionError)


def encode(message: ToController | ToEngine) -> bytes:
    return msgspec.msgpack.encode(message)


def decode_to_controller(data: bytes) -> ToController | None:
    """The message, or None if it is malformed or of an unknown type."""
    try:
        return _to_controller.decode(data)
    except _MALFORMED:
        return None


def decode_to_engine(data: bytes) -> ToEngine | None:
    try:
        return _to_engine.decode(data)
    except _MALFORMED:
        return None
