"""The controller's socket: encrypted, and open only to holders of the run's key."""

import contextlib
import hmac
import math
import resource
from collections.abc import Iterator

import zmq
from zmq.utils import z85

from mrip_engines.serving.connection import tune
from mrip_protocol.errors import UsageError
from mrip_protocol.keys import key_pair
from mrip_protocol.limits import MAX_ENGINES

_SPARE_FILES = 128  # for saving the run, for starting engines, and for saying no
# Plain integers: arithmetic on pyzmq's enums takes longer than sending a message.
_NOW, _NOW_AND_MORE = int(zmq.NOBLOCK), int(zmq.NOBLOCK | zmq.SNDMORE)


class Server:
    def __init__(self, bind: str, key: str) -> None:
        """`bind` is HOST:PORT, where port 0 means any free one."""
        self.room = max(1, allow_open_files(MAX_ENGINES + _SPARE_FILES) - _SPARE_FILES)
        self._engine_key = z85.decode(key_pair(key, "engine")[0])
        self._context: zmq.Context[zmq.Socket[bytes]] = zmq.Context()
        # ZeroMQ asks whoever is bound to this name whether to let a client in (its ZAP protocol).
        self._gate = self._context.socket(zmq.REP)
        self._gate.bind("inproc://zeromq.zap.01")
        self._socket = self._context.socket(zmq.ROUTER)
        tune(self._socket)
        self._socket.setsockopt(zmq.ROUTER_MANDATORY, 1)
        self._socket.setsockopt(zmq.BACKLOG, MAX_ENGINES)
        self._socket.setsockopt(zmq.RCVHWM, 64)
        self._socket.setsockopt(zmq.ZAP_DOMAIN, b"mrip")
        self._socket.curve_secretkey = key_pair(key, "controller")[1]
        self._socket.curve_server = True
        try:
            self.address = self.listen(bind)
        except UsageError:
            self._context.destroy(linger=0)
            raise
        self._poller = zmq.Poller()
        self._poller.register(self._gate, zmq.POLLIN)
        self._poller.register(self._socket, zmq.POLLIN)

    def listen(self, bind: str) -> str:
        """Take connections there too. Returns the address, with the port that it got."""
        self._socket.setsockopt(zmq.IPV6, bind.startswith("["))
        try:
            self._socket.bind(f"tcp://{bind}")
        except zmq.ZMQError as error:
            raise UsageError(
                f"Cannot listen on {bind}: {zmq.strerror(error.errno or 0)}. Give an address of "
                "this machine and a free port."
            ) from None
        return self._socket.getsockopt_string(zmq.LAST_ENDPOINT).removeprefix("tcp://")

    def receive(self, seconds: float) -> Iterator[tuple[bytes, bytes]]:
        """The senders and messages that have come, after waiting so long for the first."""
        ready = dict(self._poller.poll(max(0, math.ceil(seconds * 1000))))
        while self._gate in ready and self._gate.poll(0):
            self._check_client()
        receive = self._socket.recv
        while self._socket in ready:
            try:
                sender = receive(_NOW)
            except zmq.Again:
                return
            frame = receive(_NOW, copy=False)
            whole = not frame.more
            while frame.more:
                frame = receive(_NOW, copy=False)
            yield sender, frame.bytes if whole else b""  # a message is one frame

    def send(self, receiver: bytes, data: bytes) -> bool:
        """False if the receiver's connection is gone, or it has stopped reading."""
        try:
            self._socket.send(receiver, _NOW_AND_MORE)
            self._socket.send(data, _NOW)
        except zmq.ZMQError:
            return False
        return True

    def close(self) -> None:
        self._context.destroy(linger=200)  # long enough for the last stop to go out

    def _check_client(self) -> None:
        version, request, _, _, _, mechanism, *credentials = self._gate.recv_multipart()
        known = mechanism == b"CURVE" and hmac.compare_digest(credentials[0], self._engine_key)
        self._gate.send_multipart([version, request, b"200" if known else b"400", b"", b"", b""])


def allow_open_files(wanted: int) -> int:
    """Raise this process's limit, often 1,024, towards `wanted`. Returns how many it may have."""
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    if soft == resource.RLIM_INFINITY or soft >= wanted:
        return wanted
    most = wanted if hard == resource.RLIM_INFINITY else min(wanted, hard)
    for limit in (most, min(most, 10_240)):  # macOS may allow less than its hard limit
        with contextlib.suppress(ValueError, OSError):
            resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, limit), hard))
            return max(soft, limit)
    return soft
