"""Run copies of a stochastic simulation in parallel until the answer is as precise as you asked.

The names in `__all__` are the public interface. Each is loaded when it is first used.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from mrip.api.analyse import analyse as analyse
    from mrip.api.bound import bound as bound
    from mrip.api.compare import compare as compare
    from mrip.api.coverage import coverage as coverage
    from mrip.api.load import load as load
    from mrip.api.plan import Plan as Plan
    from mrip.api.plan import plan as plan
    from mrip.api.replay import replay as replay
    from mrip.api.report import report as report
    from mrip.api.resume import resume as resume
    from mrip.api.run import run as run
    from mrip.api.sweep import sweep as sweep
    from mrip.results.comparison import Comparison as Comparison
    from mrip.results.coverage import CoverageResult as CoverageResult
    from mrip.results.result import Metric as Metric
    from mrip.results.result import Result as Result
    from mrip.results.sweep import Sweep as Sweep
    from mrip_engines.adapters.ciw_network import run_ciw as run_ciw
    from mrip_engines.adapters.watch import watch as watch
    from mrip_engines.joining.client import connect as connect
    from mrip_engines.recording.simulation import Simulation as Simulation
    from mrip_protocol.errors import RunError as RunError
    from mrip_protocol.errors import UsageError as UsageError

__version__ = "0.1.0"

_HOMES = {
    "Comparison": "mrip.results.comparison",
    "CoverageResult": "mrip.results.coverage",
    "Metric": "mrip.results.result",
    "Plan": "mrip.api.plan",
    "Result": "mrip.results.result",
    "RunError": "mrip_protocol.errors",
    "Simulation": "mrip_engines.recording.simulation",
    "Sweep": "mrip.results.sweep",
    "UsageError": "mrip_protocol.errors",
    "analyse": "mrip.api.analyse",
    "bound": "mrip.api.bound",
    "compare": "mrip.api.compare",
    "connect": "mrip_engines.joining.client",
    "coverage": "mrip.api.coverage",
    "load": "mrip.api.load",
    "plan": "mrip.api.plan",
    "replay": "mrip.api.replay",
    "report": "mrip.api.report",
    "resume": "mrip.api.resume",
    "run": "mrip.api.run",
    "run_ciw": "mrip_engines.adapters.ciw_network",
    "sweep": "mrip.api.sweep",
    "watch": "mrip_engines.adapters.watch",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'mrip' has no attribute {name!r}")
    return getattr(importlib.import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return __all__
