"""Tell the objects of SimPy, Ciw and salabim, without loading a library that is not in use."""

import sys
from collections.abc import Mapping

from mrip_protocol.errors import UsageError

_LIVE = {
    "simpy": ("Environment", "Resource", "Container", "Store"),
    "salabim": ("Environment", "Resource", "Queue", "Monitor", "Component"),
    "ciw": ("Simulation",),
}


def is_a(target: object, library: str, *classes: str) -> bool:
    module = sys.modules.get(library)
    kinds = tuple(getattr(module, name) for name in classes if hasattr(module, name))
    return isinstance(target, kinds)


def refuse_live_objects(params: Mapping[str, object]) -> None:
    """Even one that can be sent would carry its clock and its customers from block to block."""
    for name, value in params.items():
        for library, classes in _LIVE.items():
            if is_a(value, library, *classes):
                raise UsageError(
                    f"The parameter {name} is a live {library} {type(value).__name__}, but every "
                    "block has to start afresh. Build it inside the model's function, and pass "
                    "plain values as parameters."
                )
