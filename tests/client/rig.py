"""A live run to try things on, and a peer that can say anything to its controller."""

import contextlib
import functools
import json
import socket
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import msgspec

import mrip
from mrip.api import live
from mrip_engines.joining.identity import identity_of
from mrip_engines.loading.model import resolve_model
from mrip_engines.serving.connection import Connection
from mrip_engines.worker import Worker
from mrip_protocol import messages
from support import bits, wait_for

MODEL = f"{Path(__file__).with_name('gated.py')}:queue"
TARGET = {"seed": 1, "precision": 0.04}
LOOPBACK = "127.0.0.1:0"


@functools.cache
def quiet_bits():
    """What MODEL comes to when nothing goes wrong."""
    with contextlib.chdir(Path("quiet").mkdir() or "quiet"):
        open_gate()
        return bits(mrip.run(MODEL, backend="inline", progress=False, **TARGET))


def open_gate():
    Path("gate").touch()


def free_address():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return f"127.0.0.1:{probe.getsockname()[1]}"


class Live:
    def __init__(self, future, directory):
        self._future, self.directory = future, directory
        noted = Path(directory, "live.json")
        wait_for(lambda: noted.exists() or (future.done() and future.result()))
        where = json.loads(noted.read_text())
        self.address = where["public_address"] or where["address"]
        self.key_file = Path(directory, where["key_file"])
        self.key = self.key_file.read_text().strip()

    def status(self):
        return live.status(self.directory)

    def pids(self, count, without=()):
        """Those of the engines, once there are so many others."""

        def others():
            pids = {int(name.rpartition(":")[2]) for name in self.status().connected}
            return len(pids) == count and pids.isdisjoint(without) and sorted(pids)

        return wait_for(others)

    def moves_on(self):
        cycles = self.status().result.cycles
        wait_for(lambda: self.status().result.cycles > cycles)

    def finish(self):
        open_gate()
        return self._future.result(timeout=120)


@contextlib.contextmanager
def live_run(model=MODEL, out="run", **options):
    """By default it has no engines of its own, and listens on loopback."""
    defaults = {"backend": "local", "engines": 0, "listen": LOOPBACK, "progress": False, **TARGET}
    with ThreadPoolExecutor(1) as pool:
        future = pool.submit(mrip.run, model, out=out, **defaults | options)
        try:
            yield Live(future, out)
        finally:
            with contextlib.suppress(mrip.UsageError, mrip.RunError):
                live.stop(out)


@contextlib.contextmanager
def script(text, *arguments, name="program.py"):
    Path(name).write_text(text)
    command = [sys.executable, name, *map(str, arguments)]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, **pipes) as process:
        try:
            yield process
        finally:
            process.kill()


class Peer:
    """An engine that does only what the test tells it."""

    def __init__(self, run):
        self._connection = Connection(run.address, run.key)
        self._model = resolve_model(MODEL)
        self._worker = Worker(lambda number: self._model)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.leave()

    def leave(self):
        if self._connection:
            self._connection.close(linger=1.0)
            self._connection = None

    def say(self, message):
        self._connection.send(
            message if isinstance(message, bytes) else msgspec.msgpack.encode(message)
        )

    def hear(self, kind):
        """The next message of this kind."""

        def heard():
            while data := self._connection.receive(0.05):
                if isinstance(message := messages.decode_to_engine(data), kind):
                    return message
            return None

        return wait_for(heard)

    def join(self, **fields):
        """Returns the first lease."""
        self.say(messages.Hello(messages.VERSION, "peer:0", identity_of(self._model), **fields))
        return self.hear(messages.Lease)

    def block(self, lease, index=None):
        return self._worker.run(lease.job, lease.first if index is None else index)

    def was_cut_off(self):
        self._connection.receive(0.05)
        return self._connection.seconds_apart is not None or self._connection.handshakes > 1
