"""Turns Ctrl-C and SIGTERM into an orderly end, so that the estimate so far is not lost."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager


@contextmanager
def interrupts(on_first: Callable[[], None] = lambda: None) -> Iterator[threading.Event]:
    """The event is set by the first signal. A second Ctrl-C raises KeyboardInterrupt as usual."""
    seen = threading.Event()

    def handle(number: int, frame: object) -> None:
        if seen.is_set() and number == signal.SIGINT:
            raise KeyboardInterrupt
        seen.set()
        on_first()

    main = threading.current_thread() is threading.main_thread()
    numbers = (signal.SIGINT, signal.SIGTERM) if main else ()
    before = {number: signal.signal(number, handle) for number in numbers}
    try:
        yield seen
    finally:
        for number, handler in before.items():
            signal.signal(number, signal.SIG_DFL if handler is None else handler)
