"""The classic rule on M/M/1's time in the system, tested after every single cycle.

`--check-every 1` does that too, but makes each cycle a block, which is far too slow for thousands
of runs of 70,000 cycles. Here running sums find the cycle at which the rule stops, and mrip's own
estimator gives the interval there.
"""

import numpy as np

from mrip.analysis.interval import normal_quantile, ratio_interval
from mrip.results.coverage import Outcome
from mrip_protocol.moments import Floats, Moments

METRIC = "time_in_system"
CONFIDENCE, PRECISION = 0.95, 0.05


def some_cycles(rng: np.random.Generator, load: float, customers: int) -> tuple[Floats, Floats]:
    """The (Y, α) of whole cycles with at least so many customers, by Lindley's recursion."""
    stays, waits, wait = [], [], 0.0
    while not waits or wait > 0:
        size = 256 if waits else customers
        services = rng.standard_exponential(size)
        walk = wait + np.cumsum(services - rng.standard_exponential(size) / load)
        following = walk - np.minimum(0.0, np.minimum.accumulate(walk))
        if waits and not following.all():  # just finish the last cycle
            size = int(following.argmin()) + 1
        waits.append(np.append(wait, following[: size - 1]))
        stays.append(waits[-1] + services[:size])
        wait = following[size - 1]
    every_stay = np.concatenate(stays)
    starts = np.flatnonzero(np.concatenate(waits) == 0)
    counts = np.diff(starts, append=len(every_stay))
    return np.add.reduceat(every_stay, starts), counts.astype(float)


def narrow_enough(y: Floats, alpha: Floats) -> Floats:
    """The counts of cycles, from 2 on, at which z·s / (ᾱ√n) ≤ precision · r̂."""
    n, total = np.arange(1, len(y) + 1), np.cumsum(y)
    ratio = total / np.cumsum(alpha)
    squares = np.cumsum(y * y) - ratio * (2 * np.cumsum(y * alpha) - ratio * np.cumsum(alpha**2))
    passes = normal_quantile(CONFIDENCE) ** 2 * squares * n <= (n - 1) * (PRECISION * total) ** 2
    return n[passes & (n > 1)]


def outcomes(load: float, seed: int, minima: tuple[int, ...]) -> list[Outcome]:
    """One run's outcome under each minimum of cycles."""
    rng = np.random.default_rng(seed)
    customers = round(1500 / (1 - load) ** 2 * (1 + 3 * load))  # about what most runs need
    y, alpha = some_cycles(rng, load, customers)
    while not ((stops := narrow_enough(y, alpha)) >= max(minima)).any():
        more_y, more_alpha = some_cycles(rng, load, customers // 2)
        y, alpha = np.append(y, more_y), np.append(alpha, more_alpha)
    found = {}
    counts = [int(stops[stops >= minimum][0]) for minimum in minima]
    for count in set(counts):
        moments = Moments.of_cycles(y[:count], alpha[:count])
        interval = ratio_interval(moments, CONFIDENCE, guarded=False)
        metrics = {METRIC: (interval.estimate, interval.low, interval.high)}
        found[count] = Outcome(seed, count, "precision", True, metrics)
    return [found[count] for count in counts]
