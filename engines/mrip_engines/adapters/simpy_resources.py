"""Watch a SimPy resource.

SimPy calls a resource's `_trigger_put` at each request and, in the same instant, after each
release. Standing in for that one method therefore sees every change but a cancelled request.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import simpy

from mrip_engines.adapters.simpy_shortcuts import shorten_calls
from mrip_engines.adapters.system import System
from mrip_protocol.errors import UsageError

if TYPE_CHECKING:
    from mrip_engines.recording.simulation import Simulation


def watch_resource(sim: Simulation, resource: Any, name: str, regenerate: bool) -> None:
    env = resource._env
    system = System.of(env, sim)
    wait, queue_length, utilisation = system.add(
        resource, name, "wait", "queue_length", "utilisation", entrance=regenerate
    )
    if type(resource)._trigger_put is not simpy.Resource._trigger_put:
        raise UsageError(
            f"{type(resource).__name__} replaces SimPy's _trigger_put, so it cannot be watched. "
            "Record its metrics with sim.observe and sim.level."
        )
    if resource.queue or resource.users:
        raise UsageError("This resource is in use already. Watch it right after creating it.")
    place = system.new_place()
    observe, level = sim.observe, sim.level
    users, schedule = resource.users, env.schedule
    # A priority request notes its own time, and need not be the last in the queue.
    timed = isinstance(resource, simpy.PriorityResource)
    ordinary = getattr(resource._do_put, "__func__", None) is simpy.Resource._do_put
    waiting, busy = -1, -1.0

    def trigger_put(release: object) -> None:
        nonlocal waiting, busy
        now, capacity = env._now, resource._capacity
        length, count = len(queue), len(users)
        if length:
            if release is None:
                # Models also call this themselves, after changing the capacity.
                if not timed and not hasattr(queue[-1], "_asked"):
                    queue[-1]._asked = now
                if not count and regenerate and system.was_empty_before(now):
                    sim.regenerate(now)
            if not ordinary:
                grant_as_subclass_does(now)
                length, count = len(queue), len(users)
            elif count < capacity:  # SimPy's own _do_put, spelt out for speed
                request = queue.pop(0)
                users.append(request)
                request.usage_since, request._ok, request._value = now, True, None
                schedule(request)
                length -= 1
                count += 1
                observe(wait, now - (request.time if timed else request._asked))
        if length != waiting:
            waiting = length
            level(queue_length, length, now)
        if (share := count / capacity if capacity else 0.0) != busy:
            busy = share
            level(utilisation, share, now)
        place.empty_since = math.inf if count or length else now

    def grant_as_subclass_does(now: float) -> None:
        index, proceed = 0, True
        while proceed and index < len(queue):
            request = queue[index]
            proceed = resource._do_put(request)
            if request.triggered:
                del queue[index]
                observe(wait, now - (request.time if timed else request._asked))
            else:
                index += 1

    def report_length(_event: object) -> None:
        nonlocal waiting
        waiting = len(queue)
        level(queue_length, waiting, env._now)
        if not users and not queue:
            place.empty_since = env._now

    def cancelled() -> None:
        # Not reported at once: the garbage collector cancels requests too, after the block.
        env.timeout(0).callbacks.append(report_length)

    queue = resource.put_queue = resource.queue = _noting_removals(resource.put_queue, cancelled)
    resource._trigger_put = trigger_put
    shorten_calls(resource)
    trigger_put(None)
    place.empty_since = -math.inf


def _noting_removals(queue: Any, removed: Callable[[], None]) -> Any:
    """Return a copy of a resource's queue that tells when a request is taken out."""

    class Queue(type(queue)):  # type: ignore[misc]
        def remove(self, request: object) -> None:
            super().remove(request)
            removed()

    if type(queue) is list:
        return Queue(queue)
    queue.__class__ = Queue
    return queue
