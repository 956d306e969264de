"""Makes a study's runs in a child process of the `local` backend."""

import os
import sys
from multiprocessing.connection import Connection

from mrip.laboratory.trial import make_trials
from mrip_engines.serving.child import end_with_parent


def main() -> None:
    parent, descriptor = map(int, sys.argv[1:])
    end_with_parent(parent)
    os.set_inheritable(descriptor, False)  # a model's own child must not keep the pipe open
    pipe = Connection(descriptor)
    try:
        spec, parcel = pipe.recv()
        model = parcel.unpack(0)
        while True:
            trials = make_trials(spec, model, pipe.recv())
            sys.stdout.flush()
            pipe.send(trials)
    except (EOFError, ConnectionError):
        os._exit(0)


if __name__ == "__main__":
    main()
