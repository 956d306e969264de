"""Only holders of the key get in, and nothing that they send harms the run."""

import contextlib
import math
import random
import socket
import threading
from pathlib import Path

import msgspec
import psutil
import pytest
import zmq
from zmq.utils.monitor import recv_monitor_message

import mrip
from client.rig import MODEL, Peer, live_run, open_gate, quiet_bits, script
from mrip.api import live
from mrip_engines.joining.addresses import to_listen_on
from mrip_engines.joining.key_files import read_key, read_or_make_key
from mrip_engines.serving.connection import keyed_socket
from mrip_protocol.keys import key_pair
from mrip_protocol.limits import MAX_MESSAGE_BYTES, MAX_METRICS
from mrip_protocol.messages import VERSION, Checkpoint, Hello, Refusal, encode
from support import ROOT, bits, wait_for


def test_a_run_listens_on_loopback_alone_unless_told_otherwise():
    def listening():
        sockets = psutil.Process().net_connections()
        return {f"{each.laddr.ip}:{each.laddr.port}" for each in sockets if each.status == "LISTEN"}

    before = listening()
    with live_run(engines=1, listen=None) as run:
        assert listening() - before == {run.address} and run.address.startswith("127.0.0.1:")


@pytest.mark.parametrize(
    ("given", "bound"),
    [
        ("5555", "0.0.0.0:5555"),
        ("*:5555", "0.0.0.0:5555"),
        ("tcp://localhost:5555", "127.0.0.1:5555"),
        ("127.0.0.1", "127.0.0.1:0"),
        ("[::1]", "[::1]:0"),
    ],
)
def test_spellings_of_listen(given, bound):
    assert to_listen_on(given) == bound


def test_nobody_gets_in_without_the_key():
    read_or_make_key(Path("other.key"))
    with live_run() as run, zmq.Context() as context:
        for attempt in (live.stop, lambda at, key_file: mrip.connect(at, MODEL, key_file=key_file)):
            with pytest.raises(mrip.UsageError, match="does not accept this key"):
                attempt(run.address, key_file="other.key")

        plain = context.socket(zmq.DEALER)
        knows_the_server = keyed_socket(context, run.key)
        knows_the_server.curve_publickey, knows_the_server.curve_secretkey = key_pair("x", "engine")
        for client in (plain, knows_the_server):
            outcomes = zmq.EVENT_HANDSHAKE_SUCCEEDED | zmq.EVENT_DISCONNECTED
            with client, client.get_monitor_socket(outcomes) as monitor:
                client.linger = 0
                client.connect(f"tcp://{run.address}")
                client.send(encode(Hello(VERSION, "stranger")))
                assert monitor.poll(60_000)
                assert recv_monitor_message(monitor)["event"] == zmq.EVENT_DISCONNECTED
                client.disable_monitor()
        status = run.status()
        assert (status.connected, status.result.stop_reason) == ([], None)


def test_a_tunnel_with_nothing_behind_it_is_not_taken_for_a_wrong_key():
    read_or_make_key(Path("key"))
    with socket.create_server(("127.0.0.1", 0)) as tunnel:
        tunnel.settimeout(3)

        def hang_up():
            with contextlib.suppress(OSError):
                for _ in range(100):
                    tunnel.accept()[0].close()

        threading.Thread(target=hang_up, daemon=True).start()
        with pytest.raises(mrip.RunError, match="No controller answered"):
            mrip.connect(f"127.0.0.1:{tunnel.getsockname()[1]}", MODEL, key_file="key", patience=2)


def test_key_files():
    path = Path("key")
    key = read_or_make_key(path)
    assert read_or_make_key(path) == key and [each.name for each in Path().iterdir()] == ["key"]
    path.write_bytes(f"\ufeff{key}\r\n".encode("utf-16-le"))
    assert read_key(path) == key
    path.chmod(0o644)
    with pytest.raises(mrip.UsageError, match="chmod 600 key"):
        read_key(path)
    path.write_text("hunter2")
    with pytest.raises(mrip.UsageError, match="holds no key") as refusal:
        read_key(path)
    assert "hunter2" not in str(refusal.value)


