"""Warnings that say why a run is not getting anywhere, and what to do about it."""

import math

from mrip.analysis.interval import NOT_RECORDED, NOT_VARIED
from mrip.results.result import Metric
from mrip_engines.loading.sources import suggest
from mrip_protocol.messages import Activity, Block

_QUIET_SECONDS = 4.0
_WORDLESS_SECONDS = 15.0
_STEP_CYCLES = 10_000
_QUIET_MESSAGES = {
    "silent": "The model has recorded nothing in {seconds} s (block {block}). It should call "
    "sim.observe and sim.regenerate, or return one replication's results.",
    "recording": "The model has not called sim.regenerate in {seconds} s (block {block}), so no "
    "cycle has begun. Call it where the model starts afresh, or give --method batch-means.",
    "in-cycle": "A cycle of block {block} has not ended in {seconds} s. The system may be unstable "
    "(a load of 1 or more), or its regeneration point may be too rare: then give "
    "--method batch-means.",
    "replicating": "Replication {block} has not returned in {seconds} s. Unless it is just slow, "
    "check that it has an end.",
    "streaming": "The model has recorded nothing in {seconds} s (block {block}). A long run should "
    "keep calling sim.observe, sim.level or sim.rate.",
}


class Pace:
    """Watches how the engines get on. Nothing here changes an answer."""

    def __init__(self) -> None:
        self._usual_seconds = 0.0
        self._slow_starts = 0
        self._activity: tuple[Activity, float] | None = None

    def saw_block(self, block: Block) -> None:
        self._usual_seconds += (block.seconds - self._usual_seconds) / 4
        slow_start = block.setup_seconds > max(0.02, block.seconds / 3)
        self._slow_starts = self._slow_starts + 1 if slow_start else 0

    def saw_activity(self, activity: Activity, now: float) -> None:
        self._activity = (activity, now)

    def warnings(
        self, block: int, waited: float, now: float, first_block: int, ended: bool
    ) -> dict[str, str]:
        """`block` is the one that the run has been waiting for, for `waited` seconds."""
        found = {}
        activity, heard_at = self._activity or (None, 0.0)
        if activity and activity.block == block and now - heard_at < _QUIET_SECONDS:
            usual = _WORDLESS_SECONDS if activity.state == "replicating" else _QUIET_SECONDS
            usual = min(usual, waited / 4) if ended and waited > 1 else usual  # now or never
            if activity.quiet_seconds > max(usual, 10 * self._usual_seconds):
                message = _QUIET_MESSAGES[activity.state]
                if activity.advice:
                    message = "Block {block} has made no headway in {seconds} s: {advice}"
                found["quiet"] = message.format(
                    seconds=math.ceil(activity.quiet_seconds), block=block, advice=activity.advice
                )
        elif waited > max(_WORDLESS_SECONDS, 20 * self._usual_seconds):
            found["quiet"] = (
                f"There has been no word of block {block} in {waited:.0f} s. The model may be in a "
                "compiled call that never returns, as when a cycle never ends."
            )
        if self._slow_starts >= 8:
            found["slow start"] = (
                "Starting the model for each block takes over a third of the time. Longer blocks "
                f"need fewer starts: try --first-block {first_block * 50}."
            )
        return found


def metric_warnings(
    metrics: dict[str, Metric], cycles: int, patience: int | None, ended: bool, unit: str = "cycles"
) -> dict[str, str]:
    """`patience` is the cycle at which the run gives up on a metric that never varies."""
    found = {}
    until = f" The run gives up at {patience:,} {unit}." if patience and not ended else ""
    if not metrics and cycles:
        found["no metric"] = (
            f"The model has recorded nothing in {cycles:,} cycles. Record with sim.observe, or "
            f"return a replication's results.{until}"
        )
    recorded = [name for name, metric in metrics.items() if metric.cycles]
    for name, metric in metrics.items():
        if not metric.waited_for or metric.converged:
            continue
        others = ",".join(other for other in recorded[:6] if other != name)
        leave_out = "Leave it out by naming the others"
        leave_out += f" (--metrics {others})" if others and len(recorded) <= 6 else " in --metrics"
        remedy = f"{leave_out}, or run longer with a large --max-cycles.{until}"
        if metric.note == NOT_RECORDED and cycles:
            found[f"unseen {name}"] = (
                f"{name} has not been recorded in {cycles:,} {unit}.{suggest(name, recorded)} "
                f"{remedy}"
            )
        elif metric.note == NOT_VARIED and metric.cycles >= 30:
            found[f"constant {name}"] = (
                f"{name} has been {metric.estimate:g} in all {metric.cycles:,} {unit}, so it has "
                "no interval: it is a constant, or what changes it has not happened yet, or the "
                f"model's seed is fixed. {remedy}"
            )
        elif (
            metric.half_width
            and metric.cycles >= _STEP_CYCLES
            and metric.estimate in (metric.low, metric.high)
        ):
            found[f"step {name}"] = (
                f"{name} lies on the step between the values {metric.low:g} and {metric.high:g}, "
                "and may never settle on one. Ask for another probability, or allow the step: "
                f"--abs-precision {name}={1.01 * metric.half_width:.3g}."
            )
        elif _may_be_zero(metric, 100 if ended or unit == "replications" else 2000):
            found[f"zero {name}"] = (
                f"{name} cannot be told from zero ({metric.estimate:.2g} ± {metric.half_width:.2g})"
                ", so a relative precision may never be reached. Give a target in its own units: "
                f"--abs-precision {name}={metric.half_width:.1g}."
            )
    return found


def _may_be_zero(metric: Metric, least_cycles: int) -> bool:
    """Early in a run, a skewed metric's interval is that wide whatever its mean."""
    if metric.abs_precision or metric.note or metric.cycles < least_cycles or not metric.half_width:
        return False
    return (metric.relative_half_width or 1.0) > 2 / 3
