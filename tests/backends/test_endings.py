"""However a run ends, nothing that it started is left, not even an engine stuck in a loop."""

import json
import re
import signal
from pathlib import Path

import psutil
import pytest

from mrip_protocol.streams import block_seed
from support import is_alive, started, wait_for

MODELS = Path(__file__).with_name("sample_models.py")
# How the run ends: the blocks that are not stuck, further options, a signal, and the exit status.
ENDINGS = {
    "target": (30, [], None, 0),
    "budget": (10, ["--max-time", 4], None, 3),
    "ctrl-c": (10, [], signal.SIGINT, 130),
    "kill": (10, [], signal.SIGKILL, -9),
}


@pytest.mark.parametrize("ending", ENDINGS)
@pytest.mark.parametrize("backend", ["local", "ray"])
def test_nothing_is_left(backend, ending, tmp_path):
    quick, options, number, status = ENDINGS[ending]
    seeds = json.dumps([block_seed(1, block) for block in range(quick)])
    params = ["-p", f"folder={tmp_path}", "-p", f"quick_blocks={seeds}"]
    common = ["-n", 2, "--seed", 1, "--backend", backend]
    family = set()

    def stuck_or_over():
        if run.poll() is not None:
            return True
        family.update(child.pid for child in psutil.Process(run.pid).children(recursive=True))
        return number and (tmp_path / "stuck").exists()

    with started("run", f"{MODELS}:stuck", *params, *common, *options) as run:
        wait_for(stuck_or_over, 120)
        if number:
            wait_for(lambda: "±" in run.stderr.readline())  # progress, with an estimate in it
            run.send_signal(number)
        assert run.wait(60) == status
        engines = {int(path.name) for path in tmp_path.glob("[0-9]*")}
        assert engines
        wait_for(lambda: not any(map(is_alive, engines)), 10)
        wait_for(lambda: not any(map(is_alive, family)), 30)
        if ending == "ctrl-c":
            assert re.search(r"(?s)value +\d+.* to .*interrupted after", run.stdout.read())


@pytest.mark.parametrize("backend", ["local", "ray"])
def test_nothing_is_left_after_an_error(backend):
    with started("run", f"{MODELS}:fails", "--seed", 1, "--backend", backend, "--json") as run:
        output, errors = run.communicate(timeout=120)
    assert (run.returncode, "no such ward" in errors) == (1, True)
    engines = [int(name.rpartition(":")[2]) for name in json.loads(output)["engines"]]
    assert engines
    wait_for(lambda: not any(map(is_alive, engines)), 10)


def test_ctrl_c_breaks_into_an_inline_model():
    options = ["--precision", 1e-6, "--backend", "inline", "--json"]
    with started("run", f"{MODELS}:queue", *options) as run:
        wait_for(lambda: "±" in run.stderr.readline())
        run.send_signal(signal.SIGINT)
        result = json.loads(run.communicate(timeout=60)[0])
    assert (run.returncode, result["stop_reason"], result["converged"]) == (
        130,
        "interrupted",
        False,
    )
    assert result["metrics"]["wait"]["estimate"] > 0
