"""The controller's state machine: it shares the engines out among one or more runs.

A host tells it what happened and when, and sends the commands that it leaves in `outbox`.
"""

from collections.abc import Sequence
from dataclasses import dataclass

from mrip.control.run import Run
from mrip.control.state import Progress, RunSpec
from mrip_protocol.limits import MAX_ENGINES
from mrip_protocol.messages import (
    VERSION,
    Cancel,
    Checkpoint,
    Heartbeat,
    Hello,
    Refusal,
    Rejoin,
    Stop,
    ToController,
    ToEngine,
)

LEASE_SECONDS = 0.05
_ENGINELESS_SECONDS = 20.0
_BENCH_SECONDS = 10.0


@dataclass
class _Engine:
    name: str
    joined: bool = False  # no backend started it
    run: Run | None = None


class Controller:
    def __init__(
        self, specs: Sequence[RunSpec], now: float, lease_seconds: float = LEASE_SECONDS
    ) -> None:
        self.runs = [Run(number, spec, lease_seconds) for number, spec in enumerate(specs)]
        self.engines: dict[bytes, _Engine] = {}
        self.outbox: list[tuple[bytes, ToEngine]] = []
        self._crews: dict[Run, set[bytes]] = {run: set() for run in self.runs}  # unfinished runs
        self._idle: dict[bytes, None] = {}
        # Engines of a run whose time ran out. One may be stuck, and would use up the next run's.
        self._benched: dict[bytes, float] = {}
        self._final: dict[Run, Progress] = {}
        self._engineless_since: float | None = now
        self._count_streams(max((spec.engines or 0 for spec in specs), default=0))
        self._retire(self.runs, now)

    @property
    def finished(self) -> bool:
        return not self._crews

    def receive(self, sender: bytes, message: ToController, now: float) -> None:
        engine = self.engines.get(sender)
        if self.finished:
            self.outbox.append((sender, Stop()))
        elif isinstance(message, Hello):
            self._greet(sender, message, now)
        elif engine is None:
            if isinstance(message, Heartbeat):
                self.outbox.append((sender, Rejoin()))
        elif (run := engine.run) is None:
            free = isinstance(message, Heartbeat) and message.activity is None
            if free and self._benched.pop(sender, None) is not None:
                self._employ(sender, now)
        elif isinstance(message, Checkpoint):
            if message.job == run.job.number:
                self._take_checkpoint(sender, engine, run, message, now)
        elif (at := message.activity) and (at.job, at.block) == (run.job.number, run.ledger.prefix):
            run.pace.saw_activity(at, now)

    def lose(self, sender: bytes, now: float) -> None:
        """The engine's connection is gone. Its blocks are leased again."""
        if (engine := self.engines.pop(sender, None)) is None:
            return
        self._idle.pop(sender, None)
        self._benched.pop(sender, None)
        if not self.engines:
            self._engineless_since = now
        if run := engine.run:
            self._crews[run].discard(sender)
            run.lose(sender, engine.name, now)
            self._retire([run], now)
        self._wake_idle(now)

    def expel(self, sender: bytes, now: float) -> None:
        """The engine sent what cannot be right. If it is a stranger, no block is to blame."""
        self.outbox.append((sender, Refusal("it sent a message that cannot be right.")))
        if (engine := self.engines.get(sender)) and (run := engine.run):
            run.notes["impossible"] = f"Engine {engine.name} was dropped: its data was impossible."
            if engine.joined:
                run.ledger.release(sender, lost=False)
        self.lose(sender, now)

    def tick(self, now: float) -> None:
        for sender, since in list(self._benched.items()):
            if now - since > _BENCH_SECONDS:
                del self._benched[sender]
                self._idle[sender] = None
        alone = 0.0 if self._engineless_since is None else now - self._engineless_since
        for run in self._crews:
            run.tick(now)
            run.notes.pop("no engines", None)
            if alone > _ENGINELESS_SECONDS:
                run.notes["no engines"] = f"No engine has been connected for {alone:.0f} s."
                if run.settings.max_time and alone >= run.settings.max_time:
                    run.end("max-time", now)
        self._retire(list(self._crews), now)
        self._wake_idle(now)

    def end(self, reason: str, now: float) -> None:
        for run in self._crews:
            run.end(reason, now)
        self._retire(list(self._crews), now)

    def fail(self, error: Exception, now: float) -> None:
        for run in self._crews:
            run.fail(error, now)
        self._retire(list(self._crews), now)

    def progress(self, now: float, with_state: bool = False) -> list[Progress]:
        return [
            self._final.get(run) or run.progress(now, len(self._crews[run]), with_state)
            for run in self.runs
        ]

    def _greet(self, sender: bytes, hello: Hello, now: float) -> None:
        if reason := self._objection(hello):
            self.outbox.append((sender, Refusal(reason)))
            return
        if (known := self.engines.get(sender)) and known.run:  # it has dropped its leases
            known.run.ledger.release(sender, lost=False)
            self._crews[known.run].discard(sender)
        self.engines[sender] = _Engine(hello.name, joined=hello.model is not None)
        for run in self._crews if hello.own_loop else ():
            run.admit_own_loop(hello.name)
        self._benched.pop(sender, None)
        self._engineless_since = None
        self._count_streams(len(self.engines))
        self._employ(sender, now)

    def _count_streams(self, engines: int) -> None:
        streams = sum(run.settings.streams or engines for run in self.runs)
        if 0 < streams < engines:
            self.runs[0].notes["spare engines"] = (
                f"There are more engines than streams, so only {streams} can work at once. Give "
                "more --streams to use them all; the answer for a seed depends on that number."
            )

    def _objection(self, hello: Hello) -> str | None:
        if hello.version != VERSION:
            return (
                f"it speaks version {hello.version} of the protocol and the controller version "
                f"{VERSION}. Install the same release of mrip on both."
            )
        if len(self.engines) >= MAX_ENGINES:
            return f"the run has {MAX_ENGINES:,} engines already, which is the limit."
        return None

    def _take_checkpoint(
        self, sender: bytes, engine: _Engine, run: Run, checkpoint: Checkpoint, now: float
    ) -> None:
        if not run.receive(sender, engine.name, checkpoint.blocks, now):
            self.expel(sender, now)
        elif run.stop_reason:
            self._retire([run], now)
            self._wake_idle(now)
        else:
            self._employ(sender, now)
            self._wake_idle(now)

    def _employ(self, sender: bytes, now: float) -> bool:
        """Give the engine work: more of its run's, or else of the run with the fewest engines."""
        engine = self.engines[sender]
        current = engine.run
        if current and self._lease(sender, current, now):
            return True
        for run in sorted(self._crews, key=lambda run: len(self._crews[run])):
            if run is not current and self._lease(sender, run, now):
                if current:
                    current.ledger.release(sender, lost=False)
                    self._crews[current].discard(sender)
                engine.run = run
                self._crews[run].add(sender)
                return True
        self._idle[sender] = None
        return False

    def _lease(self, sender: bytes, run: Run, now: float) -> bool:
        """Returns whether the engine now has work of this run."""
        while lease := run.lease(sender, now, len(self.engines)):
            self.outbox.append((sender, lease))
        if run.ledger.holding(sender):
            self._idle.pop(sender, None)
            return True
        if waiting := run.ledger.carries(sender):
            self._idle[sender] = None
        return waiting

    def _wake_idle(self, now: float) -> None:
        for _ in range(len(self._idle)):
            sender = next(iter(self._idle))
            del self._idle[sender]
            employed = self._employ(sender, now)
            if not employed and all(run.ledger.interchangeable for run in self._crews):
                return  # there is nothing for the others either

    def _retire(self, runs: Sequence[Run], now: float) -> None:
        ended = [run for run in runs if run.stop_reason and run in self._crews]
        last = len(ended) == len(self._crews)
        for run in ended:
            crew = self._crews.pop(run)
            self._final[run] = run.progress(now, len(crew), with_state=True)
            for sender in crew:
                self.engines[sender].run = None
                if run.stop_reason == "max-time":
                    self._idle.pop(sender, None)
                    self._benched[sender] = now
                else:
                    self._idle[sender] = None
                if not last:
                    self.outbox.append((sender, Cancel(run.job.number)))
        if ended and last:
            self._idle.clear()
            self._benched.clear()
            self.outbox += [(sender, Stop()) for sender in self.engines]
