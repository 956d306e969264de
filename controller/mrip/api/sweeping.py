"""Carries out a sweep, new or resumed, and says on the way which points have failed."""

from mrip.api.outcome import Interrupted, result_of
from mrip.backends.placement import Placement
from mrip.control.state import Progress
from mrip.reports.live import Display, RunView
from mrip.reports.sweep_table import assignments
from mrip.results.sweep import Point, Sweep
from mrip.storage.keeper import execute_saved
from mrip.storage.saved_sweep import SavedSweep, combinations
from mrip_protocol.errors import RunError, UsageError

_NO_BUDGET = (
    "Warning: a point that never ends keeps its engines from the others. With --max-time, which "
    "`mrip resume` takes too, the sweep gives up on such a point and moves on."
)


def execute_sweep(saved: SavedSweep, placement: Placement, progress: bool) -> Sweep:
    with Display(progress) as display:
        final = execute_saved(
            list(saved.runs.values()),
            placement,
            _SweepView(saved, display),
            on_saved=lambda latest: saved.save(_sweep(saved, latest)),
        )
    sweep = _sweep(saved, final)
    if any(each.result.stop_reason == "interrupted" for each in final):
        raise Interrupted(sweep)
    return sweep


class _SweepView:
    def __init__(self, saved: SavedSweep, display: Display) -> None:
        self._numbers, self._display, self._view = list(saved.runs), display, RunView(display)
        self._untold = combinations(saved.grid)
        self._needs_budget = saved.first.spec.settings.max_time is None
        for number, error in saved.refused.items():
            self._tell(number, error)

    def __call__(self, latest: list[Progress]) -> None:
        for number, each in zip(self._numbers, latest, strict=True):
            if each.fault:
                self._tell(number, each.fault.error)
        self._view(latest)
        if self._needs_budget and _may_never_end(latest):
            self._needs_budget = False
            self._display.say(_NO_BUDGET)

    def _tell(self, number: int, error: object) -> None:
        if values := self._untold.pop(number, None):
            cause = str(error).partition("\n")[0]
            self._display.say(f"Warning: the point {assignments(values)} failed: {cause}")


def _sweep(saved: SavedSweep, latest: list[Progress]) -> Sweep:
    progress = dict(zip(saved.runs, latest, strict=True))
    points, warnings = [], []
    for number, values in combinations(saved.grid).items():
        if each := progress.get(number):
            points.append(Point(values=values, result=each.result, error=_error(each)))
            warnings += [f"{assignments(values)}: {text}" for text in each.result.warnings]
        else:
            points.append(Point(values=values, result=None, error=saved.refused[number]))
    spec = saved.first.spec
    return Sweep(
        model=spec.model,
        params={name: value for name, value in spec.params.items() if name not in saved.grid},
        grid=saved.grid,
        seed=saved.seed,
        points=points,
        warnings=warnings,
        directory=saved.first.directory.name,
    )


def _may_never_end(latest: list[Progress]) -> bool:
    topics = (topic for each in latest if not each.finished for topic in each.warnings)
    return any(topic.startswith(("quiet", "zero")) for topic in topics)


def _error(progress: Progress) -> str | None:
    """As a single run would have told it, with the way to see it again."""
    try:
        if progress.fault:
            result_of(progress)
    except (RunError, UsageError) as error:
        return str(error)
    return None
