"""Checks all that the user gave, before anything is started."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from mrip.control.state import RunSpec
from mrip.options import read_settings
from mrip_engines.loading.model import Model, ModelSpec, resolve_model
from mrip_engines.loading.sources import Loader, load_function
from mrip_protocol.errors import UsageError


def prepare(
    model: ModelSpec,
    params: Mapping[str, Any] | None,
    options: Mapping[str, Any],
    load: Loader = load_function,
) -> tuple[RunSpec, Model]:
    """What the controller needs for a run, and what its engines need."""
    read_settings(options)  # a slip in the options should not wait for a slow import
    resolved = resolve_model(model, params, load)
    waits_for = resolved.system.waits_for if resolved.system else None
    settings = read_settings(options, {"first_block": resolved.first_block, "metrics": waits_for})
    if resolved.system and settings.method == "replications":
        raise UsageError(f"{resolved.label} has no replications. Leave --method out.")
    if settings.streams and "sim" not in resolved.filled_in:
        raise UsageError(
            f"{resolved.label} has no parameter named sim, so it cannot record a long run. "
            "Add one and call sim.observe; or leave --method out, if it returns its results."
        )
    resolved = resolved.for_job(settings.job(0))
    return RunSpec(resolved.label, as_json(resolved.params), settings), resolved


def as_json(value: Any) -> Any:
    """The value as JSON can hold it; what it cannot hold becomes its repr."""
    if isinstance(value, np.ndarray | np.generic):
        return as_json(value.tolist())
    if isinstance(value, Mapping):
        return {str(key): as_json(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [as_json(each) for each in value]
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else repr(value)
    return value if value is None or type(value) in (bool, int, str) else repr(value)
