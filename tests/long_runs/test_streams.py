"""Streams on engines that come and go: the real controller and workers, with no sockets."""

import random
from collections import deque

import msgspec
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mrip.api.prepare import prepare
from mrip.control.controller import Controller
from mrip.control.state import RunSpec, RunState
from mrip_engines.worker import Worker
from mrip_protocol import messages
from mrip_protocol.messages import VERSION, Checkpoint, Hello, Lease
from mrip_protocol.stretch import Streams
from support import bits


def autoregression(sim):
    x = 0.0
    while True:
        x = 0.5 * x + random.random()
        sim.observe("x", x)
        sim.ratio("square", x * x, 2)


def prepared(**options):
    defaults = {"method": "batch-means", "seed": 1, "first_block": 16, "precision": 0.03}
    return prepare(autoregression, None, defaults | options)


class Cluster:
    def __init__(self, specs, model):
        self.controller = Controller(specs, 0.0)
        self.model = model
        self.engines = {}
        self.done = {}

    def join(self):
        name = str(len(self.done)).encode()
        self.engines[name], self.done[name] = (Worker(lambda _: self.model), deque()), []
        self.controller.receive(name, Hello(VERSION, name.decode()), 0.0)
        return name

    def lose(self, name):
        self.engines.pop(name)[0].close()
        self.controller.lose(name, 0.0)

    def busy(self):
        while self.controller.outbox:
            name, command = self.controller.outbox.pop(0)
            if isinstance(command, Lease) and name in self.engines:
                self.engines[name][1].append(command)
        return [name for name, (_, leases) in self.engines.items() if leases]

    def work(self, name):
        worker, leases = self.engines[name]
        lease = leases.popleft()
        self.done[name].append((lease.job.number, lease.first))
        block = msgspec.structs.replace(worker.run(lease.job, lease.first), seconds=0.0)
        wire = messages.encode(Checkpoint(lease.job.number, (block,)))
        self.controller.receive(name, messages.decode_to_controller(wire), 0.0)

    def rounds(self, count=10_000):
        for _ in range(count):
            if self.controller.finished:
                break
            assert self.busy(), "no engine has anything to do"
            for name in self.busy():
                self.work(name)

    def finish(self):
        self.rounds()
        for worker, _ in self.engines.values():
            worker.close()
        return self.controller.progress(0.0)


def alone(spec, model):
    cluster = Cluster([spec], model)
    cluster.join()
    return cluster.finish()[0]


@settings(derandomize=True, max_examples=25, deadline=None)
@given(st.sampled_from([1, 2, 5]), st.integers(0, 10**6))
def test_the_answer_is_the_same_whoever_comes_and_goes(streams, seed):
    spec, model = prepared(streams=streams)
    cluster, chance, losses = Cluster([spec], model), random.Random(seed), 3
    cluster.join()
    while not cluster.controller.finished:
        if not cluster.engines or (chance.random() < 0.1 and len(cluster.engines) < 7):
            cluster.join()
        elif losses and chance.random() < 0.1:
            losses -= 1
            cluster.lose(chance.choice(list(cluster.engines)))
        else:
            cluster.work(chance.choice(cluster.busy()))
    result = cluster.finish()[0].result
    assert result.converged and bits(result) == bits(alone(spec, model).result)


def test_streams_stay_put_and_a_newcomer_gets_its_share():
    spec, model = prepared(streams=4, precision=0.01)
    cluster = Cluster([spec], model)
    first = cluster.join()
    cluster.rounds(20)
    second = cluster.join()
    cluster.finish()
    late = [{block % 4 for _, block in cluster.done[name][-10:]} for name in (first, second)]
    assert late == [{0, 1}, {2, 3}]
    assert {block % 4 for _, block in cluster.done[second]} == {2, 3}


def test_a_newcomer_that_never_catches_up_holds_nobody_up():
    spec, model = prepared(streams=4)
    cluster = Cluster([spec], model)
    first = cluster.join()
    cluster.rounds(12)
    cluster.join()
    while not cluster.controller.finished:
        assert first in cluster.busy()
        cluster.work(first)
    assert cluster.finish()[0].result.converged


def test_engines_keep_to_their_run_in_a_sweep():
    (one, model), (other, _) = prepared(streams=2), prepared(streams=2, seed=2)
    cluster = Cluster([one, other], model)
    for _ in range(4):
        cluster.join()
    results = [bits(final.result) for final in cluster.finish()]
    assert results == [bits(alone(spec, model).result) for spec in (one, other)]
    for done in cluster.done.values():
        runs = [run for run, _ in done]
        assert runs and sum(map(int.__ne__, runs, runs[1:])) <= 1


def test_a_block_that_keeps_ending_its_engine_fails_the_run():
    spec, model = prepared(streams=2)
    cluster = Cluster([spec], model)
    for _ in range(4):
        cluster.lose(cluster.join())
    assert "Block 0 ended its engine 4 times" in str(cluster.finish()[0].fault.error)


@pytest.mark.parametrize("earlier", [{"precision": 0.06}, {"max_cycles": 302}, {"cycles": 7}, None])
def test_a_resumed_run_is_the_run_that_was_never_stopped(earlier):
    spec, model = prepared(streams=3)
    cluster = Cluster([prepared(streams=3, **earlier or {})[0]], model)
    cluster.join()
    if earlier is None:
        cluster.rounds(10)  # in the middle of a round
        cluster.controller.end("interrupted", 0.0)
    saved = msgspec.json.encode(cluster.finish()[0].state)
    resumed = RunSpec(spec.model, {}, spec.settings, msgspec.json.decode(saved, type=RunState))
    assert bits(alone(resumed, model).result) == bits(alone(spec, model).result)


def test_what_is_pooled_does_not_grow():
    def size(cycles):
        spec, model = prepare("ar1", None, {"method": "spectral", "seed": 1, "cycles": cycles})
        return len(msgspec.msgpack.encode(alone(spec, model).state.pool))

    assert size(3_000_000) <= 2 * size(30_000) < 100_000


@settings(derandomize=True, deadline=None)
@given(st.integers(1, 20), st.integers(1, 600), st.integers(0, 999), st.integers(1, 10**9))
def test_a_limit_is_met_exactly_by_the_last_round(count, first, warm_up, limit):
    plan = Streams(count, first, warm_up, limit)
    end = plan.blocks_within_limit()
    assert sum(map(plan.length, range(end - count, end))) == limit
    earlier = range(max(0, end - 2 * count), end - count)
    assert sum(map(plan.length, earlier)) < limit
    assert all(plan.length(block) == plan.whole_length(block) for block in earlier)
