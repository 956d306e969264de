"""Engines that no backend started."""

import json
import re
import shlex
import signal
import socket
import subprocess
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from msgspec.structs import replace

import mrip
from client.rig import (
    LOOPBACK,
    MODEL,
    Peer,
    free_address,
    live_run,
    open_gate,
    quiet_bits,
    script,
)
from mrip.api import live
from mrip.cli.options import keywords
from mrip_engines.joining.identity import identity_of
from mrip_engines.loading.model import resolve_model
from mrip_protocol.messages import VERSION, Hello, Lease, Refusal
from support import EXAMPLES, bits, cli, started, wait_for

RUN = ("run", MODEL, "--seed", 1, "--precision", 0.04, "--backend", "local", "-n", 0, "--json")


def test_the_printed_command_joins_and_gives_the_same_bits():
    open_gate()
    with started(*RUN, "-p", "load=0.5", "--listen", LOOPBACK) as controller:
        assert controller.stderr.readline().startswith("Listening on 127.0.0.1:")
        command = shlex.split(controller.stderr.readline())
        key = Path(command[command.index("--key-file") + 1]).read_text().strip()
        engine = cli(*command[1:], "-n", 2)
        output, log = controller.communicate(timeout=60)
    assert (engine.returncode, controller.returncode) == (0, 0), engine.stderr
    result = json.loads(output)
    assert bits(result) == quiet_bits() and result["repeatable"]
    saved = b"".join(path.read_bytes() for path in Path("mrip-runs").rglob("*") if path.is_file())
    assert key not in f"{output}{log}{command}{engine.stderr}{saved}"


def test_an_engine_may_start_first_and_outlives_a_killed_controller():
    address = free_address()
    serving = f"""
import sys, mrip
mrip.connect({address!r}, {MODEL!r}, key_file="mrip.key")
print([name for name in ("ray", "numba") if name in sys.modules])
"""
    where = ("--listen", address, "--key-file", "mrip.key")
    with script(serving) as engine:
        assert "the key file mrip.key" in engine.stderr.readline()
        with started(*RUN, *where, "--out", "run") as controller:
            wait_for(Path("run/state.msgpack").exists)
            controller.kill()
        open_gate()
        resumed = cli("resume", "run", *where, "--backend", "local", "-n", 0, "--json")
        assert engine.communicate(timeout=60)[0] == "[]\n"
    assert engine.returncode == 0
    assert bits(json.loads(resumed.stdout)) == quiet_bits()
    assert list(json.loads(resumed.stdout)["engines"]) == [f"{socket.gethostname()}:{engine.pid}"]
    assert Path("mrip.key").exists()


def test_an_engine_exits_when_the_controller_is_gone_for_good():
    with started(*RUN, "--listen", LOOPBACK, "--out", "run") as controller:
        wait_for(Path("run/live.json").exists)
        with started("engine", "run", MODEL, "--patience", 2) as engine:
            wait_for(lambda: live.status("run").connected)
            controller.kill()
            assert "has been gone for 2 s" in engine.communicate(timeout=60)[1]
    assert engine.returncode == 1
    with pytest.raises(mrip.UsageError, match="No run is going on in run"):
        live.status("run")


def test_ctrl_c_takes_the_engines_away_and_the_run_goes_on():
    with live_run() as run, started("engine", "run", MODEL) as engine:
        run.moves_on()
        engine.send_signal(signal.SIGINT)
        assert engine.wait(60) == 130
        wait_for(lambda: not run.status().connected)
        assert run.status().result.stop_reason is None


def test_another_model_other_parameters_and_another_version_are_refused_with_the_reason():
    source = Path(MODEL.rpartition(":")[0]).read_text()
    Path("gated.py").write_text(source.replace("1 / load", "2 / load"))
    Path("copy.py").write_text(f"# Only a comment and the name differ.\n{source}")
    with live_run(params={"load": 0.5}) as run:
        for model, params, reason in [
            (f"{EXAMPLES}/single_server.py:queue", {}, "another model, .*single_server.py:queue"),
            ("gated.py:queue", {}, "another model.* differ in gated.py"),
            (MODEL, {"load": 0.6}, r"other parameters \(load\).*load=0.6.*load=0.5"),
            (None, {}, "another model.*mrip run external"),
        ]:
            with pytest.raises(mrip.UsageError, match=f"refused this engine: it has {reason}"):
                mrip.connect("run", model, params=params)
        for hello in [
            {"type": "hello", "version": 2, "name": "later"},
            {"type": "hello", "version": 2, "name": ["not", "text"], "model": 7},
            {"version": 0, "type": "hello"},
        ]:
            with Peer(run) as peer:
                peer.say(hello)
                assert f"version {hello['version']} of the protocol" in peer.hear(Refusal).reason
        refused = cli("engine", "run", MODEL, "-p", "load=0.7", "-n", 2)
        assert (refused.returncode, refused.stderr.count("other parameters (load)")) == (2, 1)
        assert any("was refused" in warning for warning in run.status().result.warnings)
        open_gate()
        mrip.connect("run", "copy.py:queue")  # the default is the run's value
        result = run.finish()
    assert bits(result) == quiet_bits() and result.repeatable


