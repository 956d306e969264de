"""What a run that is going on says of itself."""

from dataclasses import dataclass
from typing import Any

from mrip.reports import figures
from mrip.reports.summary import summary
from mrip.results.result import Result

_NAMES_SHOWN = 8


@dataclass(frozen=True, repr=False)
class LiveRun:
    """`result` is the estimate so far, and `connected` holds the engines' names."""

    result: Result
    connected: list[str]
    cycles_per_second: float | None
    seconds_left: float | None

    def __repr__(self) -> str:
        if self.result.stop_reason:
            return summary(self.result)
        names = ", ".join(self.connected[:_NAMES_SHOWN]) or "none"
        if len(self.connected) > _NAMES_SHOWN:
            names += f" and {len(self.connected) - _NAMES_SHOWN:,} more"
        lines = [summary(self.result), f"Engines connected: {names}."]
        if self.seconds_left:
            lines.append(f"About {figures.duration(max(1.0, self.seconds_left))} left.")
        return "\n".join([*lines, *(f"Warning: {each}" for each in self.result.warnings)])

    def to_dict(self) -> dict[str, Any]:
        return self.result.to_dict() | {
            "connected": self.connected,
            "cycles_per_second": self.cycles_per_second,
            "seconds_left": self.seconds_left,
        }
