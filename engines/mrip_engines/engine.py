"""The engine loop: take a lease, simulate its blocks, send checkpoints."""

import os
import socket
import time
from contextlib import closing

from mrip_engines.link import Link
from mrip_engines.worker import Worker
from mrip_protocol.limits import MAX_METRICS
from mrip_protocol.messages import VERSION, Block, Checkpoint, Hello, Lease
from mrip_protocol.payloads import Failure

_CHECKPOINT_SECONDS = 0.1
# An engine that a backend started ends with its caller; this is for a caller that is suspended.
_OWN_ENGINES_PATIENCE = 600.0


def engine_name() -> str:
    return f"{socket.gethostname()}:{os.getpid()}"


def serve(
    worker: Worker,
    address: str,
    key: str,
    hello: Hello | None = None,
    patience: float = _OWN_ENGINES_PATIENCE,
) -> None:
    """Work for the controller at HOST:PORT until it says stop."""
    hello = hello or Hello(VERSION, engine_name())
    with closing(worker), closing(Link(address, key, hello, worker, patience)) as link:
        while lease := link.next_lease():
            _work_off(lease, worker, link)


def _work_off(lease: Lease, worker: Worker, link: Link) -> None:
    blocks: list[Block] = []
    size, sent_at = 0, time.monotonic()
    index, end = lease.first, lease.first + lease.count
    while index < end and link.lease is lease:
        block = worker.run(lease.job, index)
        if block is None:  # aborted, perhaps for the sake of an earlier lease
            continue
        index += 1
        blocks.append(block)
        size += 1 + len(getattr(block.payload, "metrics", ()))
        late = time.monotonic() - sent_at > _CHECKPOINT_SECONDS
        if index == end or late or size > MAX_METRICS // 10 or isinstance(block.payload, Failure):
            link.send(Checkpoint(lease.job.number, tuple(blocks)))
            blocks, size, sent_at = [], 0, time.monotonic()
