"""An engine as a child process of the `local` backend or of `mrip engine`.

Its orders come on standard input: one of the functions of `child_work`, with its arguments.
"""

import ctypes
import os
import pickle
import signal
import sys
import threading
import time

_PR_SET_PDEATHSIG = 1


def end_with_parent(parent: int) -> None:
    """End this process when `parent` ends, however that happens."""
    if sys.platform == "linux":  # the kernel does it even if the model holds the interpreter
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    threading.Thread(target=watch, name="mrip-parent", daemon=True).start()


def main() -> None:
    end_with_parent(int(sys.argv[1]))
    work = pickle.load(sys.stdin.buffer)
    work()
    sys.stdout.flush()
    os._exit(0)  # unloading Numba is slow, and a model's threads must not keep the engine alive


if __name__ == "__main__":
    main()