def _set(*path, to):
    def spoil(block):
        *steps, last = path
        for step in steps:
            block = block[step]
        block[last] = to

    return spoil


WAIT = ("payload", "metrics", "wait")
IMPOSSIBLE = [
    _set("payload", "count", to=-8),
    _set("payload", "count", to=10**9),
    _set(*WAIT, 0, to=-1),
    _set(*WAIT, 0, to=1000),
    _set(*WAIT, 1, to=math.nan),
    _set(*WAIT, 2, to=[math.inf, 1.0]),
    _set(*WAIT, 2, to=[1e6, 8.0]),
    _set(*WAIT, 3, to=[-1.0, 0.0, 1.0]),
    _set("payload", "type", to="pickle"),
    _set("payload", "timed", to=["unknown"]),
    _set("payload", "metrics", to={str(n): [] for n in range(MAX_METRICS + 1)}),
    _set("rival", to={"index": 0, "payload": {"type": "cycles", "count": 8, "metrics": {}}}),
    _set(*WAIT, 3, to=[1e4, 0.0, 1e280]),
    _set("seconds", to=math.nan),
    _set("index", to=-1),
]


def test_malformed_oversized_and_impossible_messages_change_nothing():
    open_gate()
    with live_run() as run:
        for spoil in IMPOSSIBLE:
            with Peer(run) as peer:
                lease = peer.join()
                block = msgspec.msgpack.decode(msgspec.msgpack.encode(peer.block(lease)))
                spoil(block)
                peer.say({"type": "checkpoint", "job": 0, "blocks": [block]})
                assert "cannot be right" in peer.hear(Refusal).reason
        with Peer(run) as peer:
            lease = peer.join()
            never_leased = msgspec.structs.replace(peer.block(lease), index=lease.first + 1)
            peer.say(Checkpoint(0, (never_leased,)))
            peer.say(Checkpoint(7, (peer.block(lease, 1),)))
            peer.say(bytes(MAX_MESSAGE_BYTES + 1))
            wait_for(peer.was_cut_off)
        with Peer(run) as peer:
            noise = random.Random(1)
            for data in [b"", b"\x91" * 100_000, *(noise.randbytes(n) for n in range(1, 200))]:
                peer.say(data)
            peer.hear(Refusal)
        with zmq.Context() as context, keyed_socket(context, run.key) as client:
            client.connect(f"tcp://{run.address}")
            client.send_multipart([b"", encode(Hello(VERSION, "two frames"))])
            assert client.poll(60_000) and b"refusal" in client.recv()
        assert run.status().result.cycles == 0
        mrip.connect("run", MODEL)
        assert bits(run.finish()) == quiet_bits()


def test_a_block_too_large_to_send_fails_the_run_at_once(monkeypatch):
    monkeypatch.setattr("mrip_engines.serving.link._LARGEST_BYTES", 400)
    open_gate()
    with live_run(first_block=300) as run:
        mrip.connect("run", MODEL)
        with pytest.raises(mrip.RunError, match=r"Block 0 came to .* Record fewer metrics"):
            run.finish()


def test_engines_past_the_limit_on_open_files_are_refused():
    limited = f"""
import resource, sys
sys.path.append({str(ROOT / "tests")!r})
resource.setrlimit(resource.RLIMIT_NOFILE, (64, 129))
from client.rig import MODEL, Peer, live_run
import mrip
with live_run() as run, Peer(run) as peer:
    peer.join()
    print(resource.getrlimit(resource.RLIMIT_NOFILE))
    mrip.connect("run", MODEL)
"""
    with script(limited) as program:
        output, log = program.communicate(timeout=60)
    assert output == "(129, 129)\n" and "limit on open files leaves room for 1 " in log
