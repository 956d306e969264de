"""Progress in a notebook: one output of the cell, which is replaced and at last emptied."""

import sys
import time
from collections.abc import Callable
from typing import Any

_REST_SECONDS = 0.4  # also before the first, so that a loop of quick runs leaves no trace
_HEIGHT = 24


def in_notebook() -> bool:
    ipython = sys.modules.get("IPython")
    return bool(ipython and hasattr(ipython.get_ipython(), "kernel"))


class CellOutput:
    def __init__(self) -> None:
        self._handle: Any = None
        self._due = time.monotonic() + _REST_SECONDS

    def show(self, text: Callable[[int], str]) -> None:
        """`text` is told how many lines there is room for."""
        if time.monotonic() < self._due:
            return
        self._due = time.monotonic() + _REST_SECONDS
        content = {"text/plain": text(_HEIGHT)}
        if self._handle:
            self._handle.update(content, raw=True)
        else:
            from IPython.display import display

            self._handle = display(content, raw=True, display_id=True)

    def close(self) -> None:
        if self._handle:
            self._handle.update({"text/plain": ""}, raw=True)
