"""No process of a program is left, however its engine ends."""

import os
import signal
import subprocess
import sys

import psutil
import pytest

from mrip_engines.programs.process import ProcessGroup
from mrip_protocol.errors import RunError
from support import is_alive, wait_for

STUBBORN = ["sh", "-c", "trap '' TERM; sleep 200 & echo $$ $!; wait"]
ENGINE = f"""
import time
from mrip_engines.programs.process import ProcessGroup
group = ProcessGroup({STUBBORN!r}, {{}}, None)
group.readable(60)
print(group.read(group.stdout).decode(), end="", flush=True)
time.sleep(200)
"""


def assert_all_end(pids):
    wait_for(lambda: not any(map(is_alive, pids)), 30)


def test_a_group_that_ignores_sigterm_is_ended_and_nothing_leaks():
    me = psutil.Process()
    before = (me.num_fds(), me.children())
    group = ProcessGroup(STUBBORN, {}, None)
    group.readable(60)
    pids = [int(word) for word in group.read(group.stdout).split()]
    assert len(pids) == 2 and all(map(is_alive, pids))
    group.end(False, lambda descriptor, data: None)
    assert_all_end(pids)
    assert (me.num_fds(), me.children()) == before


@pytest.mark.parametrize("with_children", [False, True], ids=["alone", "as Ray does it"])
def test_the_group_ends_when_its_engine_is_killed(with_children):
    with subprocess.Popen([sys.executable, "-c", ENGINE], stdout=subprocess.PIPE) as engine:
        try:
            assert engine.stdout.readline()
            family = psutil.Process(engine.pid)
            wait_for(lambda: len(family.children(recursive=True)) >= 4)
            pids = [child.pid for child in family.children(recursive=True)]
            for child in family.children() if with_children else []:
                os.kill(child.pid, signal.SIGKILL)
        finally:
            engine.kill()
    assert len(pids) == 4  # the keeper, its reader, the program and its child
    assert_all_end(pids)


@pytest.mark.parametrize(
    ("text", "cause"), [("#!/bin/sh\r\necho", "Windows line end"), ("echo", "#! line")]
)
def test_a_script_that_cannot_start_is_explained(tmp_path, text, cause):
    script = tmp_path / "script"
    script.write_text(text)
    script.chmod(0o755)
    with pytest.raises(RunError, match=cause):
        ProcessGroup([str(script)], {}, None)
