"""Where the cycles of a model that reports its state are to begin."""

from typing import Any, Literal

from msgspec import Struct

from mrip_protocol.limits import NonNegative

# Crane and Iglehart's section 7: what becomes of a state within the trapping interval.
Trap = Literal["keep", "centre", "lower", "upper", "grid"]


class Regeneration(Struct, frozen=True, omit_defaults=True):
    """What is None is left to a pilot, which every engine runs alike from the run's seed."""

    at: Any = None
    within: NonNegative | None = None
    trap: Trap | None = None
