"""mrip.sweep."""

import math
from collections.abc import Iterable, Mapping
from functools import cache
from typing import Any

from mrip.api.prepare import as_json, prepare
from mrip.api.sweeping import execute_sweep
from mrip.backends.placement import take_placement
from mrip.options import read_settings
from mrip.results.sweep import Sweep
from mrip.storage.directory import Out, new_directory
from mrip.storage.saved_run import new_run
from mrip.storage.saved_sweep import SavedSweep, combinations
from mrip_engines.loading import digest
from mrip_engines.loading.model import ModelSpec
from mrip_engines.loading.sources import load_function
from mrip_protocol.errors import UsageError

MAX_POINTS = 10_000
_SEEDS = 10**9


def sweep(
    model: ModelSpec,
    *,
    params: Mapping[str, Any],
    out: Out = None,
    progress: bool = True,
    **options: Any,
) -> Sweep:
    """Run a model at every point of a grid, on one shared set of engines.

    Args:
        model: as for `mrip.run`.
        params: a list, tuple, range or array holds the values to try, and anything else is the
            same at every point. To pass a list as one value, put it in a list of its own.
        out: a directory to save the sweep in, so that `mrip.resume` can go on with it.
        options: those of `mrip.run`. Targets and budgets apply to each point by itself.

    Returns:
        The sweep, also if some points failed: check `converged`, and each point's `error`.

    Raises:
        UsageError: an option is wrong, or the parameters are wrong at every point.
        KeyboardInterrupt: on Ctrl-C. It has the sweep so far as `result`.
    """
    placement = take_placement(options)
    seed = read_settings(options).seed
    grid = _grid(params)
    prepared, refused = {}, {}
    load_once = cache(load_function)
    for number, values in combinations(grid).items():
        point = {**params, **values}
        try:
            seeded = options | {"seed": _point_seed(seed, point)}
            prepared[number] = prepare(model, point, seeded, load_once)
        except UsageError as error:
            refused[number] = str(error)
    if not prepared:
        raise UsageError(refused[1])
    with new_directory(out, next(iter(prepared.values()))[0].model) as directory:
        runs = {n: new_run(directory, model, *pair, placement, n) for n, pair in prepared.items()}
        return execute_sweep(SavedSweep(runs, refused, as_json(grid), seed), placement, progress)


def is_swept(value: Any) -> bool:
    one_value = isinstance(value, str | bytes | Mapping) or getattr(value, "shape", None) == ()
    return isinstance(value, Iterable) and not one_value


def _grid(params: Mapping[str, Any]) -> dict[str, list[Any]]:
    if not (isinstance(params, Mapping) and any(map(is_swept, params.values()))):
        raise UsageError(
            "A sweep needs a parameter with several values: -p load=0.1,0.5,0.9 in a shell, or "
            'params={"load": [0.1, 0.5, 0.9]} in Python.'
        )
    grid = {name: _values(name, given) for name, given in params.items() if is_swept(given)}
    if (points := math.prod(map(len, grid.values()))) > MAX_POINTS:
        raise UsageError(
            f"The grid has {points:,} points, and a sweep takes at most {MAX_POINTS:,}. "
            "Give fewer values, or split it into several sweeps."
        )
    return grid


def _values(name: str, given: Iterable[Any]) -> list[Any]:
    values: dict[str, Any] = {}
    for value in sorted(given, key=repr) if isinstance(given, set | frozenset) else given:
        if (key := digest.of_value(value)) in values:
            raise UsageError(f"{name} has the value {as_json(value)} twice. Keep one.")
        values[key] = value
        if len(values) > MAX_POINTS:
            raise UsageError(f"{name} has over {MAX_POINTS:,} values, the most that a sweep takes.")
    if not values:
        raise UsageError(f"{name} has no values to try. Give at least one.")
    return list(values.values())


def _point_seed(seed: int, params: Mapping[str, Any]) -> int:
    """From the point's values, not its place, so that adding points changes no other's answer."""
    named = sorted(params.items(), key=lambda pair: str(pair[0]))
    return int(digest.of_value([seed, named]), 16) % _SEEDS