@pytest.mark.parametrize("work", [{}, {"method": "batch-means"}, {"quantile": "wait=0.9"}], ids=str)
def test_a_built_in_model_joins_for_each_kind_of_work(work):
    options = {"params": {"load": 0.5}, "seed": 1, "precision": 0.1, "max_cycles": 10**6, **work}
    with live_run("mm1", **options) as run:
        mrip.connect("run", "mm1", params={"load": 0.5})
        assert bits(run.finish()) == bits(mrip.run("mm1", backend="inline", **options))


def test_an_engine_with_another_release_joins_with_a_warning():
    same = identity_of(resolve_model(MODEL))
    other = replace(same, releases=same.releases | {"numpy": "1.0"})
    with live_run() as run:
        for identity, warnings in ((same, 0), (other, 1)):
            with Peer(run) as peer:
                peer.say(Hello(VERSION, "peer:0", identity))
                peer.hear(Lease)
            said = [each for each in run.status().result.warnings if "releases" in each]
            assert len(said) == warnings
    assert f"peer:0 has numpy 1.0 instead of {np.__version__}," in said[0]


def test_the_printed_parameters_read_as_the_runs(capsys):
    Path("shop.py").write_text("def day(rng, **params): return rng.random()")
    params = {"rates": {1: 0.5}, "name": "east", "digits": "12", "count": np.int64(3)}
    with live_run("shop.py:day", params=params):
        said = wait_for(lambda: re.search(r"shop.py:day (.*)", capsys.readouterr().err))
    assert keywords({"params": shlex.split(said[1])[1::2]}) == {"params": params}


def test_listening_with_no_model_suggests_external():
    refused = cli("run", "--listen", LOOPBACK)
    assert refused.returncode == 2
    assert f"mrip run external --listen {LOOPBACK} -n 0" in refused.stderr


def test_a_run_that_saves_nothing_has_a_private_directory_for_its_key(capsys):
    open_gate()
    options = {"backend": "local", "engines": 0, "seed": 1, "precision": 0.04, "max_time": 60}
    with ThreadPoolExecutor(1) as pool:
        future = pool.submit(mrip.run, MODEL, listen=LOOPBACK, progress=False, **options)
        said = wait_for(
            lambda: re.search(r"engine (\S+) --key-file (\S+)", capsys.readouterr().err)
        )
        key_file = Path(said[2])
        assert key_file.parent.stat().st_mode & 0o777 == 0o700
        mrip.connect(said[1], MODEL, key_file=key_file)
    assert bits(future.result()) == quiet_bits()
    assert not key_file.parent.exists()


def test_no_controller():
    subprocess.run("umask 077; printf %064d 1 > k", shell=True, check=True)
    with pytest.raises(mrip.RunError, match=r"No controller answered at .* within 0.2 s"):
        mrip.connect(free_address(), MODEL, key_file="k", patience=0.2)
    with pytest.raises(mrip.RunError, match="no sign of a live run in nowhere"):
        mrip.connect("nowhere", MODEL, patience=0.1)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"address": "127.0.0.1:5555"}, "needs the run's key"),
        ({"address": "127.0.0.1:port", "key_file": "k"}, "An address is HOST:PORT"),
        ({"address": "127.0.0.1:0", "key_file": "k"}, "no real port"),
        ({"address": 5555}, "Give the run's address"),
        ({"address": "run", "patience": -1}, "--patience must be"),
        ({"address": "run", "model": "external"}, "real model"),
    ],
)
def test_wrong_arguments(arguments, message):
    with pytest.raises(mrip.UsageError, match=message):
        mrip.connect(**arguments)


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        (MODEL, {"engines": 0}, "at least 1, unless --listen"),
        (MODEL, {"listen": "127.0.0.1:70000"}, "--listen takes HOST:PORT"),
        (MODEL, {"listen": LOOPBACK, "backend": "inline"}, "cannot --listen"),
        (MODEL, {"listen": LOOPBACK, "key_file": "no/such/key"}, "cannot be made"),
        ("external", {"listen": LOOPBACK}, "Give --listen HOST:PORT -n 0"),
    ],
)
def test_wrong_options_of_the_run(model, options, message):
    with pytest.raises(mrip.UsageError, match=message):
        mrip.run(model, out="run", **{"backend": "local"} | options)
    assert not Path("run").exists()


def test_a_port_in_use():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        address = f"127.0.0.1:{taken.getsockname()[1]}"
        with pytest.raises(mrip.UsageError, match=f"Cannot listen on {address}"):
            mrip.run(MODEL, backend="local", listen=address, out="run")
    assert not Path("run").exists()
