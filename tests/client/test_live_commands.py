"""mrip status, mrip add and mrip stop."""

import json
from pathlib import Path

import pytest

import mrip
from client.rig import MODEL, live_run, open_gate, quiet_bits
from mrip.api import live
from support import bits, cli, cli_json, started, wait_for


def test_the_commands_find_the_one_live_run_and_a_stopped_run_can_be_resumed():
    options = ("--seed", 1, "--precision", 0.04, "--backend", "local", "-n", 1, "--json")
    with started("run", MODEL, *options) as controller:
        (directory,) = wait_for(lambda: [key.parent for key in Path().glob("mrip-runs/*/key")])
        assert (directory / "key").stat().st_mode & 0o777 == 0o600
        assert cli("add", 1).returncode == 0
        wait_for(lambda: len(live.status().result.engines) == 2)
        status = cli_json("status")
        assert (status["stop_reason"], len(status["connected"])) == (None, 2)
        assert status["metrics"]["wait"]["estimate"] is not None
        stopped = cli("stop")
        final = json.loads(controller.communicate(timeout=60)[0])
    assert stopped.returncode == 0 and f"on request after {final['cycles']:,} " in stopped.stdout
    assert (controller.returncode, final["stop_reason"]) == (3, "stopped")
    assert not {"key", "live.json"} & {path.name for path in directory.iterdir()}
    open_gate()
    assert bits(mrip.resume(directory, backend="inline")) == quiet_bits()


def test_several_live_runs_must_be_told_apart():
    with pytest.raises(mrip.UsageError, match="No run is going on under mrip-runs"):
        live.stop()
    with live_run(out="mrip-runs/a") as one, live_run(out="mrip-runs/b", seed=2):
        with pytest.raises(mrip.UsageError, match="Name one: mrip-runs/a, mrip-runs/b"):
            live.stop()
        assert live.stop(one.address, key_file=one.key_file).seed == 1
        assert one.finish().stop_reason == "stopped"
        status = live.status()
        assert status.result.seed == 2 and "Engines connected: none." in str(status)
        for engines, message in [(0, "at least 1"), ("x", "whole number"), (10**6, "at most")]:
            with pytest.raises(mrip.UsageError, match=message):
                live.add(engines)
