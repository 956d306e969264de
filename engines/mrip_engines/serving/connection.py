"""An encrypted connection to a run's controller."""

import contextlib
import socket
import time

import zmq
from zmq.utils.monitor import recv_monitor_message

from mrip_protocol.errors import UsageError
from mrip_protocol.keys import key_pair
from mrip_protocol.limits import MAX_MESSAGE_BYTES

# ZeroMQ's own thread answers these pings, so a process deep in a compiled call stays connected.
PING_SECONDS = 1.0
PING_TIMEOUT_SECONDS = 10.0
_FAILED_HANDSHAKE = (
    zmq.EVENT_HANDSHAKE_FAILED_NO_DETAIL
    | zmq.EVENT_HANDSHAKE_FAILED_PROTOCOL
    | zmq.EVENT_HANDSHAKE_FAILED_AUTH
)
_FAILURES_TO_BELIEVE = 3
_ZEROMQ_SIGNATURE = b"\xff"
_NOW = int(zmq.NOBLOCK)


def tune(socket: zmq.Socket[bytes]) -> None:
    """The options that both ends need."""
    socket.setsockopt(zmq.HEARTBEAT_IVL, int(PING_SECONDS * 1000))
    socket.setsockopt(zmq.HEARTBEAT_TIMEOUT, int(PING_TIMEOUT_SECONDS * 1000))
    socket.setsockopt(zmq.MAXMSGSIZE, MAX_MESSAGE_BYTES)
    socket.setsockopt(zmq.LINGER, 0)


def keyed_socket(context: zmq.Context[zmq.Socket[bytes]], key: str) -> zmq.Socket[bytes]:
    """An engine's socket, not yet connected."""
    socket = context.socket(zmq.DEALER)
    tune(socket)
    socket.setsockopt(zmq.RCVHWM, 0)  # with a full queue ZeroMQ would stop reading pings
    socket.setsockopt(zmq.RECONNECT_IVL_MAX, 1000)
    socket.curve_publickey, socket.curve_secretkey = key_pair(key, "engine")
    socket.curve_serverkey = key_pair(key, "controller")[0]
    return socket


class Connection:
    """It connects to HOST:PORT in the background, and again whenever it is cut off.

    One thread at a time may use it.
    """

    def __init__(self, address: str, key: str) -> None:
        self.address = address
        self.handshakes = 0
        self._apart_since: float | None = time.monotonic()
        self._failures = 0
        self._context: zmq.Context[zmq.Socket[bytes]] = zmq.Context()
        self._socket = keyed_socket(self._context, key)
        self._socket.setsockopt(zmq.IPV6, address.startswith("["))
        events = zmq.EVENT_HANDSHAKE_SUCCEEDED | zmq.EVENT_DISCONNECTED | _FAILED_HANDSHAKE
        self._monitor = self._context.socket(zmq.PAIR)
        self._monitor.setsockopt(zmq.RCVHWM, 0)  # a full queue would block ZeroMQ's thread
        self._socket.monitor("inproc://events", events)
        self._monitor.connect("inproc://events")
        self._poller = zmq.Poller()
        self._poller.register(self._socket, zmq.POLLIN)
        self._poller.register(self._monitor, zmq.POLLIN)
        self._socket.connect(f"tcp://{address}")

    @property
    def seconds_apart(self) -> float | None:
        """For how long there has been no controller at the other end; None if there is one."""
        return None if self._apart_since is None else time.monotonic() - self._apart_since

    def send(self, data: bytes) -> None:
        # The queue fills only while the controller is away, and it then leases the blocks again.
        with contextlib.suppress(zmq.Again):
            self._socket.send(data, _NOW)

    def receive(self, seconds: float) -> bytes | None:
        """The next message, if one comes in time. Raises UsageError if the key is wrong."""
        ready = dict(self._poller.poll(int(seconds * 1000)))
        if self._socket in ready:
            return self._socket.recv()
        if ready:
            self._follow_events()
        return None

    def close(self, linger: float = 0.0) -> None:
        self._socket.disable_monitor()
        self._monitor.close(linger=0)
        self._context.destroy(linger=int(linger * 1000))

    def _follow_events(self) -> None:
        while self._monitor.poll(0):
            event = recv_monitor_message(self._monitor)["event"]
            if event == zmq.EVENT_HANDSHAKE_SUCCEEDED:
                self._apart_since, self._failures = None, 0
                self.handshakes += 1
            elif event != zmq.EVENT_DISCONNECTED:
                self._failures += 1
            elif self._apart_since is None:
                self._apart_since = time.monotonic()
        if self._failures >= _FAILURES_TO_BELIEVE:
            self._failures = 0
            if self._answers_as_zeromq():
                raise UsageError(
                    f"The controller at {self.address} does not accept this key. Each run has its "
                    "own, unless it was given --key-file: use the file that the run named."
                )

    def _answers_as_zeromq(self) -> bool:
        """A controller hangs up on a wrong key, but so does a tunnel with nothing behind it yet."""
        host, _, port = self.address.rpartition(":")
        try:
            with socket.create_connection((host.strip("[]"), int(port)), timeout=2.0) as plain:
                return plain.recv(1) == _ZEROMQ_SIGNATURE
        except OSError:
            return False
