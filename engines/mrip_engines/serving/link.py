"""An engine's side of the conversation with the controller."""

import threading
import time
from collections import deque
from collections.abc import Callable, Sequence
from typing import Protocol

from mrip_engines.serving.connection import Connection
from mrip_protocol import messages
from mrip_protocol.errors import RunError, UsageError
from mrip_protocol.limits import MAX_MESSAGE_BYTES, MAX_METRICS
from mrip_protocol.messages import (
    Activity,
    Block,
    Cancel,
    Checkpoint,
    Heartbeat,
    Hello,
    Lease,
    Probe,
    Refusal,
    Rejoin,
    Stop,
)
from mrip_protocol.payloads import Failure, weight_of

_LOOK_SECONDS = 0.05
_CHECKPOINT_SECONDS = 0.1
_HEARTBEAT_SECONDS = 0.5
_SLOWEST_HEARTBEAT_SECONDS = 5.0
_HELLO_SECONDS = 2.0
_STUCK_SECONDS = 3.0
_LARGEST_BYTES = MAX_MESSAGE_BYTES - 64  # encryption adds a few


class Work(Protocol):
    def activity(self) -> Activity | None: ...

    def abort(self) -> None: ...


class Pulse:
    """Heartbeats keep the pace of the controller's probes, which slow down as its engines grow."""

    def __init__(self) -> None:
        self.seconds = _HEARTBEAT_SECONDS
        self._probed_at: float | None = None

    def probed(self, now: float) -> None:
        gap = 0.0 if self._probed_at is None else now - self._probed_at
        self.seconds = min(max(gap, _HEARTBEAT_SECONDS), _SLOWEST_HEARTBEAT_SECONDS)
        self._probed_at = now


