"""What a coverage study judges its runs against, and when it ends."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from mrip import values
from mrip.values import EVERY_METRIC
from mrip_engines.loading.model import Model
from mrip_protocol.errors import UsageError

DEFAULT_RUNS = 1000
MOST_SEQUENTIAL_RUNS = 100_000
# The Akaroa2 report's choices.
BAD_INTERVALS = 200
COVERAGE_PRECISION = 0.05
SHORT_CYCLES = 30


@dataclass(frozen=True)
class Design:
    truth: dict[str, float]  # may hold EVERY_METRIC, for a model's only metric
    from_theory: bool  # then only the metrics that the runs wait for are judged
    runs: int  # in a sequential study, the most
    bad_intervals: int | None  # None: the number of runs is fixed
    coverage_precision: float
    short_cycles: int
    drop_short: bool


def read_design(model: Model, given: Mapping[str, Any]) -> Design:
    """None means not given."""

    def read(option: str, reader: Any, default: Any, **bounds: int) -> Any:
        return default if given[option] is None else reader(option, given[option], **bounds)

    truth = values.per_metric("truth", given["truth"], values.number)
    if EVERY_METRIC in truth and len(truth) > 1:
        raise UsageError("With several true values, name each one's metric: --truth METRIC=VALUE.")
    if not (truth or model.system):
        raise UsageError(
            f"Coverage is measured against the true answer, and mrip knows none for {model.label}. "
            "Give it with --truth METRIC=VALUE."
        )
    if given["drop_short"] not in (True, False):
        raise UsageError(f"drop_short must be True or False, not {given['drop_short']!r}.")
    sequential = given["bad_intervals"] is not None or given["coverage_precision"] is not None
    runs = MOST_SEQUENTIAL_RUNS if sequential else DEFAULT_RUNS
    return Design(
        runs=read("runs", values.whole, runs, most=10**9),
        bad_intervals=read(
            "bad_intervals", values.whole, BAD_INTERVALS if sequential else None, least=0
        ),
        coverage_precision=read("coverage_precision", values.share, COVERAGE_PRECISION),
        short_cycles=read("short_cycles", values.whole, SHORT_CYCLES),
        drop_short=bool(given["drop_short"]),
        truth=model.system.truth() if model.system and not truth else truth,
        from_theory=not truth,
    )
