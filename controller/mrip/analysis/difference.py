"""The difference B − A of two systems' metrics, from blocks that both simulate."""

import math
from collections.abc import Collection
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mrip.analysis.interval import GUARD, TOO_FEW, Interval, student_quantile
from mrip.analysis.pool import Pool
from mrip.settings import Settings
from mrip_protocol.errors import RunError
from mrip_protocol.messages import Job, Method
from mrip_protocol.payloads import Cycles, Payload

MIN_PAIRS = 30
_MOST_GROUPS = 1024
_ROUNDING = 2.0**-40


class PairedSums:
    """Each metric's (Y, α) of A and of B, over groups of successive blocks.

    When the groups run out, neighbours are merged, so memory is bounded.
    """

    def __init__(self) -> None:
        self.groups = 0
        self._blocks = 0
        self._group_size = 1
        self._sums: dict[str, NDArray[np.float64]] = {}  # side, Y or α, group
        self._clocks = np.zeros((2, _MOST_GROUPS))
        self._timed: set[tuple[int, str]] = set()

    def add(self, payloads: tuple[Cycles, Cycles]) -> None:
        if self._blocks == _MOST_GROUPS * self._group_size:
            for sums in (self._clocks, *self._sums.values()):
                sums[..., : _MOST_GROUPS // 2] = sums[..., ::2] + sums[..., 1::2]
                sums[..., _MOST_GROUPS // 2 :] = 0.0
            self._group_size *= 2
        group = self._blocks // self._group_size
        for side, payload in enumerate(payloads):
            self._timed.update((side, name) for name in payload.timed)
            self._clocks[side, group] += payload.clock.alpha if payload.clock else 0.0
            for name, moments in payload.metrics.items():
                if name not in self._sums:
                    self._sums[name] = np.zeros((2, 2, _MOST_GROUPS))
                self._sums[name][side, :, group] += moments.y, moments.alpha
        self._blocks += 1
        self.groups = group + 1

    def errors(self, name: str) -> NDArray[np.float64]:
        """Each group's part in the error of each side's ratio: (Y − r̂α) / Σα."""
        y, alpha = self._sums[name][..., : self.groups].transpose(1, 0, 2)
        timed = [[(side, name) in self._timed] for side in (0, 1)]
        alpha = np.where(timed, self._clocks[:, : self.groups], alpha)
        total = alpha.sum(axis=1, keepdims=True)
        errors: NDArray[np.float64] = (y - y.sum(axis=1, keepdims=True) / total * alpha) / total
        return errors


class DifferencePool:
    """Paired, the variance is Σu², where u is a group's error for B less its error for A.

    Unpaired, the two half-widths add in quadrature. That also serves for as long as the pairs
    have not differed, since a difference may just not have happened yet.
    """

    def __init__(self, settings: Settings, a: Pool, b: Pool, *, paired: bool) -> None:
        self.sides = (a, b)
        self._guarded = settings.rule == "guarded"
        self._paired = PairedSums() if paired else None
        self.sim_time = None

    @property
    def cycles(self) -> int:
        return self.sides[0].cycles

    @property
    def method(self) -> Method | None:
        return self.sides[0].method

    @property
    def names(self) -> Collection[str]:
        of_b = set(self.sides[1].names)
        return [name for name in self.sides[0].names if name in of_b]

    def is_possible(self, job: Job, block: int, payload: Any) -> bool:
        return isinstance(payload, tuple) and all(
            side.is_possible(job, block, each)
            for side, each in zip(self.sides, payload, strict=True)
        )

    def add(self, block: int, payload: tuple[Payload, Payload]) -> None:
        a, b = self.sides
        a.add(block, payload[0])
        b.add(block, payload[1])
        if a.method != b.method:
            raise RunError(f"A's method is {a.method} and B's is {b.method}. They must be alike.")
        if block >= MIN_PAIRS and a.names and b.names and not self.names:
            raise RunError(
                f"A and B have no metric in common: A has {', '.join(a.names)} and B has "
                f"{', '.join(b.names)}. Give the same name to what is to be compared."
            )
        if self._paired and isinstance(payload[0], Cycles) and isinstance(payload[1], Cycles):
            self._paired.add((payload[0], payload[1]))

    def interval(self, name: str, confidence: float) -> Interval:
        a, b = (side.interval(name, confidence) for side in self.sides)
        count, obstacle = min(a.count, b.count), a.obstacle or b.obstacle
        if a.estimate is None or b.estimate is None:
            return Interval(count, obstacle=obstacle)
        estimate = b.estimate - a.estimate
        if a.half_width is None or b.half_width is None:
            return Interval(count, estimate, obstacle=obstacle)
        half_width = math.hypot(a.half_width, b.half_width)
        if self._paired:
            obstacle = obstacle or (TOO_FEW if self._paired.groups < MIN_PAIRS else None)
            floor = _ROUNDING * max(abs(a.estimate), abs(b.estimate))
            half_width = (
                self._paired_half_width(self._paired, name, confidence, floor) or half_width
            )
        low, high = estimate - half_width, estimate + half_width
        return Interval(count, estimate, half_width, low, high, obstacle, scale=a.estimate)

    def details(self, name: str) -> dict[str, Any]:
        return self.sides[0].details(name)

    def facts(self) -> dict[str, Any]:
        a, b = (side.facts() for side in self.sides)
        return {**a, "approximate": bool(a.get("approximate") or b.get("approximate"))}

    def pairing_gain(self, name: str) -> float | None:
        """How many times more work the same interval would take with independent numbers."""
        if not self._paired or any(
            side.interval(name, 0.95).half_width is None for side in self.sides
        ):
            return None
        errors = self._paired.errors(name)
        together = float(((errors[1] - errors[0]) ** 2).sum())
        gain = float((errors**2).sum()) / together if together else math.inf
        return gain if gain < 1e12 else None

    def hopeless(self) -> str | None:
        return self.sides[0].hopeless() or self.sides[1].hopeless()

    def warnings(self) -> dict[str, str]:
        found: dict[str, str] = {}
        shared = set(self.names)
        for label, side in zip("AB", self.sides, strict=True):
            found |= {
                f"{label} {topic}": f"{label}: {text}" for topic, text in side.warnings().items()
            }
            if self.cycles >= 1000 and (
                alone := [name for name in side.names if name not in shared]
            ):
                found[f"{label} alone"] = f"Only {label} has {', '.join(alone)}: not compared."
        return found

    def state(self) -> Any:
        return self.sides[0].state()  # a comparison is not resumed

    def _paired_half_width(
        self, paired: PairedSums, name: str, confidence: float, floor: float
    ) -> float | None:
        errors = paired.errors(name)
        differences = errors[1] - errors[0]
        largest, groups = float(np.abs(differences).max()), paired.groups
        if groups < 2 or largest * groups <= floor:
            return None
        squares = (differences / largest) ** 2
        total = float(squares.sum())
        uncertainty = float((squares * squares).sum()) / total**2 - 1 / groups
        factor = student_quantile(confidence, groups - 1) * (
            1 + GUARD * uncertainty * self._guarded
        )
        return factor * largest * math.sqrt(total * groups / (groups - 1))
