"""A user's folder: a model that needs a neighbour and data, and that a test can slow down."""

import json

from support import wait_for

OPTIONS = "--seed 7 --cycles 40000 --first-block 2"
FILES = {
    "model/model.py": """
from pathlib import Path
from parts.pace import keep_pace

SERVICE = float((Path(__file__).parent / "data" / "service.txt").read_text())

def queue(sim):
    keep_pace()
    gap, wait = float(Path("data/gap.txt").read_text()), 0.0
    while sim.running:
        if wait == 0.0:
            sim.regenerate()
        sim.observe("wait", wait)
        wait = max(0.0, wait + sim.rng.exponential(SERVICE) - sim.rng.exponential(gap))
""",
    "model/parts/__init__.py": "",
    "model/parts/pace.py": """
import os, time
from pathlib import Path
from threadpoolctl import threadpool_info

THREADS = max([pool["num_threads"] for pool in threadpool_info()], default=1)

def keep_pace():
    home = Path.home()
    if (home / "slow").exists():
        with open(home / "calls", "a") as calls:
            print(THREADS, file=calls)
        time.sleep(0.5)
""",
    "model/data/service.txt": "1.0",
    "model/data/gap.txt": "2.0",
}


def slow_down(*machines):
    """It changes no bit. While it lasts, each call leaves its number of BLAS threads in `calls`."""
    for machine in machines:
        machine.write({"slow": "", "calls": ""})


def speed_up(*machines):
    for machine in machines:
        (machine.files / "slow").unlink(missing_ok=True)


def calls(machine):
    return (machine.files / "calls").read_text().split()


def wait_until_working(machine, run):
    """Until the machine has begun three more calls, by when a checkpoint has been sent."""
    enough = len(calls(machine)) + 3
    wait_for(lambda: run.poll() is not None or len(calls(machine)) >= enough, 200)
    assert run.poll() is None, run.communicate()


def result_in(output):
    """The JSON result among whatever else Ray's commands print."""
    start = output.index('{\n  "format"')
    return json.JSONDecoder().raw_decode(output[start:])[0]


def machines_of(result):
    return {name.partition(":")[0] for name, share in result["engines"].items() if share["blocks"]}
