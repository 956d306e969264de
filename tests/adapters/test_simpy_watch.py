"""What the SimPy adapter records, on scripts worked out by hand."""

import gc
import random

import pytest
import simpy
from hypothesis import given, settings
from hypothesis import strategies as st

from adapters.notebook import Notebook
from mrip_engines.adapters.watch import watch
from mrip_protocol.errors import UsageError


def visit(env, resource, arrives, stays, **request):
    yield env.timeout(arrives)
    with resource.request(**request) as turn:
        try:
            yield turn
            yield env.timeout(stays)
        except simpy.Interrupt:
            pass


def watched(kind=simpy.Resource, capacity=1, **options):
    sim, env = Notebook(), simpy.Environment()
    resource = kind(env, capacity)
    watch(sim, resource, **options)
    return sim, env, resource


def test_waits_levels_and_cycles_of_a_known_script():
    sim, env, desk = watched(capacity=2, regenerate=True)
    for arrives, stays in [(0, 4), (1, 5), (2, 1), (3, 2), (9, 1)]:
        env.process(visit(env, desk, arrives, stays))
    env.run()
    assert sim.observed["wait"] == [0, 0, 2, 2, 0]
    assert sim.area("queue_length", 10) == 4
    assert sim.area("utilisation", 10) == 13 / 2
    assert sim.regenerations == [0, 9]


def test_priorities_reorder_the_waits():
    sim, env, desk = watched(simpy.PriorityResource)
    for arrives, priority in [(0, 0), (1, 5), (2, 1)]:
        env.process(visit(env, desk, arrives, 4, priority=priority))
    env.run()
    assert sim.observed["wait"] == [0, 2, 7]


def test_a_preempted_user_frees_the_resource():
    sim, env, desk = watched(simpy.PreemptiveResource)
    env.process(visit(env, desk, 0, 10, priority=5))
    env.process(visit(env, desk, 2, 1, priority=0))
    env.run()
    assert sim.observed["wait"] == [0, 0]
    assert sim.area("utilisation", 10) == 3


@pytest.mark.parametrize("kind", [simpy.Resource, simpy.PriorityResource])
def test_a_cancelled_request_leaves_the_queue_and_has_no_wait(kind):
    sim, env, desk = watched(kind)

    def impatient():
        turn = desk.request()
        yield turn | env.timeout(3)
        turn.cancel()

    env.process(visit(env, desk, 0, 10))
    env.run(until=1)
    env.process(impatient())
    env.run()
    assert sim.observed["wait"] == [0]
    assert sim.area("queue_length", 10) == 3


def test_a_server_added_by_hand_does_not_restart_the_wait():
    sim, env, desk = watched()
    env.process(visit(env, desk, 0, 10))
    env.process(visit(env, desk, 1, 1))
    env.run(until=5)
    desk._capacity = 2
    desk._trigger_put(None)
    assert sim.observed["wait"] == [0, 4]


def test_only_an_arrival_to_the_whole_empty_system_begins_a_cycle():
    sim, env, desk = watched(name="desk", regenerate=True)
    doctor = simpy.Resource(env)
    watch(sim, doctor, "doctor")

    def patient(arrives):
        yield from visit(env, desk, arrives, 1)
        yield from visit(env, doctor, 0, 3)
        yield from visit(env, desk, 0, 1)  # back to the desk, which is no arrival

    for arrives in (0, 2, 20):
        env.process(patient(arrives))
    env.run()
    assert sim.regenerations == [0, 20]
    assert sim.observed["doctor.wait"] == [0, 1, 0]


def test_collecting_an_abandoned_model_records_nothing():
    sim, env, desk = watched()
    for _ in range(3):
        env.process(visit(env, desk, 0, 10))
    env.run(until=1)
    before = repr(sim.levels)
    del env, desk
    gc.collect()
    assert repr(sim.levels) == before


@settings(derandomize=True, deadline=None, max_examples=30)
@given(
    st.sampled_from([simpy.Resource, simpy.PriorityResource, simpy.PreemptiveResource]),
    st.integers(1, 3),
    st.integers(0, 1000),
)
def test_watching_changes_no_event(kind, capacity, seed):
    def history(watching):
        env, draw, log = simpy.Environment(), random.Random(seed).randrange, []
        desk = kind(env, capacity)
        if watching:
            watch(Notebook(), desk, regenerate=True)

        def customer(number):
            yield env.timeout(draw(30))
            with desk.request(**({} if kind is simpy.Resource else {"priority": draw(3)})) as turn:
                try:
                    if turn in (yield turn | env.timeout(draw(6))):
                        log.append((number, "served", env.now, desk.count, len(desk.queue)))
                        yield env.timeout(draw(5))
                except simpy.Interrupt:
                    log.append((number, "preempted", env.now))

        for number in range(40):
            env.process(customer(number))
        env.run()
        return log

    assert history(watching=True) == history(watching=False)


def test_mistakes_name_their_remedy():
    sim, env, desk = watched(regenerate=True)
    busy = simpy.Resource(env)
    busy.request()
    for arguments, options, remedy in [
        ((sim, simpy.Resource(env)), {}, "name of its own"),
        ((sim, desk, "again"), {}, "watch it once"),
        ((sim, simpy.Resource(env), "b"), {"regenerate": True}, "at which customers enter"),
        ((sim, busy, "busy"), {}, "right after creating"),
        ((sim, simpy.Store(env)), {}, "sim.level"),
        ((env, desk), {}, "def model"),
    ]:
        with pytest.raises(UsageError, match=remedy):
            watch(*arguments, **options)
