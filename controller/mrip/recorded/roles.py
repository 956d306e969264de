"""Decide what a table's rows are, and what each of its columns is for."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from mrip.recorded.table import Table, default_names
from mrip_engines.loading.sources import suggest
from mrip_protocol.errors import UsageError

_ALPHA = re.compile(r"alpha|α")
_LENGTH = re.compile(r"(cycle[ _]?)?(length|duration)|count|customers|n")
_NUMBERED = r"([ _]?(id|no\.?|number|#))?"
_CYCLE = re.compile(f"cycle{_NUMBERED}")
_REPLICATION = re.compile(f"(replication|replicate|rep|run|seed){_NUMBERED}")
_INDEX = re.compile(f"(index|id|row|step|customer|observation){_NUMBERED}|date|time(stamp)?|t")


@dataclass(frozen=True)
class Columns:
    """What the user said of the columns."""

    metrics: Sequence[str]
    alpha: str | None
    time: str | None


@dataclass(frozen=True)
class Roles:
    method: str
    metrics: dict[str, str]  # each metric's column
    alpha: str | None  # the column of denominators
    time: str | None  # the clock, if the metrics are levels
    label: str | None  # the column that says which cycle or replication a row belongs to
    notes: list[str]


def assign_roles(table: Table, method: str | None, given: Columns) -> Roles:
    metrics, alpha, time = given.metrics, given.alpha, given.time
    if alpha and time:
        raise UsageError("--alpha and --time both say what a row counts for. Give only one.")
    time = time and _column(table, time)
    alpha = _column(table, alpha) if alpha else None if time else _first(table, _ALPHA)
    cycle, replication = _first(table, _CYCLE), _first(table, _REPLICATION)
    notes = []
    if method is None:
        if cycle or alpha:
            method = "regenerative"
        elif replication:
            method = "replications"
        else:
            method = "batch-means"
            notes.append(
                "The rows were read as successive observations of one long run. If each is an "
                "independent replication or a cycle, say --method replications or --method "
                "regenerative."
            )
    label = cycle if method == "regenerative" else replication
    unnamed_pair = table.columns == default_names(2)
    if method == "regenerative" and not (alpha or time):
        alpha = table.columns[1] if unnamed_pair else _length_column(table, cycle)
    if metrics:
        chosen = {name: _column(table, name) for name in metrics}
    elif unnamed_pair and (alpha or time):
        chosen = {"value": next(name for name in table.columns if name not in (alpha, time))}
    else:
        rest = [name for name in table.columns if name not in (alpha, time, label)]
        chosen = {name: name for name in rest if not _is_counter(name)} or {n: n for n in rest}
        notes += _left_out(table, [name for name in rest if name not in chosen])
    if not chosen:
        raise UsageError(
            f"{table.source} has no column to estimate from besides {', '.join(table.columns)}. "
            "Name one with --metrics."
        )
    if alpha and not (given.alpha or _ALPHA.fullmatch(alpha.lower())):
        notes.append(f"Each metric is the sum of its column over the sum of {alpha}.")
    return Roles(method, chosen, alpha, time, label, notes)


def _column(table: Table, name: str) -> str:
    """The table's own spelling of a column's name."""
    names = table.columns + table.other_columns
    matches = [each for each in names if each.lower() == " ".join(name.lower().split())]
    if not matches:
        raise UsageError(
            f"{table.source} has no column {name}.{suggest(name.lower(), names)} Its columns of "
            f"numbers: {', '.join(table.columns)}."
        )
    return name if name in matches else matches[0]


def _first(table: Table, pattern: re.Pattern[str]) -> str | None:
    if len(table.columns) == 1:
        return None
    return next((name for name in table.columns if pattern.fullmatch(name.lower())), None)


def _length_column(table: Table, cycle: str | None) -> str | None:
    """With a column that numbers the cycles, rows may be single observations."""
    lengths = [name for name in table.columns if _LENGTH.fullmatch(name.lower())]
    if cycle and not lengths:
        return None
    if len(lengths) == 1 and len(table.columns) > 1 and not cycle:
        return lengths[0]
    raise UsageError(
        f"Which column of {table.source} ({', '.join(table.columns)}) holds each cycle's count or "
        "length? Name it with --alpha COLUMN, or call it alpha. If rows are single observations, "
        "add a column named cycle that numbers the cycles, and none named like a length."
    )


def _is_counter(name: str) -> bool:
    return any(pattern.fullmatch(name.lower()) for pattern in (_INDEX, _CYCLE, _REPLICATION))


def _left_out(table: Table, counters: list[str]) -> list[str]:
    notes = []
    if table.other_columns:
        notes.append(f"Left out, as not numbers: {', '.join(table.other_columns)}.")
    if counters:
        notes.append(f"Left out, as labels of rows: {', '.join(counters)} (--metrics overrides).")
    for clock in counters:
        if clock.lower() in ("time", "t"):
            notes.append(f"Every row counts alike. For averages over time, say --time {clock}.")
    return notes
