"""mrip.analyse."""

import os
import sys
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, nullcontext
from typing import Any

from mrip import values
from mrip.api.run import Target
from mrip.options import read_settings
from mrip.recorded.arrays import array_table
from mrip.recorded.estimate import estimate
from mrip.recorded.files import open_table
from mrip.recorded.roles import Columns
from mrip.recorded.table import Table
from mrip.reports.printable import printable
from mrip.results.analysis import Analysis
from mrip_protocol.errors import UsageError

_MARKS = {"point": ".", "comma": ","}


def analyse(
    data: Any,
    *,
    method: str | None = None,
    metrics: Sequence[str] | None = None,
    alpha: str | None = None,
    time: str | None = None,
    decimal: str | None = None,
    precision: Target | None = None,
    abs_precision: Target | None = None,
    confidence: float | str = 0.95,
    joint: bool = False,
    rule: str = "guarded",
    interval: str = "classical",
    min_cycles: int | None = None,
    warm_up: int | None = None,
) -> Analysis:
    """Estimate from recorded cycles, replications or a series, with the estimators of a run.

    Args:
        data: a sequence, an array with a row for each observation, a dict of columns, a pandas
            Series or DataFrame; or the path of a CSV, TSV or .npy file, or a list of such paths.
        method: "regenerative", "replications", "batch-means" or "spectral". By default, cycles if
            a column is named alpha or cycle, replications if one is named replication, run or
            seed, and otherwise batch means.
        metrics: the columns to read. By default, all that hold numbers and do not label rows.
        alpha: the column with each row's count or length, the denominator of every metric.
        time: the column of times, if the values are levels that hold until the next row.
        decimal: "point" or "comma", for a file that does not show which it uses.

    The other keywords are those of `mrip.run`.

    Returns:
        A Result whose `cycles_needed` is the number of cycles, replications or observations that
        the target needs in all. Check `converged`.

    Raises:
        UsageError: an option is wrong, or the data are damaged or could be read in two ways.
    """
    options = dict(locals())
    for own in ("data", "alpha", "time", "decimal", "metrics"):
        del options[own]
    if rule == "two-stage":
        raise UsageError("--rule two-stage plans a run, so it cannot judge recorded output.")
    read_settings(options | {"warm_up": None})  # the rest waits until the method is known
    decimal = {".": "point", ",": "comma"}.get(decimal or "", decimal)
    mark = decimal and _MARKS[values.choice("decimal", decimal, list(_MARKS))]
    columns = Columns(() if metrics is None else values.names("metrics", metrics), alpha, time)
    result = estimate(list(_tables(data, mark)), columns, options)
    for warning in result.warnings:
        print(f"Warning: {printable(warning)}", file=sys.stderr)
    return result


def _tables(data: Any, mark: str | None) -> Iterator[AbstractContextManager[Table]]:
    paths = data if isinstance(data, list | tuple) and data else [data]
    if not all(isinstance(path, str | os.PathLike) for path in paths):
        yield nullcontext(array_table(data))
        return
    places = [os.path.realpath(path) for path in paths]
    for number, path in enumerate(paths):
        if places[number] in places[:number]:
            raise UsageError(f"{path} is named twice, so its rows would count twice. Keep one.")
    yield from (open_table(path, mark) for path in paths)
