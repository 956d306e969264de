"""What `mrip status`, `mrip add` and `mrip stop` say to a controller. See ../README.md."""

from typing import Annotated

import msgspec
from msgspec import Meta, Struct

from mrip_protocol.limits import MAX_ENGINES, Text


class _Message(Struct, frozen=True, tag=str.lower):
    pass


class Ask(_Message, frozen=True):
    """How is the run going?"""


class Add(_Message, frozen=True):
    """Have the backend start more engines."""

    engines: Annotated[int, Meta(ge=1, le=MAX_ENGINES)]


class Halt(_Message, frozen=True):
    """End the run now, with the estimate so far."""


class Report(_Message, frozen=True):
    """The answer to each request that was granted."""

    status: str  # JSON, as `mrip status --json` prints it


class Denial(_Message, frozen=True):
    reason: Text


class AnyHello(Struct, frozen=True, tag="hello"):
    """All that a hello has in every version of the protocol."""

    version: int


Request = Ask | Add | Halt

_MALFORMED = (msgspec.MsgspecError, ValueError, RecursionError)


def decode_request(data: bytes) -> Request | AnyHello | None:
    """For what is no engine's message of this version. None if it is nothing else either."""
    try:
        request: Request | AnyHello = msgspec.msgpack.decode(data, type=Request | AnyHello)
    except _MALFORMED:
        return None
    return request


def decode_answer(data: bytes) -> Report | Denial | None:
    try:
        answer: Report | Denial = msgspec.msgpack.decode(data, type=Report | Denial)
    except _MALFORMED:
        return None
    return answer
