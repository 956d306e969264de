"""The controller against simulated engines, in virtual time."""

import random
from dataclasses import replace as with_fields
from functools import cache

import msgspec
import numpy as np
import pytest
from benchmarks.virtual_cluster import VirtualCluster
from msgspec.structs import replace

from mrip.control.ledger import MAX_TRIES
from mrip.control.state import RunSpec, RunState
from mrip.options import read_settings
from mrip_protocol.messages import Block
from mrip_protocol.moments import Moments
from mrip_protocol.payloads import Cycles, Failure
from support import bits


def spec(**options):
    return RunSpec("model", {}, read_settings({"seed": 1, **options}))


@cache
def lengths_block(seed, index, size):
    """Cycles whose Y is their length, of mean 1, and which take that long to simulate."""
    lengths = np.random.default_rng([seed, index]).exponential(size=size)
    payload = Cycles(size, {"length": Moments.of_cycles(lengths, np.ones(size))})
    return Block(index, payload, float(lengths.sum()))


def simulate(job, index):
    return lengths_block(job.seed, index, max(1, job.schedule.size(index)))


def on_engines(count, run_spec, simulate=simulate, **options):
    cluster = VirtualCluster([run_spec], simulate, **options)
    for _ in range(count):
        cluster.add_engine()
    return cluster


def test_block_order_removes_the_bias_of_pooling_by_arrival():
    by_order, by_arrival = [], []
    for seed in range(100):
        run_spec = spec(seed=seed, check_every=1, cycles=40, method="regenerative")
        alone = on_engines(1, run_spec).run(until=1e3)[0].result
        cluster, arrived = (
            on_engines(64, spec(seed=seed, check_every=1, min_cycles=40, precision=0.99)),
            [],
        )
        cluster.on_checkpoint = lambda _, checkpoint, to=arrived: to.extend(checkpoint.blocks)
        together = cluster.run(until=1e3)[0].result
        assert (together.cycles, together["length"].estimate) == (40, alone["length"].estimate)
        by_order.append(together["length"].estimate)
        by_arrival.append(np.mean([block.payload.metrics["length"].y for block in arrived[:40]]))
    standard_error = 1 / np.sqrt(40 * 100)
    assert abs(np.mean(by_order) - 1) < 4 * standard_error
    assert np.mean(by_arrival) < 1 - 20 * standard_error


def quick(job, index):
    block = simulate(job, index)
    return replace(block, seconds=block.seconds / 200)


def unleash_faults(cluster, rng):
    def strike(left):
        engine = rng.choice([each for each in cluster.engines.values() if each.alive])
        fault = rng.choice(["kill", "freeze", "slow", "join"])
        if fault == "kill" and sum(not each.alive for each in cluster.engines.values()) < 3:
            cluster.kill(engine, noticed_after=rng.expovariate(1))
            cluster.add_engine()
        elif fault == "freeze":
            engine.frozen_until = cluster.now + rng.expovariate(0.3)
        elif fault == "slow":
            engine.speed = 0.1
        else:
            cluster.add_engine(rng.uniform(0.5, 2))
        if left:
            cluster.after(rng.expovariate(5), strike, left - 1)

    def repeat(engine, checkpoint):
        if rng.random() < 0.2:  # late, or from an engine that was never leased those blocks
            sender = rng.choice([engine, *cluster.engines.values()])
            cluster.after(rng.expovariate(2), cluster.send, sender, checkpoint)

    cluster.on_checkpoint = repeat
    cluster.after(rng.expovariate(5), strike, 8)


@pytest.mark.parametrize("options", [{"precision": 0.1}, {"max_cycles": 333}])
def test_a_thousand_schedules_of_faults_give_the_bits_of_a_quiet_run(options):
    quiet = bits(on_engines(1, spec(**options), quick).run(until=1e3)[0].result)
    for seed in range(1000):
        rng, run_spec = random.Random(seed), spec(**options)
        for until in (rng.expovariate(1), 1e3):  # the controller is killed once, and resumed
            cluster = on_engines(
                rng.randint(1, 6), run_spec, quick, delay=lambda r=rng: r.random() / 20
            )
            unleash_faults(cluster, rng)
            (progress,) = cluster.run(until)
            saved = msgspec.msgpack.encode(progress.state)
            run_spec = with_fields(run_spec, state=msgspec.msgpack.decode(saved, type=RunState))
        assert bits(progress.result) == quiet, seed


def failing_at(bad):
    return lambda job, index: Block(index, Failure("no")) if index == bad else quick(job, index)


def test_a_failed_block_fails_the_run_only_if_it_is_needed():
    (quiet,) = on_engines(1, spec(precision=0.1), quick).run(until=1e3)
    blocks = quiet.state.blocks
    (spared,) = on_engines(64, spec(precision=0.1), failing_at(blocks)).run(until=1e3)
    (failed,) = on_engines(64, spec(precision=0.1), failing_at(blocks - 1)).run(until=1e3)
    assert bits(spared.result) == bits(quiet.result)
    assert (failed.result.stop_reason, failed.state.blocks) == ("error", blocks - 1)


def test_a_block_that_keeps_losing_engines_is_named():
    def kill_at_block_seven(engine, checkpoint):
        if any(block.index == 7 for block in checkpoint.blocks):
            cluster.controller.lose(engine.identity, cluster.now)
            cluster.kill(engine, noticed_after=0)
            cluster.add_engine()

    cluster = on_engines(2, spec(), quick)
    cluster.on_checkpoint = kill_at_block_seven
    (progress,) = cluster.run(until=1e3)
    assert progress.fault.block == 7
    assert sum(share.losses for share in progress.result.engines.values()) == MAX_TRIES


def test_leases_stop_running_ahead_of_a_block_that_never_ends():
    def endless_first(job, index):
        asked.add(index)
        return replace(lengths_block(1, 0, 8), index=index, seconds=1e-3 if index else 1e9)

    asked = set()
    cluster = on_engines(4, spec(check_every=8), endless_first)
    cluster.run(until=20)
    after_a_while = len(asked)
    cluster.run(until=200)
    assert len(asked) == after_a_while < 5000


def test_a_frozen_engine_does_not_hold_the_run_up():
    cluster = on_engines(2, spec(precision=0.1), quick)
    cluster.engines[b"0"].frozen_until = 1e6
    assert cluster.run(until=100)[0].result.converged


def test_the_time_left_follows_the_square_root_law():
    cluster = on_engines(2, spec(precision=0.01), quick)
    (early,) = cluster.run(until=20)
    cluster.run(until=1e3)
    # About 8,000 cycles give s² to 3%, and the rate to 1%.
    assert 20 + early.seconds_left == pytest.approx(cluster.now, rel=0.15)
