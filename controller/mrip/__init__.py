"""Run copies of a stochastic simulation in parallel until the answer is as precise as you asked.

The names in `__all__` are the public interface. Each is loaded when it is first used.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from mrip.api.coverage import coverage as coverage
    from mrip.api.run import run as run
    from mrip.laboratory.findings import CoverageResult as CoverageResult
    from mrip.result import Metric as Metric
    from mrip.result import Result as Result
    from mrip_engines.simulation import Simulation as Simulation
    from mrip_protocol.errors import RunError as RunError
    from mrip_protocol.errors import UsageError as UsageError

__version__ = "0.1.0"

_HOMES = {
    "CoverageResult": "mrip.laboratory.findings",
    "Metric": "mrip.result",
    "Result": "mrip.result",
    "RunError": "mrip_protocol.errors",
    "Simulation": "mrip_engines.simulation",
    "UsageError": "mrip_protocol.errors",
    "coverage": "mrip.api.coverage",
    "run": "mrip.api.run",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'mrip' has no attribute {name!r}")
    return getattr(importlib.import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return __all__
