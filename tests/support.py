"""What many tests need: the command line, patience, and a way to compare answers."""

import contextlib
import json
import subprocess
import time
from pathlib import Path

import psutil

ROOT = Path(__file__).resolve().parent.parent
EXAMPLES = ROOT / "examples"


def cli(*arguments, timeout=120, **options):
    """Run `mrip ARGUMENTS` to its end."""
    command = ["mrip", *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=timeout, **options)


def cli_json(*arguments, status=0, **options):
    done = cli(arguments[0], "--json", *arguments[1:], **options)
    assert done.returncode == status, done.stderr
    return json.loads(done.stdout)


@contextlib.contextmanager
def started(*arguments, **options):
    """`mrip ARGUMENTS` in the background. It is killed if the test leaves it running."""
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(["mrip", *map(str, arguments)], **pipes | options) as process:
        try:
            yield process
        finally:
            process.kill()


def wait_for(condition, seconds=60):
    """The condition's first true value."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.05)
    return value


def is_alive(pid):
    try:
        return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def bits(result):
    """All of a result, or of its JSON, that the same seed must give to the last bit."""
    plain = result if isinstance(result, dict) else result.to_dict()
    return {key: plain[key] for key in ("cycles", "stop_reason", "converged", "metrics")}
