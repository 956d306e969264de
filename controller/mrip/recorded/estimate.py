"""Pool recorded tables as a run pools blocks, and judge them by the same rule."""

import dataclasses
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from contextlib import AbstractContextManager
from hashlib import sha256
from typing import Any

import numpy as np
from msgspec.structs import replace

from mrip.analysis.rule import StoppingRule
from mrip.options import read_settings
from mrip.recorded.pairs import Pairs, read_pairs
from mrip.recorded.pooling import CycleSums, SeriesSums
from mrip.recorded.remarks import correlated, forecast, remarks
from mrip.recorded.roles import Columns, Roles, assign_roles
from mrip.recorded.table import Table
from mrip.results.analysis import Analysis
from mrip.settings import LONG_RUN_METHODS, Settings, check_bare_abs_precision
from mrip.values import EVERY_METRIC
from mrip_engines.loading.sources import suggest
from mrip_protocol.errors import UsageError
from mrip_protocol.limits import MAX_METRICS

_LARGEST = 1e60  # its fourth power can still be summed
_TELLING_VALUES = 10  # two files with this many distinct values are not alike by chance


def estimate(
    tables: list[AbstractContextManager[Table]], columns: Columns, options: Mapping[str, Any]
) -> Analysis:
    sources: list[str] = []
    notes: list[str] = []
    missing: Counter[str] = Counter()
    fingerprints: dict[bytes, str] = {}
    for opened in tables:
        with opened as table:
            roles = assign_roles(table, options["method"], columns)
            if not sources:
                first, settings = roles, _settings(options, roles, len(tables))
                kind = SeriesSums if roles.method in LONG_RUN_METHODS else CycleSums
                sums = kind(settings, list(roles.metrics))
            roles = _like(first, roles, sources[0], table) if sources else roles
            sums.add_table(_vetted(read_pairs(table, roles, missing), table, fingerprints))
            sources.append(table.source)
            notes += table.notes + roles.notes
    pool = sums.pool()
    if not pool.cycles:
        raise UsageError(f"{sources[0]} has too few rows to estimate anything from.")
    rule = StoppingRule(settings, pool)
    converged, metrics = rule.is_met(), rule.metrics()
    hopeless = sums.hopeless()
    for name in correlated(pool):
        metrics[name] = dataclasses.replace(metrics[name], converged=False, note="not independent")
        converged, hopeless = False, "not-independent"
    needed = None if converged or hopeless else forecast(rule, pool)
    return Analysis(
        converged=converged,
        stop_reason="precision" if converged else hopeless or "end-of-data",
        metrics=metrics,
        slowest_metric=rule.state.slowest,
        warnings=[*dict.fromkeys(notes), *remarks(pool, metrics, missing)],
        model=", ".join(sources)
        if len(sources) < 4
        else f"{sources[0]} and {len(sources) - 1} more",
        params={},
        cycles=pool.cycles,
        cycles_needed=pool.cycles if converged else needed,
        confidence=settings.confidence,
        joint=settings.joint,
        method=first.method,
        streams=settings.streams,
        rule=settings.rule,
        repeatable=True,
        sim_time=None,
        seconds=0.0,
        engines={},
    )


def _settings(options: Mapping[str, Any], roles: Roles, files: int) -> Settings:
    if len(roles.metrics) > MAX_METRICS:
        raise UsageError(f"There are over {MAX_METRICS:,} columns. Write one observation a row.")
    streams = files if roles.method in LONG_RUN_METHODS else None
    given = read_settings({**options, "method": roles.method, "streams": streams})
    spelling = {name.lower(): name for name in (EVERY_METRIC, *roles.metrics)}

    def respelt(targets: dict[str, float]) -> dict[str, float]:
        for name in targets:
            if name.lower() not in spelling:
                raise UsageError(
                    f"There is a target for {name}, but no such metric."
                    f"{suggest(name, roles.metrics)} The metrics: {', '.join(roles.metrics)}."
                )
        return {n if n in roles.metrics else spelling[n.lower()]: x for n, x in targets.items()}

    settings = replace(
        given, precision=respelt(given.precision), abs_precision=respelt(given.abs_precision)
    )
    check_bare_abs_precision(settings, tuple(roles.metrics))
    return settings


def _like(first: Roles, roles: Roles, first_source: str, table: Table) -> Roles:
    """A later table's roles, with its metrics in the order of the first's."""
    same_kind = (first.method, bool(first.alpha)) == (roles.method, bool(roles.alpha))
    if not same_kind or first.metrics.keys() != roles.metrics.keys():
        raise UsageError(
            f"{table.source} has other columns ({', '.join(table.columns)}) than {first_source}. "
            "Analyse them apart, or name what they share with --method and --metrics."
        )
    return dataclasses.replace(roles, metrics={name: roles.metrics[name] for name in first.metrics})


def _vetted(pieces: Iterable[Pairs], table: Table, seen: dict[bytes, str]) -> Iterator[Pairs]:
    """Refuses values too large to sum, and a table that repeats an earlier one."""
    digest, telling = sha256(), False
    for pairs in pieces:
        if not len(pairs.y):
            continue
        if (largest := max(np.abs(pairs.y).max(), pairs.alpha.max())) > _LARGEST:
            raise UsageError(
                f"{table.source} holds {largest:g}. Use units that keep it below 1e60."
            )
        telling = telling or len(np.unique(pairs.y)) >= _TELLING_VALUES
        digest.update(pairs.y.tobytes())
        yield pairs
    if telling and digest.digest() in seen:
        raise UsageError(
            f"{table.source} holds the very same numbers as {seen[digest.digest()]}, so they are "
            "not independent. Leave one out, and give each run a seed of its own."
        )
    seen[digest.digest()] = table.source
