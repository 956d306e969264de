import os
import pty
import subprocess
import sys

import pytest

import mrip
from mrip.reports.figures import to_half_width
from support import EXAMPLES, cli, cli_json

QUEUE = f"{EXAMPLES / 'single_server.py'}:queue"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["mm1", "--precision", "5"], "write 5% or 0.05"),
        (["mm1", "--confidence", "95"], "write 95% or 0.95"),
        (["mm1", "-p", "laod=0.5"], "Did you mean load?"),
        (["mm1", "-p", "load"], "NAME=VALUE"),
        (["mm1", "load=0.5"], "Write -p load=0.5"),
        (["./simulator", "0.5"], "A program goes last, after --"),
        (["mm1", "-p", "load=0.5,rate=2"], "Write -p load=0.5 -p rate=2"),
        ([str(EXAMPLES / "single_server")], "single_server.py"),
        ([str(EXAMPLES / "single_server.c")], "Compile it"),
        ([sys.executable], f"`-- {sys.executable}`"),
        (["nowhere.py:queue"], "no file nowhere.py"),
        ([QUEUE + "s"], "Did you mean queue?"),
        ([], "Name a model"),
    ],
)
def test_wrong_usage_is_status_2_before_ray_starts(arguments, message, tmp_path):
    (tmp_path / "ray.py").write_text("raise SystemExit('Ray was imported')")
    done = cli("run", *arguments, env=os.environ | {"PYTHONPATH": str(tmp_path)})
    assert (done.returncode, done.stdout) == (2, "")
    assert message in done.stderr


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"precision": 0}, "between 0 and 1"),
        ({"precision": "nan"}, "must be a number"),
        ({"precision": ["0.1", "0.2"]}, "given twice"),
        ({"confidence": 0.05}, "Did you mean 0.95"),
        ({"seed": -1}, "at least 0"),
        ({"engines": 1.5}, "whole number"),
        ({"backend": "locl"}, "Did you mean local"),
        ({"cycles": 5, "max_cycles": 9}, "contradict"),
        ({"min_cycles": 50, "max_cycles": 9}, "never converge"),
        ({"params": {"seed": 1}}, "use --seed"),
    ],
)
def test_wrong_keywords(options, message):
    with pytest.raises(mrip.UsageError, match=message):
        mrip.run(QUEUE, **{"backend": "inline"} | options)


@pytest.mark.parametrize("command", [[], ["run"]])
def test_help_shows_no_value_after_a_flag(command):
    shown = cli(*command, "--help").stdout
    assert "--help" in shown
    assert "bool" not in shown.lower()


def test_calling_running_is_explained():
    with pytest.raises(mrip.RunError, match="is not a function"):
        mrip.run(lambda sim: sim.running(), backend="inline")


def test_json_with_percentages():
    options = ["--precision", "wait=10%", "--confidence", "99.9%", "--seed", 0]
    result = cli_json("run", QUEUE, "-p", "load=0.3", "--backend", "inline", *options)
    wait = result["metrics"]["wait"]
    assert (result["format"], result["converged"], result["stop_reason"]) == (1, True, "precision")
    assert (result["seed"], result["confidence"], result["method"]) == (0, 0.999, "regenerative")
    assert wait["high"] - wait["low"] == pytest.approx(2 * wait["half_width"])
    assert 0.09 < wait["relative_half_width"] <= 0.1


@pytest.mark.parametrize("backend", ["inline", "local"])
def test_a_chatty_constant_called_queue_py_ends_short_with_clean_json(backend, tmp_path):
    (tmp_path / "queue.py").write_text("print('hi')\ndef f():\n    print('ho')\n    return 2\n")
    result = cli_json("run", "queue.py", "--max-cycles", 50, "--backend", backend, status=3)
    assert (result["converged"], result["metrics"]["value"]["half_width"]) == (False, None)


def test_a_terminal_gets_a_live_view_and_then_the_table():
    ours, theirs = pty.openpty()
    command = [
        "mrip",
        "run",
        QUEUE,
        "--precision",
        "1e-4",
        "--max-time",
        "2",
        "--backend",
        "inline",
    ]
    environment = os.environ | {"TERM": "xterm", "COLUMNS": "120", "LINES": "30"}
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=theirs, env=environment) as run:
        os.close(theirs)
        screen = b""
        with pytest.raises(OSError, match="Input/output"):  # the other end has closed
            while chunk := os.read(ours, 65536):
                screen += chunk
        table = run.stdout.read().decode()
    for part in ("wait", "95% interval", "±0.01%", "1 engine", "/s", " left"):
        assert part in screen.decode()
    assert "NOT converged: --max-time ran out" in table
    assert "\x1b" not in table


def test_importing_mrip_and_asking_for_help_load_nothing_heavy():
    code = "import sys, mrip.cli.main, mrip; mrip.run; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout
    assert "mrip.api.run" in loaded.split()
    assert not {"ray", "numba", "scipy", "matplotlib"} & set(loaded.split())


@pytest.mark.parametrize(
    ("value", "half_width", "shown"),
    [
        (9.01734, 0.45, "9.02"),
        (123456.7, 2345, "123,500"),
        (1e8 + 0.12345, 0.011, "100,000,000.123"),
        (3.14159e-9, 2e-11, "3.142e-09"),
        (-0.0001, 0.5, "0.00"),
    ],
)
def test_digits_follow_the_half_width(value, half_width, shown):
    assert to_half_width(value, half_width) == shown
