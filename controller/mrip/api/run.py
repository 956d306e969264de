"""mrip.run."""

import os
from collections.abc import Mapping, Sequence
from typing import Any

from mrip.api.outcome import result_of
from mrip.api.prepare import prepare
from mrip.backends.placement import take_placement
from mrip.reports.live import Display, RunView
from mrip.results.result import Result
from mrip.storage.directory import Out, new_directory
from mrip.storage.keeper import execute_saved
from mrip.storage.saved_run import new_run
from mrip_engines.loading.model import ModelSpec

Target = float | str | Mapping[str, float | str]


def run(
    model: ModelSpec,
    *,
    params: Mapping[str, Any] | None = None,
    precision: Target | None = None,
    abs_precision: Target | None = None,
    confidence: float | str = 0.95,
    joint: bool = False,
    metrics: Sequence[str] | None = None,
    quantile: str | Sequence[str] | Mapping[str, float | Sequence[float]] | None = None,
    seed: int | None = None,
    out: Out = None,
    engines: int | None = None,
    backend: str = "ray",
    address: str | None = None,
    listen: str | None = None,
    key_file: str | os.PathLike[str] | None = None,
    method: str | None = None,
    streams: int | None = None,
    warm_up: int | None = None,
    regenerate_at: Any = None,
    within: float | None = None,
    trap: str | None = None,
    rule: str = "guarded",
    interval: str = "classical",
    min_cycles: int | None = None,
    max_cycles: int | None = None,
    max_time: float | None = None,
    cycles: int | None = None,
    min_sim_time: float | None = None,
    sim_time: float | None = None,
    check_every: int | None = None,
    first_block: int | None = None,
    repeatable: bool = True,
    progress: bool = True,
) -> Result:
    """Run copies of a model until every metric's interval is as narrow as asked.

    Each keyword is the option of `mrip run` with the same name; docs/reference/options.md has all.

    Args:
        model: a function, a built-in model's name, "file.py:function", "package.module:function",
            a network file, or a program with its arguments as a list.
        params: the model's parameters.
        precision: the half-width to reach, as a share of the estimate: one for all metrics, or a
            dict by metric, where "*" stands for the rest. A metric with no target gets 0.05.
        abs_precision: a half-width in a metric's own units that is enough too.
        engines: by default, one for each CPU of the cluster.
        seed: the same seed gives the same answer, on any engines. By default a new one.
        out: a new or empty directory to save the run in, for `mrip.resume` and `mrip.load`; or
            True for a new one under mrip-runs/. By default nothing is saved.

    Returns:
        The result. Check `converged`: a run that a budget ended returns too.

    Raises:
        UsageError: an option or a parameter is wrong.
        RunError: the model or the system failed.
        KeyboardInterrupt: on Ctrl-C. Like a RunError, it has the estimate so far as `result`.
    """
    given = dict(locals())
    del given["model"], given["params"], given["progress"], given["out"]
    options = {name: value for name, value in given.items() if value is not None}
    placement = take_placement(options)
    spec, resolved = prepare(model, params, options)
    with new_directory(out, spec.model) as directory, Display(progress) as display:
        saved = new_run(directory, model, spec, resolved, placement)
        (final,) = execute_saved([saved], placement, RunView(display))
    return result_of(final)
