"""Free the salabim environments of finished blocks.

A process without `yield` waits in a greenlet, which Python cannot collect until it has ended.
One waiting component would keep its whole environment, for every block of the run.
"""

import gc
import threading
from contextlib import suppress
from typing import Any

import salabim
from greenlet import getcurrent

from mrip_engines.recording.simulation import BlockOver

SWEEP_AT = 8  # environments; salabim lists no passive components, so a sweep searches the heap
_thread = threading.local()  # only its own thread can end a greenlet


def free_when_over(env: Any) -> None:
    if not env._yieldless or "run" in vars(env):
        return
    original = env.run

    def run(*args: Any, **keywords: Any) -> None:
        try:
            original(*args, **keywords)
        except BlockOver:
            finished: list[Any] = vars(_thread).setdefault("finished", [])
            finished.append(env)
            if len(finished) >= SWEEP_AT:
                _end_processes(finished)
                finished.clear()
            raise

    env.run = run


def _end_processes(environments: list[Any]) -> None:
    kinds = [salabim.Component]
    for kind in kinds:  # grows as it goes
        kinds += kind.__subclasses__()
    known = set(kinds)
    for component in [each for each in gc.get_objects() if type(each) in known]:
        if getattr(component, "_glet", None) and component.env in environments:
            with suppress(BlockOver, Exception):  # clean-up code, in a block that is over
                component._glet.parent = getcurrent()  # where it returns to
                component._glet.throw()
