"""`mrip engine`: child processes that work for a controller elsewhere."""

import contextlib
import pickle
import sys
import tempfile
import time
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

from mrip import values
from mrip.backends.interrupts import interrupts
from mrip.backends.local import Children
from mrip.reports.figures import counted
from mrip_engines.joining.client import (
    DEFAULT_PATIENCE,
    find_controller,
    read_patience,
    resolve_engines_model,
)
from mrip_engines.loading.model import ModelSpec
from mrip_engines.serving.child_work import work_as_guest
from mrip_protocol.errors import RunError
from mrip_protocol.limits import MAX_ENGINES

_LOOK_SECONDS = 0.05
_RECENT_SECONDS = 60.0


def lend_engines(
    where: str,
    model: ModelSpec,
    params: Mapping[str, Any] = {},
    engines: Any = 1,
    key_file: str | None = None,
    patience: Any = DEFAULT_PATIENCE,
) -> None:
    """Keep so many engines going until the run ends. One that its model kills is replaced."""
    engines, patience = values.whole("engines", engines, most=MAX_ENGINES), read_patience(patience)
    label = resolve_engines_model(model, params).label
    address, key = find_controller(where, key_file, patience)
    _say(f"Starting {counted(engines, 'engine')} of {label} for the run at {address}.")
    with tempfile.TemporaryDirectory(prefix="mrip-") as folder, interrupts() as interrupted:
        note = Path(folder, "ending")
        work = partial(work_as_guest, model, params, address, key, patience, note)
        losses: list[float] = []
        with contextlib.closing(Children(engines, work)) as children:
            while not note.exists():
                for ending in children.tend():
                    if note.exists():
                        break
                    now = time.monotonic()
                    losses = [*(then for then in losses if now - then < _RECENT_SECONDS), now]
                    if len(losses) >= 10 + 4 * engines:
                        raise RunError(f"Engines end again and again here, the last with {ending}.")
                    _say(f"An engine ended with {ending}, and is replaced.")
                if interrupted.wait(_LOOK_SECONDS):
                    raise KeyboardInterrupt
        if error := pickle.loads(note.read_bytes()):
            raise error
    _say("The run has ended.")


def _say(text: str) -> None:
    print(text, file=sys.stderr, flush=True)
