"""Prints the tables of docs/performance.md: python -m benchmarks [PART...].

Run it alone on the machine, after `pip install '.[benchmarks]'`.
"""

import statistics
import sys
from functools import partial

from benchmarks import c_client, controller, growth, peers, scale, speed
from benchmarks.c_client import LONG_BLOCKS
from benchmarks.speed import medians

REPEATS = 5


def median(measure, *arguments):
    return statistics.median(measure(*arguments) for _ in range(REPEATS))


def row(*cells):
    return f"| {' | '.join(cells)} |"


def beside(what, peer, target, measure, *arguments):
    ours, theirs, ratio = medians(measure, REPEATS, *arguments)
    return row(what, f"{ours / 1e6:.3g}", f"{peer}: {theirs / 1e6:.3g}", f"{ratio:.3g}", target)


def queue():
    yield row("One engine", "Millions a second", "Beside", "Ratio", "Target")
    yield "|---|---|---|---|---|"
    yield beside("Built-in `mm1`", "a bare Numba loop", "0.9, then 1.5", speed.built_in_queue)


def models():
    yield beside("A user's Numba model", "its kernel alone", "0.85", speed.users_numba_model)
    yield beside("A SimPy model", "the model alone", "0.93", speed.simpy_model)
    yield beside("The plain Python queue", "the loop alone", "0.7", speed.python_model)
    yield beside("The network", "SimPy", "200", speed.network, peers.simpy_network)
    yield beside("The network", "Ciw", "200", speed.network, peers.ciw_network)
    for what, options in [
        ("The C queue, default blocks", {}),
        (f"The C queue, `--first-block {LONG_BLOCKS}`", {"first_block": LONG_BLOCKS}),
    ]:
        rate = median(partial(c_client.measure, **options))
        yield row(what, f"{rate / 1e6:.3g}", "", "", "20 million")


def engines():
    yield "\n" + row("What", "Measured", "Beside", "Target")
    yield "|---|---|---|---|"
    for backend in ("local", "ray"):
        ours, bare, _ = medians(speed.two_engines, REPEATS, backend)
        what, target = f"Two engines over one, `{backend}`", "1.85, or 95% of bare"
        yield row(what, f"{ours:.2f}", f"two bare processes: {bare:.2f}", target)


def answer():
    seeds = iter(range(1, REPEATS + 1))
    ours, sim_tools, pool, _ = medians(lambda: speed.to_two_percent(next(seeds)), REPEATS)
    others = f"sim-tools: {sim_tools:.1f} s; a `Pool` told the length: {pool:.1f} s"
    yield row("Time to ±2%, SimPy", f"{ours:.1f} s", others, "ahead; within 1.4 times")


def start():
    local, on_ray = (median(speed.start_to_answer, backend) for backend in ("local", "ray"))
    yield row("Start to answer, `local`", f"{local:.2f} s", "", "2 s")
    bare = f"Ray's start and stop: {median(speed.bare_ray):.2f} s"
    yield row("Start to answer, `ray`", f"{on_ray:.2f} s", bare, "1.5 s more")
    yield row(
        "`mrip --help`", f"{median(speed.command_seconds, speed.MRIP, '--help'):.2f} s", "", "0.4 s"
    )
    study = ("coverage", "mm1", "-p", "load=0.5", "--runs", "1000")
    taken = median(speed.command_seconds, speed.MRIP, *study)
    yield row("`mrip coverage`, 1,000 runs", f"{taken:.1f} s", "", "about 30 s")


def control():
    yield row(
        "Checkpoints a second", f"{median(controller.measure_checkpoints):,.0f}", "", "20,000"
    )
    many = controller.measure_connections()
    held = f"{many['worked']:,} at work, {many['lost']} lost, {many['share_of_core']:.0%} of a core"
    yield row("Encrypted connections", held, "", "1,000")
    share = median(controller.measure_share_of_core)
    yield row("The controller's share of a core", f"{share:.1%}", "", "5%")
    yield row("Decision to last engine stopped", f"{controller.measure_stop():.2f} s", "", "0.2 s")


def simulated():
    yield ""
    yield from scale.table(1 / controller.measure_checkpoints())


def tenfold():
    yield ""
    yield from growth.table()


PARTS = {
    part.__name__: part
    for part in (queue, models, engines, answer, start, control, simulated, tenfold)
}

if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - set(PARTS):
        sys.exit(f"There is no part {min(unknown)}. The parts: {', '.join(PARTS)}.")
    for name in sys.argv[1:] or PARTS:
        for line in PARTS[name]():
            print(line, flush=True)
