"""A cluster whose nodes have their own addresses and disks. It grows, splits and shrinks."""

import json

import pytest

from cluster.machines import finish
from cluster.project import (
    FILES,
    OPTIONS,
    calls,
    machines_of,
    result_in,
    slow_down,
    speed_up,
    wait_until_working,
)
from support import bits, wait_for

NODE = "--num-cpus=1 --object-store-memory=100000000 --include-log-monitor=false"
RUN = f"cd model && mrip run model.py:queue {OPTIONS} --json --address auto"


@pytest.fixture(scope="module")
def head(network):
    machine = network.add("head")
    machine.write(FILES | {".ray/auth_token": "0123456789abcdef" * 4})
    machine.run(f"ray start --head --include-dashboard=false --no-monitor {NODE}")
    return machine


@pytest.fixture(scope="module")
def worker(network, head):
    machine = network.add("worker")
    slow_down(machine)
    machine.write({".ray/auth_token": (head.files / ".ray/auth_token").read_text()})
    machine.run(f"ray start --address={head.address}:6379 {NODE}")
    return machine


def controller_hosts(head):
    """Where the controller's process listens. One of the ports is Ray's."""
    lines = [line for line in head.run("ss -Hltnp").stdout.splitlines() if "ray::RayHost" in line]
    return sorted(line.split()[3].rpartition(":")[0] for line in lines)


def engines_of(head, out):
    return len(json.loads(head.run(f"cd model && mrip status {out} --json").stdout)["connected"])


def test_a_node_that_joins_is_taken_up_with_the_files_as_they_were(head, request, quiet):
    slow_down(head)
    run = head.start(RUN)
    wait_until_working(head, run)
    alone = controller_hosts(head)
    head.write({"model/data/service.txt": "1.5"})
    try:
        worker = request.getfixturevalue("worker")
        wait_until_working(worker, run)
    finally:
        head.write(FILES)
    assert "127.0.0.1" in alone
    assert controller_hosts(head) == sorted([*alone, head.address])
    speed_up(head, worker)
    done = finish(run)
    result = result_in(done.stdout)
    assert bits(result) == quiet
    assert machines_of(result) == {"head", "worker"}
    assert set(calls(head) + calls(worker)) == {"1"}  # BLAS threads
    assert not (worker.files / "model").exists()


SCRIPT = """
import json, sys, mrip, ray
from pathlib import Path
from parts.pace import keep_pace

FOLDER = Path(__file__).parent

def draw(rng, table):
    keep_pace()
    return rng.normal(float((FOLDER / "data/gap.txt").read_text()) + float(table.read_text()))

ray.init("auto", logging_level="ERROR")
options = {"params": {"table": Path.home() / "table.txt"}, "seed": 1, "cycles": 500}
print(json.dumps(mrip.run(draw, engines=3, **options).to_dict(), indent=2))
print(mrip.run(draw, backend="inline", **options)["value"].estimate)
try:
    mrip.run(draw, address="127.0.0.1:1", **options)
except mrip.UsageError as error:
    print(error)
print(ray.is_initialized())
"""


def test_a_script_with_its_own_ray_init_asks_for_more_than_there_is(head, worker):
    head.write({"model/script.py": SCRIPT, "table.txt": "40"})
    slow_down(head, worker)
    run = head.start("python model/script.py")
    wait_until_working(worker, run)
    speed_up(head, worker)
    out = finish(run).stdout
    result, (inline, refusal, still_connected) = result_in(out), out.splitlines()[-3:]
    assert result["metrics"]["value"]["estimate"] == float(inline) == pytest.approx(42, abs=0.3)
    assert "worker" in machines_of(result)
    assert any("asked for: 3. CPUs in the cluster: 2" in each for each in result["warnings"])
    assert "ray.shutdown()" in refusal
    assert still_connected == "True"


def test_two_runs_share_the_cluster_and_a_partition_heals(head, worker, quiet):
    slow_down(head, worker)
    run = head.start(f"{RUN} --out ../split")
    wait_until_working(worker, run)
    wait_until_working(head, run)

    other = "mrip run mm1 -p load=0.5 --seed 7 --json"
    beside = head.start(f"{other} --address {head.address}:6379")  # though no CPU is free
    alone = json.loads(head.run(f"{other} --backend inline").stdout)
    assert bits(json.loads(finish(beside).stdout)) == bits(alone)

    worker.set_cable("down")
    try:
        wait_for(lambda: engines_of(head, "../split") == 1, 120)
    finally:
        worker.set_cable("up")
    wait_for(lambda: engines_of(head, "../split") == 2, 120)
    wait_until_working(worker, run)
    speed_up(head, worker)
    result = result_in(finish(run).stdout)
    assert bits(result) == quiet
    assert sum(share["losses"] for share in result["engines"].values()) >= 1


def test_what_cannot_be_done_is_said_at_once(network, head, worker):
    head.write({"heavy/model.py": "def draw(rng): return rng.random()"})
    head.run("truncate -s 101M heavy/trace.bin")
    refused = head.run("cd heavy && mrip run model.py --address auto", status=2).stderr
    assert "trace.bin" in refused and ".rayignore" in refused

    refused = head.run("RAY_AUTH_TOKEN=another mrip run mm1 --address auto", status=1).stderr
    assert "wants its token" in refused

    outsider = network.add("outsider")
    refused = outsider.run(f"mrip run mm1 --address {head.address}:6379", status=2).stderr
    assert "ray job submit" in refused
    refused = outsider.run(f"mrip run mm1 --address {head.address}:1", status=1).stderr
    assert "No Ray cluster answers" in refused
    assert "No Ray cluster is running" in outsider.run("mrip run mm1 --address auto", 1).stderr


def test_a_plain_run_does_not_join_the_cluster_that_runs_there(head):
    code = "from mrip.backends.on_ray.address import choose; print(choose(None))"
    assert head.python(code).stdout == "local\n"


def test_a_node_lost_from_a_run_on_a_fixed_port(head, worker, quiet):
    slow_down(head, worker)
    run = head.start(f"{RUN} --listen 0.0.0.0:5555")
    wait_until_working(worker, run)
    assert f"{head.address}:5555" in worker.run("ss -Htn").stdout
    worker.power_off()
    wait_until_working(head, run)
    speed_up(head)
    done = finish(run)
    result = result_in(done.stdout)
    assert bits(result) == quiet
    assert machines_of(result) == {"head", "worker"}
    assert "raylet" not in done.stderr
