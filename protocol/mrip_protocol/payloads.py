"""What one block comes to. The payload is tagged, since there are several kinds of work."""

from typing import Annotated

from msgspec import Meta, Struct

from mrip_protocol.limits import MAX_METRICS, Count, Name, Names, NonNegative, Text
from mrip_protocol.moments import Moments
from mrip_protocol.ranks import MOST_QUANTILES, Ranks
from mrip_protocol.stretch import Stretch


class Cycles(Struct, tag="cycles", frozen=True, omit_defaults=True):
    """Whole cycles from a fresh start, or one replication."""

    count: Count
    metrics: Annotated[dict[Name, Moments], Meta(max_length=MAX_METRICS)]
    replication: bool = False
    sim_time: NonNegative | None = None
    # Levels and rates. A block in which one is silent still adds its time: that is `clock`,
    # the moments of (0, the cycle's length).
    timed: Names = ()
    clock: Moments | None = None
    # A replication's results that were None, and those that were not numbers.
    absent: Names = ()
    left_out: Names = ()
    # For a model that reports its state: where the cycles began, and whether only near there.
    regeneration: Text | None = None
    approximate: bool = False
    ranks: Annotated[dict[Text, Ranks], Meta(max_length=MOST_QUANTILES)] = {}  # by quantile's name


class Failure(Struct, tag="failure", frozen=True, omit_defaults=True):
    """The block could not be simulated. It fails the run only if the run needs this block."""

    message: Text
    replayable: bool = False


Payload = Cycles | Stretch | Failure


def weight_of(payload: Payload) -> int:
    """A payload's size, roughly, in units of one metric's moments."""
    if isinstance(payload, Cycles):
        return (
            len(payload.metrics) + sum(len(each.packed) for each in payload.ranks.values()) // 200
        )
    return len(payload.metrics) + 1000 * len(payload.ranks) if isinstance(payload, Stretch) else 0
