"""What the controller costs: `python -m benchmarks.controller`.

Its CPU time includes ZeroMQ's thread, and so the encryption. Where engines are not the point,
another process stands in for them, and answers each lease with a ready-made block.
"""

import contextlib
import heapq
import multiprocessing
import statistics
import tempfile
import time
from collections.abc import Iterator
from functools import partial
from typing import Any

import zmq

import mrip
from benchmarks import EXAMPLES
from mrip.api.prepare import prepare
from mrip.backends.host import Host, Status
from mrip.backends.local import Children
from mrip.backends.server import allow_open_files
from mrip_engines.loading.fingerprint import model_fingerprint
from mrip_engines.loading.parcel import Parcel
from mrip_engines.serving.child_work import work_for_caller
from mrip_engines.serving.connection import keyed_socket
from mrip_engines.worker import Worker
from mrip_protocol import messages
from mrip_protocol.keys import new_key
from mrip_protocol.messages import VERSION, Block, Checkpoint, Hello, Lease, encode

QUEUE = f"{EXAMPLES}/single_server.py:queue"
ENDLESS: dict[str, Any] = {"seed": 1, "precision": 1e-9}
_STEP_SECONDS = 0.2


def measure_checkpoints(seconds: float = 3.0) -> float:
    """Checkpoints for each CPU second. Each has one block of one metric, and earns a lease."""
    with _serving_stand_ins(50, work_seconds=0.0) as host:
        before, started = _pooled_blocks(host.advance(0.5)), time.process_time()
        status = _advance_for(host, seconds)
        return (_pooled_blocks(status) - before) / (time.process_time() - started)


def measure_connections(engines: int = 1000, seconds: float = 5.0) -> dict[str, float]:
    """So many encrypted connections, each sending two checkpoints a second."""
    started = time.monotonic()
    with _serving_stand_ins(engines, work_seconds=0.5) as host:
        joined, cpu = time.monotonic(), time.process_time()
        status = _advance_for(host, seconds)
        shares = status.runs[0].result.engines.values()
        return {
            "connected": len(status.engines),
            "worked": sum(share.blocks > 0 for share in shares),
            "lost": sum(share.losses for share in shares),
            "seconds_to_join": joined - started,
            "share_of_core": (time.process_time() - cpu) / (time.monotonic() - joined),
        }


def measure_share_of_core(engines: int = 2, seconds: float = 10.0) -> float:
    """The caller's CPU time over the wall time of a saved run of the example queue."""
    run = partial(mrip.run, QUEUE, backend="local", engines=engines, progress=False, **ENDLESS)
    with tempfile.TemporaryDirectory() as folder:
        run(max_time=0.5, out=f"{folder}/imports")
        started, cpu = time.monotonic(), time.process_time()
        run(max_time=seconds, out=f"{folder}/run")
        return (time.process_time() - cpu) / (time.monotonic() - started)


def measure_stop(engines: int = 2, repeats: int = 5) -> float:
    """Median seconds from the decision until the last engine, deep in a block, has exited."""
    spec, model = prepare(QUEUE, None, ENDLESS | {"first_block": 10**9})
    parcel, code = Parcel.pack([model]), {str(model.reference): model_fingerprint(model)}
    times = []
    for repeat in range(repeats):
        with contextlib.closing(Host([spec], key := new_key())) as host:
            work = partial(work_for_caller, host.address(), key, parcel, code)
            with contextlib.closing(Children(engines, work)) as children:
                children.tend()
                _await_engines(host, engines)
                _advance_for(host, 0.6 + 0.05 * repeat / repeats)  # all phases of an engine's look
                decided = time.monotonic()
                host.advance(0.0, "stopped")
                children.wanted = 0
                ended = 0
                while ended < engines and time.monotonic() < decided + 10:
                    ended += len(children.tend())
                    time.sleep(0.001)
                times.append(time.monotonic() - decided)
    return statistics.median(times)


@contextlib.contextmanager
def _serving_stand_ins(engines: int, work_seconds: float) -> Iterator[Host]:
    spec, model = prepare(QUEUE, {"load": 0.5}, ENDLESS | {"check_every": 100})
    block = Worker(lambda number: model).simulate(spec.settings.job(0), 0)
    with contextlib.closing(Host([spec], key := new_key())) as host:
        orders = (host.address(), key, engines, block, work_seconds)
        process = multiprocessing.get_context("spawn").Process(target=_stand_in, args=orders)
        process.start()
        try:
            _await_engines(host, engines)
            yield host
        finally:
            process.kill()
            process.join()


def _stand_in(address: str, key: str, engines: int, block: Block, work_seconds: float) -> None:
    allow_open_files(3 * engines + 100)
    context: zmq.Context[zmq.Socket[bytes]] = zmq.Context()
    context.set(zmq.MAX_SOCKETS, engines + 10)
    poller, free_at = zmq.Poller(), {}
    for number in range(engines):
        socket = keyed_socket(context, key)
        socket.connect(f"tcp://{address}")
        socket.send(encode(Hello(VERSION, f"stand-in:{number}")))
        poller.register(socket, zmq.POLLIN)
        free_at[socket] = 0.0
    due: list[tuple[float, int, int, zmq.Socket[bytes]]] = []
    claimed = max(0.04, work_seconds)  # so long that a lease is one block
    while True:
        for socket, _ in poller.poll(10):
            if isinstance(lease := messages.decode_to_engine(socket.recv()), Lease):
                for index in range(lease.first, lease.first + lease.count):
                    free_at[socket] = max(free_at[socket], time.monotonic()) + work_seconds
                    heapq.heappush(due, (free_at[socket], index, id(socket), socket))
        while due and due[0][0] <= time.monotonic():
            _, index, _, socket = heapq.heappop(due)
            socket.send(encode(Checkpoint(0, (Block(index, block.payload, claimed),))))


def _await_engines(host: Host, engines: int) -> None:
    deadline = time.monotonic() + 120
    while (connected := len(host.advance(0.05).engines)) < engines:
        if time.monotonic() > deadline:
            raise RuntimeError(f"Only {connected} of {engines} engines connected.")


def _advance_for(host: Host, seconds: float) -> Status:
    deadline = time.monotonic() + seconds
    while (left := deadline - time.monotonic()) > _STEP_SECONDS:
        host.advance(_STEP_SECONDS)
    return host.advance(max(0.0, left))


def _pooled_blocks(status: Status) -> int:
    return status.runs[0].result.cycles // 100


if __name__ == "__main__":
    print(f"checkpoints for each CPU second: {measure_checkpoints():,.0f}")
    print(f"1,000 connections: {measure_connections()}")
    print(f"share of a core in an ordinary run: {measure_share_of_core():.1%}")
    print(f"decision to last engine stopped: {measure_stop():.3f} s")
