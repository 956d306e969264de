"""Observations a second from the C M/M/1 example, through a real run on one engine.

    python -m benchmarks.c_client

The program and its engine are two processes, so the figure by the clock needs two idle cores.
"""

import os
import subprocess
import tempfile
import time
from pathlib import Path

import mrip
from benchmarks import EXAMPLES
from mrip.akaroa.prefix import make_prefix

SOURCE = EXAMPLES / "single_server.c"
LOAD = 0.9
CYCLES = 20_000_000
OBSERVATIONS = CYCLES / (1 - LOAD)  # expected; the standard deviation is 0.1%
LONG_BLOCKS = 100_000


def _rates(**options: object) -> tuple[float, float]:
    """Observations for each second by the clock, and for each second of all processes' CPU."""
    with tempfile.TemporaryDirectory() as prefix:
        make_prefix(Path(prefix))
        program = f"{prefix}/single_server"
        flags = ["-O2", f"-I{prefix}/include", f"-L{prefix}/lib", "-lmrip", "-lm"]
        subprocess.run(["cc", SOURCE, *flags, "-o", program], check=True)
        cpu, clock = sum(os.times()[:4]), time.perf_counter()
        result = mrip.run(
            [program, str(LOAD)], engines=1, backend="local", seed=1, progress=False, **options
        )
        cpu, clock = sum(os.times()[:4]) - cpu, time.perf_counter() - clock
    count = result.cycles if "method" in options else OBSERVATIONS
    return count / clock, count / cpu


def measure(**options: object) -> float:
    """Observations a second by the clock, start-up included."""
    return _rates(cycles=CYCLES, **options)[0]


def main() -> None:
    cases = {
        "cycles, default blocks": {"cycles": CYCLES},
        f"cycles, --first-block {LONG_BLOCKS}": {"cycles": CYCLES, "first_block": LONG_BLOCKS},
        "batch means, 1 stream": {
            "cycles": round(OBSERVATIONS),
            "method": "batch-means",
            "streams": 1,
        },
    }
    print(f"{'Million observations':32} {'a second':>9} {'a CPU second':>13}")
    for label, options in cases.items():
        by_clock, by_cpu = _rates(**options)
        print(f"{label:32} {by_clock / 1e6:9.1f} {by_cpu / 1e6:13.1f}", flush=True)


if __name__ == "__main__":
    main()