class Link:
    """Hands out leases. While the model runs, a thread listens for the stop and sends heartbeats.

    The link gives up after `patience` seconds without a connection. It calls `on_stuck` if the
    model stays in a block of a run that is over, and no other work is waiting.
    """

    def __init__(
        self,
        address: str,
        key: str,
        hello: Hello,
        work: Work,
        patience: float,
        on_stuck: Callable[[], None] = lambda: None,
    ) -> None:
        self._on_stuck = on_stuck
        self._cancelled_at: float | None = None
        self.lease: Lease | None = None  # the one in hand; None once it is no longer wanted
        self.stopped = False  # the controller has said that the run is over
        self._hello, self._work, self._patience = hello, work, patience
        self._connection = Connection(address, key)
        self._lock = threading.RLock()  # a ZeroMQ socket serves one thread at a time
        self._queue: deque[Lease] = deque()
        self._ended = threading.Event()
        self._error: Exception | None = None
        self._blocks: list[Block] = []
        self._size = self._handshakes = 0
        self._sent_at = self._waiting_since = time.monotonic()
        self._pulse = Pulse()
        self._greeted_at = -_HELLO_SECONDS
        self._listener = threading.Thread(target=self._listen, name="mrip-link", daemon=True)
        self._listener.start()

    def next_lease(self) -> Lease | None:
        """Wait for a lease. None means that the run is over."""
        while True:
            with self._lock:
                self.lease = self._cancelled_at = None
                self._attend(0 if self._queue else _LOOK_SECONDS)
                if self._error:
                    raise self._error
                if self._ended.is_set():
                    return None
                if self._queue:
                    self.lease = self._queue.popleft()
                    self._blocks, self._size = [], 0
                    return self.lease

    def deliver(self, lease: Lease, block: Block) -> None:
        """Send the block, soon: those of a quick model share a checkpoint."""
        with self._lock:
            if self.lease is not lease:  # another run's controller might take it for its own
                return
            if not self._blocks:
                self._waiting_since = time.monotonic()
            self._blocks.append(block)
            self._size += (1 + weight_of(block.payload)) * (2 if block.rival else 1)
            last = block.index + 1 == lease.first + lease.count
            if last or self._size > MAX_METRICS // 10 or isinstance(block.payload, Failure):
                self._send_waiting(after=0.0)
            else:
                self._send_waiting(after=_CHECKPOINT_SECONDS)

    def close(self, linger: float = 0.0) -> None:
        """`linger` is how long to wait for what is not yet sent."""
        self._ended.set()
        self._listener.join()
        self._connection.close(linger)

    def _send_waiting(self, after: float) -> None:
        if self.lease and self._blocks and time.monotonic() - self._waiting_since >= after:
            self._send_blocks(self.lease.job.number, self._blocks)
            self._blocks, self._size = [], 0

    def _send_blocks(self, job: int, blocks: Sequence[Block]) -> None:
        data = messages.encode(Checkpoint(job, tuple(blocks)))
        if len(data) <= _LARGEST_BYTES:
            self._send(data)
        elif len(blocks) > 1:
            for block in blocks:
                self._send_blocks(job, [block])
        else:
            failure = Failure(
                f"Block {blocks[0].index} came to {len(data) / 2**20:.0f} MiB, and a message holds "
                f"{MAX_MESSAGE_BYTES // 2**20} MiB. Record fewer metrics or quantiles."
            )
            self._send_blocks(job, [Block(blocks[0].index, failure)])

    def _send(self, data: bytes) -> None:
        self._sent_at = time.monotonic()
        self._connection.send(data)

    def _listen(self) -> None:
        while not self._ended.wait(_LOOK_SECONDS):
            if self._lock.acquire(blocking=False):
                try:
                    self._attend(0)
                    self._send_waiting(after=_CHECKPOINT_SECONDS)  # the next block may never end
                    since = None if self._queue else self._cancelled_at
                    if since is not None and time.monotonic() - since > _STUCK_SECONDS:
                        self._on_stuck()
                finally:
                    self._lock.release()

    def _attend(self, wait: float) -> None:
        connection = self._connection
        try:
            while not self._ended.is_set() and (data := connection.receive(wait)) is not None:
                wait = 0
                self._obey(messages.decode_to_engine(data))
        except UsageError as error:
            self._end(error)
        if self._ended.is_set():
            return
        if (apart := connection.seconds_apart) is not None:
            if apart > self._patience:
                self._end(self._gone())
        elif connection.handshakes != self._handshakes:  # to the controller, a new engine
            self._handshakes = connection.handshakes
            self._drop_leases()
            self._greet()
        elif time.monotonic() - self._sent_at >= self._pulse.seconds:
            self._send(messages.encode(Heartbeat(self._work.activity())))

    def _greet(self) -> None:
        self._greeted_at = time.monotonic()
        self._send(messages.encode(self._hello))

    def _obey(self, message: messages.ToEngine | None) -> None:
        match message:
            case Lease():
                self._queue.append(message)
            case Probe():
                self._pulse.probed(time.monotonic())
            case Cancel(job):
                if self.lease and self.lease.job.number == job:
                    self._cancelled_at = time.monotonic()
                self._drop_leases(job)
            case Rejoin() if self._connection.handshakes == self._handshakes:
                self._drop_leases()
                # Heartbeats left over from the last connection each bring a Rejoin.
                if time.monotonic() - self._greeted_at > _HELLO_SECONDS:
                    self._greet()
            case Refusal(reason):
                self._end(UsageError(f"The controller refused this engine: {reason}"))
            case Stop():
                self.stopped = True
                self._end(None)

    def _drop_leases(self, job: int | None = None) -> None:
        self._queue = deque(kept for kept in self._queue if job not in (None, kept.job.number))
        if self.lease and job in (None, self.lease.job.number):
            self.lease = None
            self._work.abort()

    def _gone(self) -> RunError:
        address, patience = self._connection.address, self._patience
        if self._handshakes:
            return RunError(
                f"The controller at {address} has been gone for {patience:g} s. To wait longer "
                "for a run to be resumed, give a larger --patience."
            )
        return RunError(
            f"No controller answered at {address} within {patience:g} s. Check that the run is on "
            "and has --listen, and that no firewall is in between; or give a larger --patience."
        )

    def _end(self, error: Exception | None) -> None:
        self._error = error
        self._ended.set()
        self._drop_leases()
