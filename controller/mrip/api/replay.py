"""mrip.replay."""

import contextlib
import os
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from mrip import values
from mrip.api.prepare import prepare
from mrip.reports.printable import printable
from mrip.storage.command import options_of
from mrip.storage.directory import existing
from mrip.storage.files import POINTS
from mrip.storage.origin import recall, working_directory
from mrip.storage.record import read_record
from mrip_engines.generators import generators_put_back
from mrip_engines.loading.fingerprint import model_differences, model_parts
from mrip_engines.loading.model import ModelSpec
from mrip_engines.worker import Worker
from mrip_protocol.errors import UsageError
from mrip_protocol.moments import Moments
from mrip_protocol.stretch import Batches


def replay(
    directory: str | os.PathLike[str],
    block: int,
    *,
    model: ModelSpec | None = None,
    params: Mapping[str, Any] | None = None,
) -> dict[str, float | None]:
    """Simulate one block of a saved run again, in this thread, with the same random numbers.

    An exception of the model's is raised as it is, for a debugger. Nothing is saved, and the model
    may have been edited. `model` and `params` are as for `mrip.resume`.

    Returns:
        Each metric's value in that block alone.
    """
    path = existing(directory)
    block = values.whole("block", block, least=0)
    record = read_record(path)
    if record.kind == "sweep":
        raise UsageError(
            f"{directory} holds a sweep. Name one of its points, such as "
            f"{os.path.join(directory, POINTS, '1')}."
        )
    place = working_directory(record.model, path) if model is None else Path.cwd()
    with contextlib.chdir(place), generators_put_back():
        given, all_params = recall(record.model, model, params)
        spec, resolved = prepare(given, all_params, options_of(record.settings))
        if changed := model_differences(record.model.fingerprint, model_parts(resolved)):
            _warn(f"The model has changed since the run ({', '.join(changed)}).")
        if not spec.settings.repeatable:
            _warn("The model has randomness of its own, so the block will not be the same.")
        with contextlib.closing(Worker(lambda number: resolved)) as worker:
            payload = worker.simulate(spec.settings.job(0), block).payload
    return {name: _value(each) for name, each in getattr(payload, "metrics", {}).items()}


def _value(summary: Moments | Batches) -> float | None:
    if isinstance(summary, Batches):
        y, alpha = summary.sums.sum(axis=1)
        return float(y / alpha) if alpha else None
    return summary.ratio


def _warn(text: str) -> None:
    print(f"Warning: {printable(text)}", file=sys.stderr)
