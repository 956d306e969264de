"""One copy of a program, from its start until its block is full or it ends."""

import shlex
import signal
import sys
from pathlib import Path

from mrip_engines.programs.line_feed import LineFeed
from mrip_engines.programs.log import Log, Tail
from mrip_engines.programs.process import ProcessGroup
from mrip_engines.programs.record_feed import RecordFeed
from mrip_engines.recording.simulation import Simulation
from mrip_protocol.errors import RunError

_POLL_SECONDS = 0.05  # how soon a silent program's engine sees that its block was called off
_RECORD = "It must print lines such as `wait 1.25`, or call mrip_observe."
_GO_ON = "Take out its limit on the length of a run: mrip ends it when it has enough."


class Launch:
    def __init__(
        self, argv: list[str], cwd: str | None, sim: Simulation, log_directory: Path, echo: bool
    ) -> None:
        self._argv = argv
        self._sim = sim
        self._echo = echo
        self._log = Log(log_directory, sim.seed)
        self._output = Tail("standard output")
        self._errors = Tail("standard error")
        self._lines = LineFeed(sim, self._keep_output)
        self._records = RecordFeed(sim)
        self._state = sim.rng.bytes(32).hex()
        environment = {"MRIP_SEED": str(sim.seed), "MRIP_RANDOM_STATE": self._state}
        sim._advice = self._advice
        self._group = ProcessGroup(argv, environment, cwd)

    def run(self) -> dict[str, float] | None:
        """Feed the simulation. Returns the results, if the program was one replication."""
        try:
            while self._sim.running:
                status = self._group.status()  # asked first, so that its last words are read
                readable = self._group.readable(_POLL_SECONDS if status is None else 0)
                for descriptor in readable:
                    self._read(descriptor)
                if status is not None and not readable:
                    return self._ended(status)
            return None
        finally:
            self._sim._advice = None  # the cycle of references would keep large buffers alive
            self._group.end(self._records.greeted, self._keep_last_words)

    def _read(self, descriptor: int) -> None:
        if descriptor == self._group.stderr:
            self._keep_errors(self._group.read(descriptor))
        elif descriptor == self._group.stdout:
            data = self._group.read(descriptor)
            if not self._records.greeted:
                self._read_records()  # a greeting sent before this output changes its meaning
            if self._records.greeted:
                self._keep_output(data)
            else:
                self._lines.received(data)
        else:
            self._read_records()

    def _read_records(self) -> None:
        if not self._sim.running:
            return
        was_greeted = self._records.greeted
        self._records.received(self._group.read_records(self._records.room()))
        if self._records.greeted and not was_greeted:
            if self._lines.fed:
                raise self._error(
                    "both printed records and started the C client",
                    "Use one or the other, and print all else to standard error.",
                )
            self._lines.give_way()

    def _keep_output(self, data: bytes) -> None:
        self._output.add(data)
        self._keep(data)

    def _keep_errors(self, data: bytes) -> None:
        self._errors.add(data)
        self._keep(data)

    def _keep_last_words(self, descriptor: int, data: bytes) -> None:
        """Lines past the block's end are mostly records, which do not belong in the log."""
        if descriptor == self._group.stderr or self._records.greeted:
            self._keep(data)

    def _keep(self, data: bytes) -> None:
        self._log.write(data)
        if self._echo:
            sys.stderr.write(data.decode(errors="replace"))

    def _ended(self, status: int) -> dict[str, float] | None:
        sim = self._sim
        if status:
            raise self._error(_how_it_ended(status), self._how_to_repeat())
        if not self._records.greeted:
            self._lines.received(b"\n")  # the last line may have no end
        results = self._records.results() if self._records.greeted else self._lines.results()
        if results == {}:
            raise self._error("ended without recording anything", _RECORD)
        if results and not sim.long_run:
            return results
        self._records.finish()
        if not sim.running or sim._one_cycle:
            return None
        if sim.long_run:
            raise self._error(
                "ended by itself in the middle of a long run",
                f"{_GO_ON} If each start is one replication, use mrip run --method replications.",
            )
        if sim._in_cycle:
            raise self._error(
                f"ended by itself, {sim.wanted:,} cycles short of its block",
                f"Cutting a cycle off would bias the estimate. {_GO_ON}",
            )
        raise self._error(
            "recorded many values and ended with no `regenerate`, which can be read two ways",
            "If each start is one replication, give --method replications. If the values are one "
            "long run, take out its limit on length and give --method batch-means, or mark where "
            "cycles begin with `regenerate`.",
        )

    def _advice(self) -> str:
        """Why there may be no headway. Another thread asks."""
        sim, binary = self._sim, self._records.greeted
        if sim._one_cycle:
            what, remedy = "has not ended", "Unless it is just slow, check that it has an end."
        elif sim._in_cycle:
            what = "has not ended a cycle"
            remedy = "The system may be unstable, or its regeneration point may be too rare."
        elif not sim.long_run and (self._lines.fed or self._records.has_records):
            what = "has not called mrip_regenerate" if binary else "has not printed `regenerate`"
            remedy = "Mark where it starts afresh, or give --method batch-means (as akrun does)."
        else:
            what, remedy = "has recorded nothing more", _RECORD
        if not binary:
            remedy += " If it is slow, make it flush its standard output after each line."
        return str(self._error(what, remedy))

    def _how_to_repeat(self) -> str:
        variables = f"MRIP_SEED={self._sim.seed}"
        if self._records.greeted:
            variables += f" MRIP_RANDOM_STATE={self._state} MRIP_RECORDS_FD=none"
        return f"To see it again, by itself:\n    {variables} {shlex.join(self._argv)}"

    def _error(self, what: str, remedy: str) -> RunError:
        return RunError(f"{self._argv[0]} {what}. {remedy}{self._output}{self._errors}")


def _how_it_ended(status: int) -> str:
    if status > 0:
        return f"failed with exit status {status}"
    return f"was killed by signal {-status} ({signal.strsignal(-status)})"
