"""Watch salabim's resources, queues and monitors, by passing on what their monitors tally."""

from __future__ import annotations

import math
import random
from collections.abc import Callable
from functools import cache
from typing import TYPE_CHECKING, Any

import numpy as np
import salabim

from mrip_engines.adapters.salabim_memory import free_when_over
from mrip_engines.adapters.system import System
from mrip_protocol.errors import UsageError

if TYPE_CHECKING:
    from mrip_engines.recording.simulation import Simulation

DEFAULT_SEED = 1234567  # what salabim.Environment() gives to `random` and to NumPy


def watch_monitored(sim: Simulation, target: Any, name: str, regenerate: bool) -> None:
    _undo_default_seed(sim)
    free_when_over(target.env)
    system = System.of(target.env, sim)
    if isinstance(target, salabim.Resource):
        wait, queue_length, utilisation = system.add(
            target, name, "wait", "queue_length", "utilisation", entrance=regenerate
        )
        requesters = target.requesters()
        _forward(sim, requesters.length_of_stay, wait)
        _forward(sim, requesters.length, queue_length)
        _forward(sim, target.occupancy, utilisation)
        _track_customers(system, requesters.length, sim if regenerate else None)
        _track_customers(system, target.claimed_quantity)
    elif regenerate:
        raise UsageError(
            "regenerate=True needs a Resource: an empty queue does not show that the servers are "
            "idle. Call sim.regenerate(env.now()) where a customer finds the system empty, or "
            "run with --method batch-means."
        )
    elif isinstance(target, salabim.Queue):
        wait, queue_length = system.add(target, name, "wait", "queue_length")
        _forward(sim, target.length_of_stay, wait)
        _forward(sim, target.length, queue_length)
        _track_customers(system, target.length)
    else:
        (metric,) = system.add(target, "", name or target.name())
        _forward(sim, target, metric)


def _forward(sim: Simulation, monitor: Any, metric: str) -> None:
    """Record a monitor's values as a metric. The monitor keeps them no more, to save memory."""
    env = monitor.env  # its _now, unlike now(), is not put back by reset_now()
    monitor.monitor(False)
    if monitor._level:
        sim.level(metric, monitor(), env._now)
        _after_tally(monitor, lambda value, _weight: sim.level(metric, value, env._now))
    else:

        def observe(value: float, weight: float) -> None:
            if weight == 1:
                sim.observe(metric, value)
            else:
                sim.ratio(metric, value * weight, weight)

        _after_tally(monitor, observe)


def _track_customers(system: System, count: Any, sim: Simulation | None = None) -> None:
    """Follow a monitor that counts customers. With `sim`, cycles begin at this place."""
    env, place = count.env, system.new_place()
    if count():
        place.empty_since = math.inf

    def update(customers: float, _weight: float) -> None:
        if customers:
            if sim is not None and system.was_empty_before(env._now):
                sim.regenerate(env._now)
            place.empty_since = math.inf
        elif place.empty_since == math.inf:
            place.empty_since = env._now

    _after_tally(count, update)


def _after_tally(monitor: Any, listener: Callable[[Any, float], None]) -> None:
    original = monitor.tally

    def tally(value: Any, weight: float = 1) -> None:
        original(value, weight)
        listener(value, weight)

    monitor.tally = tally


def _undo_default_seed(sim: Simulation) -> None:
    """Give the block its own random numbers back, if salabim has replaced them by its default."""
    fresh, used = _default_states()
    states = _global_states()
    if states[0] == fresh[0] and states[1] != used[1]:
        random.seed(int(sim.rng.integers(2**63)))
        if states[1] == fresh[1]:
            np.random.seed(sim.rng.integers(2**32, size=4))
    elif states[0] == used[0] or states[1] == used[1]:
        raise UsageError(
            "salabim has reset the random numbers to its default seed, and the model drew some "
            "before mrip.watch, so every block would begin alike. Create the environment with "
            "salabim.Environment(random_seed=sim.seed)."
        )


_States = tuple[tuple[int, ...], tuple[int, ...]]


@cache
def _default_states() -> tuple[_States, _States]:
    """Both generators just after seeding, and during the first 624 words drawn from them."""
    python, numpy = random.Random(DEFAULT_SEED), np.random.RandomState(DEFAULT_SEED)
    fresh = _states(python, numpy)
    python.random()
    numpy.random()
    return fresh, _states(python, numpy)


def _global_states() -> _States:
    return _states(random, np.random)


def _states(python: Any, numpy: Any) -> _States:
    # A few words of a Mersenne Twister's state tell it from any other.
    return python.getstate()[1][:4], tuple(numpy.get_state()[1][:4].tolist())
