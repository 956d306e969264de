"""Backends host the controller and start engines. None of them changes an answer.

The contract of each backend's `execute(specs, models, placement, watcher)`:
- it returns every run's final Progress, having shown the watcher some on the way and the last;
- Ctrl-C or SIGTERM ends the runs as "interrupted", and it returns as usual;
- no engine that it started outlives it, nor the calling process.
"""

import importlib
from collections.abc import Sequence
from dataclasses import replace

from mrip.backends.placement import Placement, Watcher
from mrip.control.state import Progress, RunSpec
from mrip_engines.loading.model import Model

_MODULES = {"ray": "on_ray.backend", "local": "local", "inline": "inline"}


def execute(
    specs: Sequence[RunSpec], models: Sequence[Model], placement: Placement, watcher: Watcher
) -> list[Progress]:
    specs = [replace(spec, engines=placement.engines) for spec in specs]
    backend = importlib.import_module(f"{__name__}.{_MODULES[placement.backend]}")
    final: list[Progress] = backend.execute(specs, models, placement, watcher)
    return final
