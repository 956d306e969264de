"""Efficiency on clusters that are simulated in virtual time: python -m benchmarks.scale.

The state machine is the real one. Engines' speeds are spread evenly from 0.4 to 1.6, a message
takes 1 to 5 ms, and 1% of the engines fail for good at random moments. Efficiency is the time
that all the engines together would need for the cycles used, over the time that the run took.
"""

import math
import random
import sys

from benchmarks.controller import measure_checkpoints
from benchmarks.virtual_cluster import VirtualCluster
from mrip.analysis.interval import normal_quantile
from mrip.backends.host import probe_seconds
from mrip.control.state import RunSpec
from mrip.options import read_settings
from mrip_engines.serving.connection import PING_TIMEOUT_SECONDS
from mrip_protocol.messages import Block
from mrip_protocol.moments import Moments
from mrip_protocol.payloads import Cycles

JOB_SECONDS = 600
ENGINES = (64, 1000, 10_000)
CYCLE_TIME_CV = 3.0  # as for the busy cycles of M/M/1 at load 0.8 or so


def efficiency(engines, cycles_a_second, checkpoint_seconds, **options):
    rng = random.Random(1)
    speeds = [0.4 + 1.2 * (number + 0.5) / engines for number in range(engines)]
    rng.shuffle(speeds)
    needed = JOB_SECONDS * engines * cycles_a_second
    precision = normal_quantile(0.95) / math.sqrt(needed)
    settings = read_settings({"seed": 1, "precision": precision, **options})

    def simulate(job, index):
        """Cycles with mean 1 and variance 1 exactly, so that the run needs just `needed`."""
        n = job.schedule.size(index)
        moments = Moments(n, 1.0, (0.0, n), (n, 0.0, n), (0.0, n, 0.0, n), (n, 0.0, n, 0.0, n))
        work = random.Random(index).gammavariate(n / CYCLE_TIME_CV**2, CYCLE_TIME_CV**2)
        return Block(index, Cycles(n, {"x": moments}), work / cycles_a_second)

    # Heartbeats and probes are not simulated one by one. Each pair is charged as a checkpoint and
    # its lease, which are as many messages and more work.
    upkeep = engines / probe_seconds(engines) * checkpoint_seconds
    cost = checkpoint_seconds / max(0.01, 1 - upkeep)
    cluster = VirtualCluster(
        [RunSpec("model", {}, settings)],
        simulate,
        delay=lambda: rng.uniform(0.001, 0.005),
        message_seconds=cost / 2,
        block_seconds=cost / 2,
    )
    crew = [cluster.add_engine(speed) for speed in speeds]
    for engine in rng.sample(crew, math.ceil(engines / 100)):
        cluster.after(rng.uniform(0, JOB_SECONDS), cluster.kill, engine, PING_TIMEOUT_SECONDS + 1)
    (progress,) = cluster.run(until=100 * JOB_SECONDS)
    assert progress.result.converged
    return JOB_SECONDS / cluster.now


def table(checkpoint_seconds, sizes=ENGINES):
    yield f"| Model | {' | '.join(f'{engines:,} engines' for engines in sizes)} |"
    yield "|---" * (1 + len(sizes)) + "|"
    for label, rate, options in [
        ("10,000 cycles a second", 10_000, {}),
        ("1 cycle a second", 1, {}),
        ("1 cycle a second, `--check-every 20`", 1, {"check_every": 20}),
    ]:
        cells = (f"{efficiency(n, rate, checkpoint_seconds, **options):.0%}" for n in sizes)
        yield f"| {label} | {' | '.join(cells)} |"


if __name__ == "__main__":
    for line in table(1 / measure_checkpoints(), [int(n) for n in sys.argv[1:]] or ENGINES):
        print(line, flush=True)
