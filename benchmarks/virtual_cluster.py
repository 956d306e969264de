"""The real state machine against simulated engines and a simulated network, in virtual time."""

import heapq
import itertools
from collections import deque
from dataclasses import dataclass, field

from msgspec.structs import replace

from mrip.control.controller import Controller
from mrip_protocol.messages import VERSION, Cancel, Checkpoint, Hello, Lease

TICK_SECONDS = 0.2
CHECKPOINT_SECONDS = 0.1


@dataclass(eq=False)
class VirtualEngine:
    identity: bytes
    speed: float
    leases: deque = field(default_factory=deque)
    busy: bool = False
    alive: bool = True
    frozen_until: float = 0.0


class VirtualCluster:
    """`simulate(job, index)` gives a Block whose `seconds` is its work on an engine of speed 1.

    `delay()` is one message's time on the network. The controller takes one message at a time,
    for `message_seconds` plus `block_seconds` for each block in it.
    """

    def __init__(self, specs, simulate, delay=lambda: 0.0, message_seconds=0.0, block_seconds=0.0):
        self.now = 0.0
        self.controller = Controller(specs, self.now)
        self.engines = {}
        self.on_checkpoint = lambda engine, checkpoint: None
        self.controller_seconds = 0.0
        self._simulate, self._delay = simulate, delay
        self._message_seconds, self._block_seconds = message_seconds, block_seconds
        self._controller_free_at = 0.0
        self._events = []
        self._order = itertools.count()
        self.after(TICK_SECONDS, self._tick)

    def after(self, seconds, action, *arguments):
        heapq.heappush(self._events, (self.now + seconds, next(self._order), action, arguments))

    def add_engine(self, speed=1.0):
        engine = VirtualEngine(b"%d" % len(self.engines), speed)
        self.engines[engine.identity] = engine
        self.send(engine, Hello(VERSION, engine.identity.decode()))
        return engine

    def kill(self, engine, noticed_after):
        engine.alive = False
        self.after(noticed_after, self._lose, engine)

    def send(self, engine, message):
        self.after(self._delay(), self._queue_up, engine, message)

    def run(self, until):
        """Every run's progress when all have ended, or at the time `until`."""
        while not self.controller.finished and self._events[0][0] <= until:
            self.now, _, action, arguments = heapq.heappop(self._events)
            action(*arguments)
        return self.controller.progress(self.now, with_state=True)

    def _queue_up(self, engine, message):
        cost = self._message_seconds + self._block_seconds * len(getattr(message, "blocks", ()))
        self.controller_seconds += cost
        self._controller_free_at = max(self.now, self._controller_free_at) + cost
        self.after(self._controller_free_at - self.now, self._deliver, engine, message)

    def _deliver(self, engine, message):
        if isinstance(message, Hello) and not engine.alive:
            return
        self.controller.receive(engine.identity, message, self.now)
        self._send_commands()

    def _lose(self, engine):
        self.controller.lose(engine.identity, self.now)
        self._send_commands()

    def _tick(self):
        self.controller.tick(self.now)
        self._send_commands()
        self.after(TICK_SECONDS, self._tick)

    def _send_commands(self):
        commands, self.controller.outbox = self.controller.outbox, []
        for identity, command in commands:
            self.after(self._delay(), self._obey, self.engines[identity], command)

    def _obey(self, engine, command):
        if isinstance(command, Lease):
            engine.leases.append(command)
        elif isinstance(command, Cancel):
            engine.leases = deque(kept for kept in engine.leases if kept.job.number != command.job)
        if not engine.busy:
            self._work(engine)

    def _work(self, engine):
        engine.busy = engine.alive and bool(engine.leases)
        if not engine.busy:
            return
        lease, blocks, seconds = engine.leases.popleft(), [], 0.0
        while len(blocks) < lease.count and seconds <= CHECKPOINT_SECONDS:
            block = self._simulate(lease.job, lease.first + len(blocks))
            blocks.append(replace(block, seconds=block.seconds / engine.speed))
            seconds += blocks[-1].seconds
        if left := lease.count - len(blocks):
            engine.leases.appendleft(Lease(lease.job, lease.first + len(blocks), left))
        self.after(seconds, self._report, engine, Checkpoint(lease.job.number, tuple(blocks)))

    def _report(self, engine, checkpoint):
        if engine.frozen_until > self.now:
            self.after(engine.frozen_until - self.now, self._report, engine, checkpoint)
        elif engine.alive:
            self.on_checkpoint(engine, checkpoint)
            self.send(engine, checkpoint)
            self._work(engine)
