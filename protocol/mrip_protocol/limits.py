"""Bounds on what travels between engines and the controller, as types that the decoder checks."""

from typing import Annotated

from msgspec import Meta

MAX_MESSAGE_BYTES = 16 * 2**20
MAX_METRICS = 10_000
MAX_NAME_LENGTH = 200
MAX_TEXT_LENGTH = 20_000
MAX_ENGINES = 20_000
MAX_SEED = 2**63 - 1
MAX_SUM = 1e280

# NaN fails every comparison, so a bounded float is a finite one.
Finite = Annotated[float, Meta(ge=-MAX_SUM, le=MAX_SUM)]
NonNegative = Annotated[float, Meta(ge=0.0, le=MAX_SUM)]
Count = Annotated[int, Meta(ge=0, le=2**63 - 1)]
Name = Annotated[str, Meta(min_length=1, max_length=MAX_NAME_LENGTH)]
Names = Annotated[tuple[Name, ...], Meta(max_length=MAX_METRICS)]
Text = Annotated[str, Meta(max_length=MAX_TEXT_LENGTH)]
