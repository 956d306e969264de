"""An engine's side of the conversation with the controller."""

import contextlib
import threading
import time
from collections import deque
from typing import Protocol

import zmq

from mrip_engines.connection import dial
from mrip_protocol import messages
from mrip_protocol.errors import RunError, UsageError
from mrip_protocol.messages import Activity, Cancel, Heartbeat, Hello, Lease, Refusal, Rejoin, Stop

_LOOK_SECONDS = 0.05
_HEARTBEAT_SECONDS = 0.5


class Work(Protocol):
    def activity(self) -> Activity | None: ...

    def abort(self) -> None: ...


class Link:
    """Hands out leases. While the model runs, a thread listens for the stop and sends heartbeats.

    The link gives up after `patience` seconds without a word from the controller.
    """

    def __init__(self, address: str, key: str, hello: Hello, work: Work, patience: float) -> None:
        self.lease: Lease | None = None  # the one in hand; None once it is no longer wanted
        self._address, self._hello, self._work, self._patience = address, hello, work, patience
        self._context: zmq.Context[zmq.Socket[bytes]] = zmq.Context()
        self._socket = dial(self._context, address, key)
        self._lock = threading.RLock()  # a ZeroMQ socket serves one thread at a time
        self._queue: deque[Lease] = deque()
        self._ended = threading.Event()
        self._error: Exception | None = None
        self._heard_at = self._beat_at = time.monotonic()
        self.send(hello)
        self._listener = threading.Thread(target=self._listen, name="mrip-link", daemon=True)
        self._listener.start()

    def next_lease(self) -> Lease | None:
        """Wait for a lease. None means that the run is over."""
        while True:
            with self._lock:
                self.lease = None
                self._attend(0 if self._queue else _LOOK_SECONDS)
                if self._error:
                    raise self._error
                if self._ended.is_set():
                    return None
                if self._queue:
                    self.lease = self._queue.popleft()
                    return self.lease

    def send(self, message: messages.ToController) -> None:
        # A queue fills only while the controller is away, and it then leases the blocks again.
        with self._lock, contextlib.suppress(zmq.Again):
            self._socket.send(messages.encode(message), zmq.NOBLOCK)

    def close(self) -> None:
        self._ended.set()
        self._listener.join()
        self._context.destroy(linger=0)

    def _listen(self) -> None:
        while not self._ended.wait(_LOOK_SECONDS):
            if self._lock.acquire(blocking=False):
                try:
                    self._attend(0)
                finally:
                    self._lock.release()

    def _attend(self, wait: float) -> None:
        while not self._ended.is_set() and self._socket.poll(int(wait * 1000)):
            self._heard_at, wait = time.monotonic(), 0
            self._obey(messages.decode_to_engine(self._socket.recv()))
        now = time.monotonic()
        if now - self._beat_at >= _HEARTBEAT_SECONDS:
            # Time in which this process was itself held up says nothing about the controller.
            self._heard_at = min(now, self._heard_at + now - self._beat_at - _HEARTBEAT_SECONDS)
            self._beat_at = now
            self.send(Heartbeat(self._work.activity()))
        if now - self._heard_at > self._patience and not self._ended.is_set():
            self._end(
                RunError(
                    f"No word from a controller at {self._address} for {self._patience:g} s. "
                    "Check that the run is still on, and that the address and the key are its own."
                )
            )

    def _obey(self, message: messages.ToEngine | None) -> None:
        match message:
            case Lease():
                self._queue.append(message)
            case Cancel(job):
                self._drop_leases(job)
            case Rejoin():
                self._drop_leases()
                self.send(self._hello)
            case Refusal(reason):
                self._end(UsageError(f"The controller refused this engine: {reason}"))
            case Stop():
                self._end(None)

    def _drop_leases(self, job: int | None = None) -> None:
        self._queue = deque(kept for kept in self._queue if job not in (None, kept.job.number))
        if self.lease and job in (None, self.lease.job.number):
            self.lease = None
            self._work.abort()

    def _end(self, error: Exception | None) -> None:
        self._error = error
        self._ended.set()
        self._drop_leases()
