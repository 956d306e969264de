"""Hands the lines that a program prints to the simulation."""

from collections.abc import Callable

from mrip_engines.programs.lines import LineParser, LineSplitter
from mrip_engines.recording.simulation import Simulation
from mrip_protocol.limits import MAX_METRICS


class LineFeed:
    """Holds observations back while each name has come once: they may be a replication's results,
    or a script's words before it starts a program that sends binary records."""

    def __init__(self, sim: Simulation, keep_other: Callable[[bytes], None]) -> None:
        self.fed = False
        self._sim = sim
        self._keep_other = keep_other
        self._splitter = LineSplitter()
        self._parser = LineParser()
        self._held: dict[str, float] = {}

    def received(self, data: bytes) -> None:
        other = []
        try:
            for line in self._splitter.split(data):
                if not self._sim.running:
                    break
                call = self._parser.parse(line)
                if call is None:
                    other.append(f"{line}\n")
                elif self.fed or not self._hold(*call):
                    getattr(self._sim, call.method)(*call.arguments)
        finally:
            self._keep_other("".join(other).encode())

    def results(self) -> dict[str, float] | None:
        """All that the program printed, if that was a single observation of each metric."""
        return None if self.fed else self._held

    def give_way(self) -> None:
        """The program sends binary records, so what it printed was other output."""
        held = "".join(f"{name} {value:.15g}\n" for name, value in self._held.items())
        self._keep_other(held.encode() + self._splitter.rest)

    def _hold(self, method: str, arguments: tuple[str | float, ...]) -> bool:
        if method == "observe" and arguments[0] not in self._held and len(self._held) < MAX_METRICS:
            self._held[str(arguments[0])] = float(arguments[1])
            return True
        self.fed = True
        for name, value in self._held.items():
            self._sim.observe(name, value)
        return False
