"""Which settings may change when a run goes on, and whether it then ends as an unbroken run."""

from collections.abc import Collection, Mapping
from typing import Any

from mrip.analysis.pool import Pool
from mrip.analysis.rule import StoppingRule
from mrip.options import read_settings
from mrip.settings import Settings
from mrip.storage.command import options_of, spelt_out
from mrip.values import EVERY_METRIC, flag
from mrip_protocol.errors import UsageError

# The others decide what is simulated or how it is pooled.
TARGETS = ("precision", "abs_precision", "confidence", "joint", "metrics")
LENGTHS = ("cycles", "max_cycles", "max_time")
_BUDGETS = {"max-cycles": "max_cycles", "max-time": "max_time"}


def spent_budgets(stop_reasons: Collection[str | None]) -> list[str]:
    return [option for reason, option in _BUDGETS.items() if reason in stop_reasons]


def changed_options(
    settings: Settings, changes: Mapping[str, Any], spent: Collection[str]
) -> dict[str, Any]:
    """The saved options with the changes made, and without the budgets that are spent."""
    options = options_of(settings) | dict.fromkeys(spent)
    asked = read_settings(changes)
    retargeted = [name for name in TARGETS if name in changes]
    if retargeted and settings.rule == "two-stage":
        raise UsageError(
            f"{flag(retargeted[0])} cannot change under --rule two-stage, whose pilot fixes the "
            "run's length from the first target. Start a new run."
        )
    if "cycles" in changes:
        options |= dict.fromkeys(("max_cycles", "sim_time", "min_sim_time"))
    elif "precision" in changes or "abs_precision" in changes:
        options |= dict.fromkeys(("cycles", "sim_time"))
    for name in changes:
        options[name] = changes[name]
        if isinstance(value := getattr(asked, name), dict) and EVERY_METRIC not in value:
            merged = getattr(settings, name) | value  # other metrics keep their targets
            options[name] = merged if settings.same_units else spelt_out(merged)
    return options


def check_length(settings: Settings, pool: Pool) -> None:
    for option in ("cycles", "max_cycles"):
        if (limit := getattr(settings, option)) and limit < pool.cycles:
            raise UsageError(
                f"{flag(option)} counts from the start of the run, which has done {pool.cycles:,} "
                f"already. Give more than that, not {limit:,}."
            )


def stops_no_sooner(new: Settings, old: Settings, pool: Pool) -> bool:
    """Whether every check that `old` failed would have failed under `new` too.

    If so, an unbroken run with the new settings passes through the state that `old` left.
    """
    if new.cycles or new.sim_time:
        return True
    if old.cycles or old.sim_time or new.confidence < old.confidence or new.joint < old.joint:
        return False
    waited_for = set(StoppingRule(new, pool).waited_for)
    return all(
        name in waited_for and (after or 0.0) <= (before or 0.0)
        for name in StoppingRule(old, pool).waited_for
        for after, before in zip(new.targets(name), old.targets(name), strict=True)
    )
