"""Numbers with no more digits than they deserve."""

import math

from mrip.results.result import Metric

MISSING = "–"


def to_half_width(value: float | None, half_width: float | None) -> str:
    """The value, rounded where the half-width has its second digit."""
    if value is None:
        return MISSING
    if not half_width:
        return f"{value:.6g}"
    decimals = 1 - math.floor(math.log10(half_width))
    if value and (abs(value) >= 1e12 or (abs(value) < 1e-4 and decimals > 6)):
        digits = max(1, math.floor(math.log10(abs(value))) + decimals)
        return f"{value:.{min(digits, 16)}e}"
    return f"{round(value, decimals) + 0.0:,.{max(0, decimals)}f}"


def percent(share: float | None) -> str:
    """A measured share, to three digits."""
    if share is None:
        return MISSING
    return f"{share:,.0%}" if share >= 1 else f"{100 * share:.3g}%"


def exact_percent(share: float) -> str:
    """A share as the user gave it."""
    return f"{100 * share:.10g}%"


def target(metric: Metric) -> str:
    relative = f"±{exact_percent(metric.precision)}" if metric.precision else None
    absolute = f"±{metric.abs_precision:g}" if metric.abs_precision else None
    return " or ".join(filter(None, (relative, absolute))) if metric.waited_for else MISSING


def duration(seconds: float) -> str:
    for unit, length in (("years", 365.25 * 86400), ("days", 86400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * length:
            count = seconds / length
            return f"{count:,.0f} {unit}" if count >= 10 else f"{count:.1f} {unit}"
    return f"{seconds:.0f} s" if seconds >= 10 else f"{seconds:.2g} s"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
