"""Gives the controller's state machine a socket and a clock."""

import time
from collections.abc import Sequence
from dataclasses import dataclass

from mrip.backends.server import Server
from mrip.control.controller import Controller
from mrip.control.state import Progress, RunSpec
from mrip_protocol.messages import Probe, decode_to_controller, encode

STATE_SECONDS = 1.0
_PROBE_SECONDS = 0.5
_PROBE = encode(Probe())


@dataclass(frozen=True)
class Status:
    runs: list[Progress]
    engines: list[str]  # the names of those connected


class Host:
    """It does nothing between calls of `advance`, so it needs no thread and no lock."""

    def __init__(self, specs: Sequence[RunSpec], key: str, bind: str = "127.0.0.1:0") -> None:
        self._probed_at = self._saved_at = time.monotonic()
        self._controller = Controller(specs, self._probed_at)
        self._server = Server(bind, key)

    def address(self) -> str:
        return self._server.address

    def advance(self, seconds: float, ending: str | Exception | None = None) -> Status:
        """Serve the engines for so long, or until the runs end. `ending` ends them now."""
        controller, now = self._controller, time.monotonic()
        if isinstance(ending, Exception):
            controller.fail(ending, now)
        elif ending:
            controller.end(ending, now)
        deadline = now + seconds
        while not controller.finished and now < deadline:
            for sender, data in self._server.receive(deadline - now):
                if message := decode_to_controller(data):
                    controller.receive(sender, message, time.monotonic())
                    self._send_commands()
            now = time.monotonic()
        if now - self._probed_at >= _PROBE_SECONDS:
            self._probe(now)
        controller.tick(now)
        self._send_commands()
        if with_state := now - self._saved_at >= STATE_SECONDS:
            self._saved_at = now
        names = [engine.name for engine in controller.engines.values()]
        return Status(controller.progress(now, with_state), names)

    def close(self) -> None:
        self._server.close()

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
