"""Time and memory at ten times the cycles, metrics or engines: python -m benchmarks.growth."""

import contextlib
import json
import subprocess
import tempfile
import time

import psutil

from benchmarks import growing_models
from benchmarks.scale import efficiency
from benchmarks.speed import MRIP
from mrip_protocol.streams import block_seed

MANY, LONG, HELD = (
    f"{growing_models.__file__}:{f}" for f in ("many_metrics", "one_long_cycle", "held_up")
)
ONE_CYCLE = ["--cycles", 1, "--not-repeatable"]  # so that it is not run twice
HOLD = ["-p", f"stuck_seed={block_seed(1, 6)}", "-n", 2, "--precision", 1e-9, "--not-repeatable"]
CASES = {
    "`mm1`, 10⁸ and 10⁹ cycles": lambda k: ["mm1", "-p", "load=0.5", "--cycles", k * 10**8],
    "100 and 1,000 metrics": lambda k: [MANY, "-p", f"metrics={100 * k}", "--cycles", 10_000],
    "One cycle of 10⁷ and 10⁸ observations": lambda k: [
        *(LONG, "-p", f"observations={k * 10**7}"),
        *ONE_CYCLE,
    ],
    "One engine holds up the prefix for 3 and 30 s": lambda k: [HELD, *HOLD, "--max-time", 3 * k],
}


def watched(arguments):
    """A run's seconds, and the peak megabytes of its controller and of its largest engine."""
    engines = [] if "-n" in arguments else ["-n", 1]
    command = [MRIP, "run", *arguments, *engines, "--backend", "local", "--seed", 1, "--json"]
    controller = engine = 0
    with tempfile.TemporaryDirectory() as folder, tempfile.TemporaryFile() as output:
        run = psutil.Popen(map(str, command), cwd=folder, stdout=output, stderr=subprocess.DEVNULL)
        while run.poll() is None:
            with contextlib.suppress(psutil.NoSuchProcess):
                controller = max(controller, run.memory_info().rss)
                engine = max([engine, *(child.memory_info().rss for child in run.children())])
            time.sleep(0.1)
        output.seek(0)
        return json.load(output)["seconds"], controller / 1e6, engine / 1e6


def table():
    yield "| Case | Seconds | Controller, MB | Engine, MB |"
    yield "|---|---|---|---|"
    for label, arguments in CASES.items():
        (t1, c1, e1), (t10, c10, e10) = watched(arguments(1)), watched(arguments(10))
        yield f"| {label} | {t1:.1f}, {t10:.1f} | {c1:.0f}, {c10:.0f} | {e1:.0f}, {e10:.0f} |"
    cpu = []
    for engines in (100, 1000):
        started = time.process_time()
        efficiency(engines, 10_000, 5e-5)
        cpu.append(time.process_time() - started)
    yield f"| 100 and 1,000 simulated engines, by CPU | {cpu[0]:.1f}, {cpu[1]:.1f} | | |"


if __name__ == "__main__":
    for line in table():
        print(line, flush=True)
