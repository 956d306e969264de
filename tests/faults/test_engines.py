"""Whatever befalls the engines' processes, the run ends with the bits of a quiet one."""

import os
import signal
from pathlib import Path

import pytest
from msgspec.structs import replace

import mrip
from client.rig import MODEL, TARGET, Peer, live_run, open_gate, quiet_bits
from mrip.api import live
from mrip_engines.serving import connection
from mrip_protocol.messages import Checkpoint, Heartbeat, Rejoin
from mrip_protocol.schedule import Schedule
from support import bits, is_alive, wait_for


def share_of(result, pid):
    return next(share for name, share in result.engines.items() if name.endswith(f":{pid}"))


def has_worked(run, pid):
    return any(name.endswith(f":{pid}") for name in run.status().result.engines)


def test_engines_killed_one_by_one_and_then_all_at_once():
    with live_run(engines=2, listen=None) as run:
        killed = []
        for at_once in (1, 1, 2):
            victims = run.pids(2, without=killed)[:at_once]
            run.moves_on()
            for pid in victims:
                os.kill(pid, signal.SIGKILL)
            killed += victims
        run.pids(2, without=killed)
        result = run.finish()
    assert bits(result) == quiet_bits()
    assert [share_of(result, pid).losses for pid in killed] == [1] * 4


def test_a_frozen_engine_holds_nothing_up_and_is_ended_with_the_run():
    with live_run(engines=2, listen=None) as run:
        frozen, _ = run.pids(2)
        wait_for(lambda: has_worked(run, frozen))
        os.kill(frozen, signal.SIGSTOP)
        result = run.finish()
    assert bits(result) == quiet_bits()
    assert not is_alive(frozen)


def test_an_engine_ten_times_slower():
    Path("pace").touch()
    with live_run(engines=2, listen=None) as run:
        slow, quick = run.pids(2)
        Path(f"slow-{slow}").touch()
        result = run.finish()
    assert bits(result) == quiet_bits()
    assert 0 < share_of(result, slow).blocks < share_of(result, quick).blocks


def test_a_silent_engine_is_dropped_if_frozen_but_not_if_deep_in_a_compiled_call(monkeypatch):
    timeout = 3
    monkeypatch.setattr(connection, "PING_TIMEOUT_SECONDS", timeout)  # the controller is in here
    with live_run(engines=3, listen=None) as run:
        busy, frozen, spare = run.pids(3)
        order = Path(f"hold-{busy}")
        Path("order").write_text(str(int(timeout + 2 * connection.PING_SECONDS + 1)))
        Path("order").rename(order)
        wait_for(lambda: not order.exists())
        os.kill(frozen, signal.SIGSTOP)
        assert run.pids(2, without=[frozen]) == [busy, spare]
        os.kill(frozen, signal.SIGCONT)  # its checkpoint is now late, and it has to join anew
        run.pids(3)
        blocks = share_of(run.status().result, busy).blocks if has_worked(run, busy) else 0
        wait_for(
            lambda: has_worked(run, busy) and share_of(run.status().result, busy).blocks > blocks
        )
        result = run.finish()
    assert bits(result) == quiet_bits()
    assert [share_of(result, pid).losses for pid in (busy, frozen)] == [0, 1]


def test_duplicate_and_late_checkpoints():
    with live_run() as run, Peer(run) as twice, Peer(run) as late:
        first, second = twice.join(), late.join()
        checkpoint = Checkpoint(0, (twice.block(first),) * 2)
        for _ in range(3):
            twice.say(checkpoint)
        wait_for(lambda: run.status().result.cycles)
        assert run.status().result.cycles == first.job.schedule.size(0)

        live.add(1, run.directory)
        wait_for(lambda: run.status().result.cycles > first.job.schedule.cycles_before(4))
        # Another block's cycles, so that it would show if they were pooled after all.
        late.say(Checkpoint(0, (replace(late.block(second, 0), index=second.first),)))
        with Peer(run) as stranger:
            stranger.say(checkpoint)
            stranger.say(Heartbeat())
            stranger.hear(Rejoin)
        twice.leave()
        late.leave()
        result = run.finish()
    assert bits(result) == quiet_bits()


def test_a_block_that_kills_its_engine_fails_the_run_and_is_named():
    open_gate()
    Path("kill-5").touch()
    with pytest.raises(mrip.RunError, match="Block 5 ended its engine 4 times") as failure:
        mrip.run(MODEL, backend="local", engines=2, progress=False, **TARGET)
    assert 4 <= len(Path("deaths").read_text()) <= 8  # a second copy may die with the first
    assert failure.value.result.cycles == Schedule().cycles_before(5)


def test_finished_blocks_do_not_wait_behind_an_endless_one_of_the_same_lease():
    open_gate()
    Path("endless-9").touch()
    with live_run(engines=1, listen=None) as run:
        wait_for(lambda: run.status().result.cycles == Schedule().cycles_before(9))


def test_an_engine_that_starts_after_the_model_was_edited_does_not_mix_in():
    source = Path(MODEL.rpartition(":")[0]).read_text()
    Path("model.py").write_text(source)
    with live_run("model.py:queue", engines=1, listen=None) as run:
        run.moves_on()
        Path("model.py").write_text(source.replace("1 / load", "2 / load"))
        os.kill(*run.pids(1), signal.SIGKILL)
        with pytest.raises(mrip.RunError, match="was edited during the run"):
            run.finish()
