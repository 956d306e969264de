"""Akaroa2's settings: `Name = value` lines, from a file and from akrun's options."""

import difflib
import math
from dataclasses import dataclass, field
from pathlib import Path

from mrip_engines.text import read_text
from mrip_protocol.errors import UsageError

_METHODS = {"batchmeans": "batch-means", "spectral": "spectral"}
_NEEDLESS = {
    "MaxTransientObs": "the warm-up that is dropped grows with the run",
    "MaxSchrubenHeuristicObs": "Schruben's test is not used",
}
_NAMES = ("RelError", "Precision", "AbsError", "Confidence", "AnalysisMethod", *_NEEDLESS)


@dataclass
class AkaroaSettings:
    """What has been set so far. A later value replaces an earlier one; an error of 0 is unused."""

    relative_error: float | None = None
    absolute_error: float | None = None
    confidence: float = 0.95
    method: str = "batch-means"
    notes: list[str] = field(default_factory=list)

    def read_file(self, path: Path) -> None:
        for number, line in enumerate(read_text(path).split("\n"), start=1):
            if assignment := line.partition("#")[0].strip():
                self.assign(assignment, f"{path}, line {number}")

    def assign(self, assignment: str, place: str) -> None:
        """Take one `Name = value`. `place` says where it stood, for messages."""
        given, equals, value = (part.strip() for part in assignment.partition("="))
        where = f"{place}: {assignment!r}"
        if "{" in assignment:
            raise UsageError(
                f"{where} opens a section, but settings hold for all parameters alike. For one "
                "parameter's target, use mrip run --method batch-means --precision param2=0.01"
            )
        if not (given and equals and value):
            raise UsageError(f"{where} is not a setting. Write Name = value.")
        match name := _known_name(given, where):
            case "RelError" | "Precision":
                self.relative_error = _number(value, where)
                if self.relative_error >= 1:
                    raise UsageError(f"{where} must be below 1. For 5%, write 0.05.")
            case "AbsError":
                if value.endswith("%"):
                    raise UsageError(f"{where} is in the parameter's units. Leave out the %.")
                self.absolute_error = _number(value, where)
            case "Confidence":
                self.confidence = _number(value, where)
                if not 0 < self.confidence < 1:
                    raise UsageError(f"{where} must be between 0 and 1. For 95%, write 0.95.")
            case "AnalysisMethod":
                if value.lower() not in _METHODS:
                    raise UsageError(f"{where} names no method. Write BatchMeans or Spectral.")
                self.method = _METHODS[value.lower()]
            case _:
                self.notes.append(f"{place}: {name} is not needed, as {_NEEDLESS[name]}.")


def _known_name(given: str, where: str) -> str:
    names = {name.lower(): name for name in _NAMES}
    if given.lower() in names:
        return names[given.lower()]
    nearest = difflib.get_close_matches(given.lower(), names, n=1)
    hint = f" Did you mean {names[nearest[0]]}?" if nearest else ""
    raise UsageError(f"{where} is an unknown setting.{hint} The settings are {', '.join(_NAMES)}.")


def _number(text: str, where: str) -> float:
    try:
        value = float(text.removesuffix("%")) / (100 if text.endswith("%") else 1)
    except ValueError:
        value = math.nan
    if not 0 <= value < math.inf:
        raise UsageError(f"{where} needs a number of 0 or more with a decimal point, such as 0.05.")
    return value
