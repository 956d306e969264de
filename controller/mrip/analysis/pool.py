"""What the controller needs of pooled statistics, whatever the method."""

from collections.abc import Collection
from typing import Any, Protocol

from mrip.analysis.interval import Interval
from mrip_protocol.messages import Job, Method
from mrip_protocol.payloads import Payload


class Pool(Protocol):
    @property
    def cycles(self) -> int:
        """The work pooled so far, in the unit that --max-cycles counts."""

    @property
    def method(self) -> Method | None: ...

    @property
    def sim_time(self) -> float | None: ...

    @property
    def names(self) -> Collection[str]:
        """The metrics seen so far."""

    def is_possible(self, job: Job, block: int, payload: Payload) -> bool:
        """Whether an honest engine could have sent this. Asked on arrival, in any order."""

    def add(self, block: int, payload: Any) -> None:
        """Pool the next block, or raise RunError and change nothing."""

    def interval(self, name: str, confidence: float) -> Interval: ...

    def details(self, name: str) -> dict[str, Any]:
        """Further fields of the result's Metric."""

    def facts(self) -> dict[str, Any]:
        """Further fields of the Result."""

    def hopeless(self) -> str | None:
        """A stop reason, if no amount of work can give an answer."""

    def warnings(self) -> dict[str, str]:
        """By topic, so that each is told once."""

    def state(self) -> Any:
        """A copy of all that is pooled, as a tagged Struct."""
