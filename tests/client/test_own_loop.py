"""Programs that own their main loop, and get a `sim` from mrip.connect."""

import math
from pathlib import Path

import pytest

import mrip
from client.rig import LOOPBACK, Peer, live_run, open_gate, script
from mrip.api import live
from mrip.settings import Settings
from mrip_engines.joining import own_loop
from mrip_protocol.messages import Checkpoint, Lease
from support import started, wait_for

QUEUE = """
import os, time
import numpy as np
import mrip

sim = mrip.connect("run", params={"load": 0.5})
rng = sim.rng
while not os.path.exists("gate"):
    time.sleep(0.02)
wait = 0.0
while sim.running:
    if wait == 0.0:
        sim.regenerate()
    sim.observe("wait", wait)
    wait = max(0.0, wait + rng.exponential() - rng.exponential(2.0))
print("after the loop")
"""


def test_two_programs_estimate_the_truth_and_the_result_says_it_is_not_repeatable():
    running = live_run("external", quantile="wait=0.9")
    with running as run, script(QUEUE) as one, script(QUEUE, name="b.py") as other:
        run.pids(2)
        result = run.finish()
        for program in (one, other):
            assert program.communicate(timeout=60) == ("after the loop\n", "")
    # Three half-widths are six standard errors, so no seed needs fixing.
    assert result.converged
    for name, truth in {"wait": 1.0, "wait.p90": 2 * math.log(5)}.items():
        assert abs(result[name].estimate - truth) < 3 * result[name].half_width
    assert not result.repeatable and "owns its loop" in " ".join(result.warnings)
    assert len(result.engines) == 2


def test_a_program_that_never_asks_is_ended_quietly():
    endless = QUEUE.replace("while sim.running", "while True")
    with live_run("external") as run, script(endless) as program:
        open_gate()
        assert program.communicate(timeout=60) == ("", "")
        assert run.finish().converged
    assert program.returncode == 0


def test_programs_with_the_same_fixed_seed_are_caught():
    seeded = QUEUE.replace("rng = sim.rng", "rng = np.random.default_rng(42)")
    with live_run("external") as run, script(seeded), script(seeded, name="b.py"):
        run.pids(2)
        with pytest.raises(mrip.RunError, match="Two engines gave the very same data"):
            run.finish()


def test_a_programs_error_fails_the_run_and_is_not_skipped():
    faulty = QUEUE.replace('"wait", wait)', '"wait", wait if wait < 5 else float("nan"))')
    with live_run("external") as run, script(faulty) as program:
        with pytest.raises(mrip.RunError, match=r"wait was nan in block \d+ \(program.py:14\)"):
            run.finish()
        assert program.wait(60) == 1


def test_the_first_engine_says_what_the_model_is_even_after_resuming():
    other = QUEUE.replace("exponential(2.0)", "exponential(3.0)")
    with live_run("external", precision=1e-4) as run, script(QUEUE):
        Path("gate").touch()
        wait_for(lambda: run.status().result.cycles > 1000)
        with pytest.raises(mrip.UsageError, match="Only the engines have"):
            live.add(1, "run")
    resuming = ("resume", "run", "--listen", LOOPBACK, "--backend", "local", "-n", 0)
    with started(*resuming), script(other) as program:
        assert "it has another model" in program.communicate(timeout=60)[1]
        assert not live.stop("run").repeatable


def test_the_models_own_file_may_join_as_a_program():
    both = """
import mrip

def coin(sim):
    while True:
        sim.regenerate()
        sim.observe("x", sim.rng.random())

if __name__ == "__main__":
    with mrip.connect("run") as sim:
        coin(sim)
    print("unwound")
"""
    Path("program.py").write_text(both)
    with live_run("program.py:coin") as run, script(both) as program:
        assert not run.finish().repeatable
        assert program.communicate(timeout=60) == ("unwound\n", "")


def test_only_cycles_can_come_from_an_own_loop():
    refused = pytest.raises(mrip.UsageError, match="--method replications")
    with live_run("external", method="replications"), refused:
        mrip.connect("run")


def test_blocks_are_pooled_in_lease_order_and_never_raced():
    with live_run() as run, Peer(run) as slow, Peer(run) as quick:
        held, lease = slow.join(own_loop=True), quick.join(own_loop=True)
        leased = []
        while run.status().result.seconds < 3:  # a second copy would be due after 1.5 s
            blocks = range(lease.first, lease.first + lease.count)
            quick.say(Checkpoint(0, tuple(quick.block(lease, index) for index in blocks)))
            lease = quick.hear(Lease)
            leased.append(lease.first)
        assert held.first not in leased and run.status().result.cycles == 0
        slow.say(Checkpoint(0, (slow.block(held),)))
        wait_for(
            lambda: run.status().result.cycles >= lease.job.schedule.cycles_before(lease.first)
        )


class ScriptedLink:
    """Leases one block of two cycles at a time, and keeps what it gets."""

    stopped = False

    def __init__(self, address, key, hello, work, patience):
        self.work, self.lease, self.blocks, self._leased = work, None, [], 0

    def next_lease(self):
        job = Settings(seed=1, check_every=2).job(0)
        self.lease = Lease(job, self._leased, 1)
        self._leased += 1
        return self.lease

    def deliver(self, lease, block):
        self.blocks.append(block)

    def close(self, linger):
        pass


def test_an_abandoned_half_block_leaves_no_trace_and_no_half_cycle(monkeypatch):
    monkeypatch.setattr(own_loop, "Link", ScriptedLink)
    with own_loop.OwnLoop("", "", None, 1.0) as sim:
        link = sim._link
        for cycle in range(8):
            sim.regenerate(10.0 * cycle)
            sim.observe("x", cycle)
            sim.level("busy", cycle, 10.0 * cycle + 5)
            if cycle == 3:  # in the second cycle of block 1
                link.lease = None
                link.work.abort()
            sim.observe("x", cycle)
    first, last = link.blocks
    assert (first.index, last.index) == (0, 2)
    x, busy = last.payload.metrics["x"], last.payload.metrics["busy"]
    assert (x.count, x.alpha, x.y) == (2, 4, 4 + 4 + 5 + 5)
    assert (busy.alpha, busy.y) == (20, pytest.approx(5 * (3 + 4 + 4 + 5)))
