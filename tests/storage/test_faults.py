"""The controller dies, or the disk fills up, in real processes."""

import errno
import json
import os
import random
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

import mrip
from support import bits, cli, cli_json, started, wait_for

QUEUE, DAY = "bank.py:queue", "bank.py:day"

# It saves often, and dies at the given call of fsync, with half of that file written.
DIES_IN_MID_WRITE = """
import os, signal, sys
import mrip
from mrip.backends import inline
from mrip.storage import keeper

inline.STATE_SECONDS, inline._LOOK_SECONDS, keeper._REST_AFTER_SAVING = 0, 0.02, 0
left = int(sys.argv[1])

def fsync(descriptor):
    global left
    left -= 1
    if left == 0:
        os.ftruncate(descriptor, os.fstat(descriptor).st_size // 2)
        os.kill(os.getpid(), signal.SIGKILL)

os.fsync = fsync
if os.path.exists("out/run.json"):
    mrip.resume("out")
else:
    mrip.run("bank.py:queue", precision=0.1, seed=1, backend="inline", out="out")
"""


def quiet_run(model, **options):
    return bits(mrip.run(model, seed=1, backend="inline", progress=False, **options))


def saved_cycles():
    return mrip.load("out").cycles if Path("out/result.json").exists() else 0


def test_a_controller_killed_at_random_moments_ends_with_the_same_bits():
    moments, slow = random.Random(1), os.environ | {"PAUSE": "0.1"}
    command = ["run", DAY, "--seed", 1, "--backend", "local", "-n", 2, "--out", "out"]
    cycles = 0
    for _ in range(3):
        with started(*command, env=slow) as process:
            wait_for(lambda before=cycles: saved_cycles() > before)
            assert mrip.load("out").stop_reason is None
            with pytest.raises(mrip.UsageError, match="still going"):
                mrip.resume("out")
            time.sleep(moments.random())
            process.kill()
            process.wait()
        killed = mrip.load("out")
        assert killed.stop_reason == "interrupted" and "was killed" in killed.warnings[-1]
        assert killed.history[-1].cycles == killed.cycles > cycles
        command, cycles = ["resume", "out"], killed.cycles
    assert bits(mrip.resume("out", backend="inline")) == quiet_run(DAY)


def test_a_controller_killed_in_mid_write_ends_with_the_same_bits():
    # The first files of a new run, those of a resumed one, and each of a later save.
    for write in (1, 2, 9, 1, 2, 3, 12, 13):
        died = subprocess.run(
            [sys.executable, "-c", DIES_IN_MID_WRITE, str(write)],
            env=os.environ | {"PAUSE": "0.02"},
            capture_output=True,
            timeout=120,
        )
        assert died.returncode == -signal.SIGKILL, died.stderr
        assert list(Path("out").glob("*.part"))
    assert saved_cycles() > 0
    assert bits(mrip.resume("out")) == quiet_run(QUEUE, precision=0.1)
    assert not list(Path("out").glob("*.part"))


def test_little_work_is_redone():
    Path("noted.py").write_text(
        "import time\n"
        "def model(rng):\n"
        "    time.sleep(0.05)\n"
        "    with open('calls', 'a') as calls: calls.write('.')\n"
        "    return rng.exponential()\n"
    )
    Path("calls").touch()
    with started("run", "noted.py:model", "--backend", "inline", "--out", "out"):
        wait_for(lambda: len(Path("calls").read_text()) > 120)
    assert (len(Path("calls").read_text()) - saved_cycles()) * 0.05 < 5


def test_sigterm_saves_and_ray_goes_on():
    options = ("--seed", 1, "--precision", 0.1)
    slow = os.environ | {"PAUSE": "0.1"}
    with started("run", DAY, *options, "--backend", "inline", "--out", "out", env=slow) as process:
        wait_for(saved_cycles)
        process.terminate()
        assert "Saved in out" in process.communicate(timeout=60)[0]
    assert process.returncode == 130
    resumed = cli_json("resume", "out", "--backend", "ray", "-n", 1)
    assert bits(resumed) == quiet_run(DAY, precision=0.1)


def test_a_full_disk_gives_a_warning_and_the_result():
    Path("disk").mkdir()
    private = ["unshare", "--map-root-user", "--mount", "sh", "-c"]
    mount = "mount -t tmpfs -o size=16k tmpfs disk"
    if subprocess.run([*private, mount], capture_output=True).returncode:
        pytest.skip("no private mounts here")
    command = f"mrip run {QUEUE} --seed 1 --precision 0.2 --backend local -n 1 --json"
    script = f"{mount} && head -c 8192 /dev/zero > disk/other && {command} --out disk/out"
    done = subprocess.run([*private, script], capture_output=True, text=True, timeout=120)
    assert done.returncode == 0, done.stderr
    assert done.stderr.count("No space left on device") == 1
    assert bits(json.loads(done.stdout)) == quiet_run(QUEUE, precision=0.2)


def test_a_disk_that_fills_up_keeps_the_last_whole_state(monkeypatch):
    def full(descriptor):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    first = mrip.run(QUEUE, seed=1, precision=0.3, backend="inline", out="out")
    with monkeypatch.context() as patched:
        patched.setattr(os, "fsync", full)
        unsaved = mrip.resume("out", precision=0.2)
    assert "No space left" in unsaved.warnings[-1]
    assert mrip.load("out") == first
    assert not list(Path("out").glob("*.part"))
    assert bits(mrip.resume("out", precision=0.2)) == bits(unsaved)


def test_a_wrong_directory_is_a_usage_error():
    refused = cli("resume", "nowhere")
    assert (refused.returncode, refused.stdout) == (2, "")
    assert "There is no directory nowhere" in refused.stderr
