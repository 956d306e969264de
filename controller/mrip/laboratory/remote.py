"""Makes a study's runs in another process: a Ray actor, or a child of the `local` backend."""

import os
import sys
import time
from collections.abc import Mapping
from multiprocessing.connection import Connection

from mrip.control.state import RunSpec
from mrip.laboratory.trial import Trial, make_trials
from mrip_engines.child import end_with_parent
from mrip_engines.parcel import Parcel


class Hand:
    def __init__(
        self,
        spec: RunSpec,
        parcel: Parcel,
        directory: str | None = None,
        environment: Mapping[str, str] | None = None,
        parent: int | None = None,
    ) -> None:
        end_with_parent(parent or os.getppid())
        if directory:
            os.chdir(directory)
        os.environ.update(environment or {})
        self._spec, self._model = spec, parcel.unpack(0)

    def work(self, batch: range) -> tuple[list[Trial], float]:
        started = time.perf_counter()
        trials = list(make_trials(self._spec, self._model, batch))
        sys.stdout.flush()
        return trials, time.perf_counter() - started


def main() -> None:
    parent, descriptor = map(int, sys.argv[1:])
    os.set_inheritable(descriptor, False)  # a model's own child must not keep the pipe open
    pipe = Connection(descriptor)
    try:
        hand = Hand(*pipe.recv(), parent=parent)
        while True:
            pipe.send(hand.work(pipe.recv()))
    except (EOFError, BrokenPipeError):
        os._exit(0)


if __name__ == "__main__":
    main()
