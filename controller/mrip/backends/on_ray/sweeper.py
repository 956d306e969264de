"""Ends a local cluster's agents when its raylet ends. This file is also the program that does it.

When the caller is killed, Linux kills the raylet and Ray's control store with it. The agents would
then spend a minute trying to report the raylet's death to that store.
"""

import os
import select
import signal
import subprocess
import sys
import threading
from contextlib import suppress


def start(raylet: int, agents: list[int]) -> None:
    """Does nothing on a system without process handles, which unlike ids are never reused."""
    handles = []
    try:
        handles.append(os.pidfd_open(raylet))
        for agent in agents:
            with suppress(ProcessLookupError):
                handles.append(os.pidfd_open(agent))
        sweeper = subprocess.Popen(
            [sys.executable, "-I", "-S", __file__, *map(str, handles)],
            pass_fds=handles,
            start_new_session=True,  # Ctrl-C is for the caller
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
        )
        threading.Thread(target=sweeper.wait, name="mrip-sweeper", daemon=True).start()
    except (AttributeError, OSError):
        pass
    finally:
        for handle in handles:
            os.close(handle)


def _sweep(raylet: int, *agents: int) -> None:
    waiting = select.poll()
    waiting.register(raylet, select.POLLIN)
    waiting.poll()
    for agent in agents:
        with suppress(ProcessLookupError):
            signal.pidfd_send_signal(agent, signal.SIGKILL)


if __name__ == "__main__":
    _sweep(*map(int, sys.argv[1:]))
