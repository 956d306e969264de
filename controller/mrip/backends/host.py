"""Gives the controller's state machine a socket and a clock."""

import json
import time
from collections.abc import Sequence
from dataclasses import dataclass

import msgspec

from mrip.backends.admission import Admission
from mrip.backends.server import Server
from mrip.control.controller import Controller
from mrip.control.state import Progress, RunSpec
from mrip.reports.status import LiveRun
from mrip_protocol.limits import MAX_ENGINES
from mrip_protocol.messages import (
    VERSION,
    Checkpoint,
    Heartbeat,
    Hello,
    Identity,
    Probe,
    Refusal,
    decode_to_controller,
    encode,
)
from mrip_protocol.requests import Add, AnyHello, Ask, Denial, Halt, Report, Request, decode_request

STATE_SECONDS = 1.0
_BATCH_SECONDS = 0.005
_PROBE_SECONDS = 0.5
_PROBES_A_SECOND = 2000
_PROBE = encode(Probe())


def probe_seconds(engines: int) -> float:
    """Between probes of one engine, and so between its heartbeats."""
    return max(_PROBE_SECONDS, engines / _PROBES_A_SECOND)


@dataclass(frozen=True)
class Status:
    runs: list[Progress]
    engines: list[str]  # the names of those connected
    address: str
    listening: str | None  # where --listen is bound
    added: int  # engines that `mrip add` has asked for since the last Status
    external_model: Identity | None  # what the first engine said, if the run had no model


class Host:
    """It does nothing between calls of `advance`, so it needs no thread and no lock."""

    def __init__(
        self,
        specs: Sequence[RunSpec],
        key: str,
        bind: str = "127.0.0.1:0",
        admission: Admission | None = None,
    ) -> None:
        self._probed_at = self._saved_at = time.monotonic()
        self._controller = Controller(specs, self._probed_at)
        self._admission = admission or Admission()
        self._server = Server(bind, key)
        self._listening: str | None = None
        self._added = 0

    def address(self) -> str:
        """Where the backend's own engines connect."""
        return self._server.address

    def listen(self, bind: str) -> str:
        """Take connections at one more HOST:PORT. Returns it, with the port that it got."""
        return self._server.listen(bind)

    def advance(self, seconds: float, ending: str | Exception | None = None) -> Status:
        """Serve the engines for so long, or until the runs end. `ending` ends them now."""
        controller, admission, now = self._controller, self._admission, time.monotonic()
        if admission.listen and not self._listening:
            # Not in __init__: Ray would report a port in use as the death of an actor.
            self._listening = self.listen(admission.listen)
        if isinstance(ending, Exception):
            controller.fail(ending, now)
        elif ending:
            controller.end(ending, now)
        deadline = now + seconds
        while not controller.finished and now < deadline:
            self._take_batch(deadline - now)
            now = time.monotonic()
        if now - self._probed_at >= probe_seconds(len(controller.engines)):
            self._probe(now)
        controller.tick(now)
        self._send_commands()
        if with_state := now - self._saved_at >= STATE_SECONDS:
            self._saved_at = now
        added, self._added = self._added, 0
        external_model = admission.model if admission.external and admission.settled else None
        runs = controller.progress(now, with_state)
        return Status(runs, self._names(), self.address(), self._listening, added, external_model)

    def close(self) -> None:
        self._server.close()

    def _take_batch(self, wait: float) -> None:
        """Answering a few messages at a time wakes ZeroMQ's thread less often."""
        first = None
        for sender, data in self._server.receive(wait):
            now = time.monotonic()
            self._take(sender, data, now)
            first = first or now
            if now - first > _BATCH_SECONDS:
                break
        self._send_commands()

    def _take(self, sender: bytes, data: bytes, now: float) -> None:
        controller = self._controller
        match decode_to_controller(data) or decode_request(data):
            case Checkpoint() | Heartbeat() as message:
                controller.receive(sender, message, now)
            case Hello() as hello if hello.version == VERSION:
                self._greet(sender, hello, now)
            case Hello(version) | AnyHello(version) if version != VERSION:
                controller.receive(sender, Hello(version, "unknown"), now)  # which refuses it
            case Ask() | Add() | Halt() as request:
                self._server.send(sender, msgspec.msgpack.encode(self._answer(request, now)))
            case _:
                controller.expel(sender, now)

    def _greet(self, sender: bytes, hello: Hello, now: float) -> None:
        controller, room = self._controller, self._server.room
        if room < MAX_ENGINES and len(controller.engines) - (sender in controller.engines) >= room:
            reason: str | None = (
                f"the controller's limit on open files leaves room for {room:,} engines. Raise it "
                "(ulimit -Hn) and resume the run."
            )
        else:
            reason = self._admission.consider(hello, controller.runs[0].spec)
        if reason is None:
            if warning := self._admission.warning(hello):
                controller.runs[0].notes.setdefault("releases", warning)
            controller.receive(sender, hello, now)
            return
        reason = reason[:5000]
        controller.lose(sender, now)
        controller.outbox.append((sender, Refusal(reason)))
        controller.runs[0].notes["refused"] = f"Engine {hello.name} was refused: {reason}"

    def _answer(self, request: Request, now: float) -> Report | Denial:
        controller = self._controller
        shown = next((n for n, run in enumerate(controller.runs) if not run.stop_reason), 0)
        if isinstance(request, Halt):
            controller.end("stopped", now)
        elif isinstance(request, Add):
            if self._admission.external:
                return Denial("Only the engines have this run's model. Start more of them there.")
            if len(controller.engines) + self._added + request.engines > self._server.room:
                return Denial(f"The run has room for {self._server.room:,} engines in all.")
            self._added += request.engines
        progress = controller.progress(now)[shown]
        live = LiveRun(
            progress.result, self._names(), progress.cycles_per_second, progress.seconds_left
        )
        return Report(json.dumps(live.to_dict()))

    def _names(self) -> list[str]:
        return [engine.name for engine in self._controller.engines.values()]

    def _probe(self, now: float) -> None:
        """A send fails once ZeroMQ has dropped the connection, which is how a loss shows."""
        self._probed_at = now
        for engine in list(self._controller.engines):
            if not self._server.send(engine, _PROBE):
                self._controller.lose(engine, now)

    def _send_commands(self) -> None:
        controller = self._controller
        while controller.outbox:
            commands, controller.outbox = controller.outbox, []
            for engine, message in commands:
                if not self._server.send(engine, encode(message)):
                    controller.lose(engine, time.monotonic())
