"""The engine loop: take a lease, simulate its blocks, send checkpoints."""

import os
import socket
from contextlib import closing
from typing import Protocol

from mrip_engines.serving.link import Link, Work
from mrip_protocol.limits import MAX_NAME_LENGTH
from mrip_protocol.messages import VERSION, Block, Hello, Job

# An engine that a backend started ends with its caller; this is for a caller that is suspended.
_OWN_ENGINES_PATIENCE = 600.0


class BlockMaker(Work, Protocol):
    def run(self, job: Job, index: int) -> Block | None: ...

    def close(self) -> None: ...


def engine_name() -> str:
    return f"{socket.gethostname()}:{os.getpid()}"[-MAX_NAME_LENGTH:]


def serve(
    worker: BlockMaker,
    address: str,
    key: str,
    hello: Hello | None = None,
    patience: float = _OWN_ENGINES_PATIENCE,
) -> None:
    """Work for the controller at HOST:PORT until it says stop."""
    replaceable = hello is None  # a backend started it, and will start another

    def on_stuck() -> None:
        if replaceable:
            os._exit(1)

    hello = hello or Hello(VERSION, engine_name())
    with closing(worker), closing(Link(address, key, hello, worker, patience, on_stuck)) as link:
        while lease := link.next_lease():
            index = lease.first
            while index < lease.first + lease.count and link.lease is lease:
                # None: it was aborted, perhaps for the sake of an earlier lease.
                if block := worker.run(lease.job, index):
                    link.deliver(lease, block)
                    index += 1
