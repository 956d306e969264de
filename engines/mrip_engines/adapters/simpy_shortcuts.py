"""Win back the time that watching costs, on resources that are exactly `simpy.Resource`.

SimPy makes a request and its release in some twenty small calls. These do the same steps, in the
same order, in a few. A test compares the events with those of a resource that is left alone.
"""

from typing import Any

import simpy
from simpy.events import PENDING
from simpy.resources import resource as originals
from simpy.resources.resource import Release


class Request(originals.Request):
    def __exit__(self, kind: object, error: object, traceback: object) -> None:
        if self._value is PENDING:
            self.cancel()
        if kind is not GeneratorExit:
            self.resource.release(self)


def shorten_calls(resource: Any) -> None:
    calls = [getattr(call, "__func__", None) for call in (resource.request, resource.release)]
    if type(resource) is not simpy.Resource or calls != [originals.Request, Release]:
        return  # the model has changed how the resource works
    env, queue, users = resource._env, resource.queue, resource.users
    trigger_put, schedule, new = resource._trigger_put, env.schedule, object.__new__

    def request() -> Request:
        event: Any = new(Request)
        event.env, event.callbacks = env, []
        event.resource, event.proc = resource, env._active_proc
        queue.append(event)
        trigger_put(None)
        return event  # type: ignore[no-any-return]

    def release(request: Request) -> Release:
        event: Any = new(Release)
        event.request, event.env, event.callbacks = request, env, [trigger_put]
        event.resource, event.proc = resource, env._active_proc
        if request in users:
            users.remove(request)
        event._ok, event._value = True, None
        schedule(event)
        return event  # type: ignore[no-any-return]

    vars(resource).update(request=request, release=release)
