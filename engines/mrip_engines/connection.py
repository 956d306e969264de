"""An encrypted connection to a run's controller."""

import zmq

from mrip_protocol.keys import key_pair
from mrip_protocol.limits import MAX_MESSAGE_BYTES

# ZeroMQ's own thread answers these pings, so a process deep in a compiled call stays connected.
PING_SECONDS = 1.0
PING_TIMEOUT_SECONDS = 10.0


def tune(socket: zmq.Socket[bytes]) -> None:
    """The options that both ends need."""
    socket.setsockopt(zmq.HEARTBEAT_IVL, int(PING_SECONDS * 1000))
    socket.setsockopt(zmq.HEARTBEAT_TIMEOUT, int(PING_TIMEOUT_SECONDS * 1000))
    socket.setsockopt(zmq.MAXMSGSIZE, MAX_MESSAGE_BYTES)
    socket.setsockopt(zmq.LINGER, 0)


def dial(context: zmq.Context[zmq.Socket[bytes]], address: str, key: str) -> zmq.Socket[bytes]:
    """A socket that connects to HOST:PORT in the background, and again whenever it is cut off."""
    socket = context.socket(zmq.DEALER)
    tune(socket)
    socket.setsockopt(zmq.RCVHWM, 0)  # with a full queue ZeroMQ would stop reading pings
    socket.setsockopt(zmq.IPV6, address.startswith("["))
    socket.curve_publickey, socket.curve_secretkey = key_pair(key, "engine")
    socket.curve_serverkey = key_pair(key, "controller")[0]
    socket.connect(f"tcp://{address}")
    return socket
