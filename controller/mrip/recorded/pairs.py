"""Turn a table's rows into the (Y, α) pairs of cycles, replications or observations."""

from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from mrip.recorded.roles import Roles
from mrip.recorded.table import Rows, Table
from mrip_protocol.errors import UsageError
from mrip_protocol.moments import Floats

PIECE = 1 << 14  # rows
_MOST_LABELS = 100_000  # that are remembered, to notice one that comes back


class Pairs(NamedTuple):
    """One column for each metric. A missing value has Y = α = 0."""

    y: Floats
    alpha: Floats


def read_pairs(table: Table, roles: Roles, missing: Counter[str]) -> Iterator[Pairs]:
    """Yields successive pairs, and counts each metric's missing values in `missing`."""
    helpers = [name for name in (roles.alpha or roles.time, roles.label) if name]
    pieces = _complete(table, roles, helpers, missing)
    if roles.time:
        pieces = _with_durations(table, roles, pieces)
    weighed = ((rows, _weigh(table, roles, rows)) for rows in pieces)
    if roles.label is None:
        yield from (pairs for _, pairs in weighed)
    elif roles.method in ("regenerative", "replications"):
        yield from _grouped(table, roles, weighed)
    else:
        yield from _one_run(table, roles, weighed)


def _complete(
    table: Table, roles: Roles, helpers: list[str], missing: Counter[str]
) -> Iterator[Rows]:
    """The metrics' columns, then α or the time, then the label; gaps only where they are safe."""
    columns, count = [*roles.metrics.values(), *helpers], len(roles.metrics)
    # A sum or a level with a gap would be read as zero. A single observation is merely absent.
    first_needed = 0 if roles.alpha or roles.time else count
    for rows in _evenly(table.read(columns)):
        gaps = np.isnan(rows.values)
        for row, column in np.argwhere(gaps[:, first_needed:])[:1]:
            raise UsageError(
                f"{table.where(rows, row)}: {columns[first_needed + column]} has no value. Fill "
                "it in, or remove the row."
            )
        missing.update(dict(zip(roles.metrics, gaps[:, :count].sum(axis=0).tolist(), strict=True)))
        yield rows


def _evenly(pieces: Iterator[Rows]) -> Iterator[Rows]:
    """Sums are rounded piece by piece, so the pieces must not depend on how a file was saved."""
    held = None
    for rows in pieces:
        held = rows if held is None else _joined(held, rows)
        while len(held.places) > PIECE:
            yield Rows(held.values[:PIECE], held.places[:PIECE])
            held = Rows(held.values[PIECE:], held.places[PIECE:])
    if held is not None:
        yield held


def _joined(first: Rows, second: Rows) -> Rows:
    return Rows(np.vstack([first.values, second.values]), np.append(first.places, second.places))


def _with_durations(table: Table, roles: Roles, pieces: Iterator[Rows]) -> Iterator[Rows]:
    """Replace each row's time by the time until the next row. The last row only ends the run."""
    clock, held = len(roles.metrics), None
    for rows in pieces:
        if held is not None:
            rows = _joined(held, rows)
        held = Rows(rows.values[-1:], rows.places[-1:])
        durations = np.diff(rows.values[:, clock])
        lasting = np.ones(len(durations), dtype=bool)
        if roles.label and roles.method == "replications":  # each has a clock of its own
            lasting = np.diff(rows.values[:, -1]) == 0
        for row in np.flatnonzero(lasting & (durations < 0))[:1]:
            raise UsageError(
                f"{table.where(rows, row + 1)}: {roles.time} goes backwards. Sort the rows by "
                "time, and give each run as a file of its own."
            )
        values = rows.values[:-1].copy()
        values[:, clock] = durations
        if lasting.any():
            yield Rows(values[lasting], rows.places[:-1][lasting])


def _weigh(table: Table, roles: Roles, rows: Rows) -> Pairs:
    count = len(roles.metrics)
    values = rows.values[:, :count]
    if not (roles.alpha or roles.time):
        present = ~np.isnan(values)
        return Pairs(np.where(present, values, 0.0), present.astype(np.float64))
    alpha = rows.values[:, count : count + 1]
    for row in np.flatnonzero(alpha < 0)[:1]:
        raise UsageError(
            f"{table.where(rows, row)}: {roles.alpha} is negative, so it is no count or length. "
            "Name the right column with --alpha."
        )
    return Pairs(values * alpha if roles.time else values, np.broadcast_to(alpha, values.shape))


def _grouped(table: Table, roles: Roles, pieces: Iterator[tuple[Rows, Pairs]]) -> Iterator[Pairs]:
    """Sum successive rows with the same label."""
    seen: set[float] = set()
    last_label, open_sums = np.nan, np.zeros((2, 0, len(roles.metrics)))
    for rows, pairs in pieces:
        labels = rows.values[:, -1]
        starts = np.flatnonzero(labels != np.append(last_label, labels[:-1]))
        for start in starts[: _MOST_LABELS - len(seen)].tolist():
            if labels[start] in seen:
                raise UsageError(
                    f"{table.where(rows, start)}: {roles.label} {labels[start]:.15g} comes again "
                    "after others. Keep the rows of each together, and analyse each scenario's "
                    "rows apart from the rest."
                )
            seen.add(labels[start])
        carried = open_sums.shape[1]
        edges = np.append(np.zeros(carried, dtype=np.intp), starts + carried)
        sums = np.add.reduceat(np.concatenate([open_sums, np.stack(pairs)], axis=1), edges, axis=1)
        last_label, open_sums = labels[-1], sums[:, -1:]
        yield _closed(sums[:, :-1], roles)
    yield _closed(open_sums, roles)


def _closed(sums: Floats, roles: Roles) -> Pairs:
    y, alpha = sums
    if roles.method == "regenerative" or roles.alpha:
        return Pairs(y, alpha)
    present = alpha > 0  # every replication counts once, however many rows it has
    return Pairs(np.divide(y, alpha, out=np.zeros_like(y), where=present), present * 1.0)


def _one_run(table: Table, roles: Roles, pieces: Iterator[tuple[Rows, Pairs]]) -> Iterator[Pairs]:
    first = None
    for rows, pairs in pieces:
        labels = rows.values[:, -1]
        first = labels[0] if first is None else first
        for row in np.flatnonzero(labels != first)[:1]:
            raise UsageError(
                f"{table.where(rows, row)}: another {roles.label} begins, so the rows are not one "
                "long run. Give each run as a file of its own, or say --method replications."
            )
        yield pairs
