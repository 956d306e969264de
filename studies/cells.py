"""A cell is one call of `mrip.coverage`. Cells are measured side by side, one to a CPU.

With STUDIES_CACHE set to a directory, each finished cell is kept there and not measured again.
Empty that directory after a change to a model or a rule.
"""

import hashlib
import os
import sys
import time
import zlib
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, field
from multiprocessing import get_context
from pathlib import Path
from typing import Any, Protocol, TypeVar, get_type_hints

import msgspec

import mrip
from mrip.backends.placement import cpus_here
from mrip.results.coverage import MetricCoverage
from mrip_engines.serving.child import end_with_parent

_Found = TypeVar("_Found", covariant=True)


class Measurable(Protocol[_Found]):
    """Its text names it in the cache."""

    def measure(self) -> _Found: ...


@dataclass(frozen=True)
class Cell:
    model: str | Callable[..., Any]
    params: dict[str, Any]
    options: dict[str, Any] = field(default_factory=dict)

    def __str__(self) -> str:
        name = getattr(self.model, "__name__", self.model)
        return f"{name} {dict(sorted((self.params | self.options).items()))}"

    @property
    def seed(self) -> int:
        """A checksum of the cell's description, so that nobody chose it."""
        return zlib.crc32(str(self).encode())

    def measure(self) -> mrip.CoverageResult:
        where = {"backend": "inline", "progress": False}
        return mrip.coverage(
            self.model, params=self.params, seed=self.seed, **where, **self.options
        )


def measure(cells: Sequence[Measurable[_Found]]) -> list[_Found]:
    with ProcessPoolExecutor(
        cpus_here(), get_context("fork"), end_with_parent, (os.getpid(),)
    ) as pool:
        return list(pool.map(_measured, cells))


def only_metric(study: mrip.CoverageResult) -> MetricCoverage:
    (metric,) = study.metrics.values()
    return metric


def _measured(cell: Measurable[_Found]) -> _Found:
    cache = os.environ.get("STUDIES_CACHE")
    path = Path(cache, f"{hashlib.sha256(str(cell).encode()).hexdigest()}.json") if cache else None
    if path and path.exists():
        kept: _Found = msgspec.json.decode(
            path.read_bytes(), type=get_type_hints(cell.measure)["return"]
        )
        return kept
    started = time.process_time()
    found = cell.measure()
    print(f"{cell}: {time.process_time() - started:.1f} s", file=sys.stderr, flush=True)
    if path:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.with_suffix(".part").write_bytes(msgspec.json.encode(found))
        path.with_suffix(".part").replace(path)
    return found
