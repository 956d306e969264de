"""`ray up`, `ray submit` and `ray job submit` from a laptop, over SSH, as the manual has them."""

import json
import secrets
import shutil

import pytest
import yaml
from ray.autoscaler._private.util import prepare_config

from cluster.machines import finish, need
from cluster.project import (
    FILES,
    OPTIONS,
    machines_of,
    result_in,
    slow_down,
    speed_up,
    wait_until_working,
)
from support import ROOT, bits

SMALL = " --num-cpus=1 --object-store-memory=100000000"


def serve_ssh(machine, public_key):
    machine.write(
        {
            ".ssh/authorized_keys": public_key,
            ".profile": ". ~/.bashrc\n",
            ".bashrc": "".join(f"export {k}={v}\n" for k, v in machine.environment.items()),
            "sshd_config": f"HostKey {machine.home}/host_key\nPidFile none\nStrictModes no\n",
        }
    )
    machine.run(
        "mount -t tmpfs none /run && mkdir /run/sshd && ssh-keygen -q -t ed25519 -N '' -f host_key"
        " && $(command -v sshd) -f ~/sshd_config -E ~/sshd.log"
    )


def cluster_file(head, worker):
    """deploy/machines.yaml, filled in. No package can be fetched here, so this Python is used."""
    config = yaml.safe_load((ROOT / "deploy/machines.yaml").read_text())
    config["cluster_name"] += secrets.token_hex(4)
    config["provider"] |= {"head_ip": head.address, "worker_ips": [worker.address]}
    config["auth"]["ssh_user"] = "root"
    config["setup_commands"] = ["ls ~/mrip-dist/versions.txt"]
    for commands in ("head_start_ray_commands", "worker_start_ray_commands"):
        config[commands][-1] += SMALL
    # The worker is left off until the autoscaler has a reason to start it.
    config["head_start_ray_commands"][-1] = (
        "AUTOSCALER_UPDATE_INTERVAL_S=1 " + config["head_start_ray_commands"][-1]
    )
    config = prepare_config(config)
    (kind,) = config["available_node_types"].values()
    kind |= {"resources": {"CPU": 1}, "min_workers": 0}
    return yaml.safe_dump(config)


@pytest.fixture(scope="module")
def machines(network):
    need("sshd", "ssh", "ssh-keygen", "rsync")
    laptop, head, worker = map(network.add, ["laptop", "head", "worker"])
    laptop.write(FILES | {"dist/versions.txt": "", "cluster.yaml": cluster_file(head, worker)})
    shutil.copy(ROOT / "deploy/submit.py", laptop.files)
    laptop.run("mkdir .ssh && ssh-keygen -q -t ed25519 -N '' -f .ssh/mrip-cluster")
    for machine in (head, worker):
        serve_ssh(machine, (laptop.files / ".ssh/mrip-cluster.pub").read_text())
    ssh = f"ssh -i .ssh/mrip-cluster -o StrictHostKeyChecking=no root@{head.address} true"
    if (tried := laptop.run(ssh, status=None)).returncode:
        pytest.skip(f"sshd lets nobody in here: {(head.files / 'sshd.log').read_text()} {tried}")
    laptop.run("ray up -y cluster.yaml")
    return laptop, head, worker


def test_ray_submit_makes_the_autoscaler_grow_and_results_come_back(machines, quiet):
    laptop, head, worker = machines
    slow_down(head, worker)
    laptop.run("ray rsync-up cluster.yaml model/ '~/model/'")
    assert not (worker.files / "mrip-dist").exists()
    run = laptop.start(f"ray submit cluster.yaml submit.py -- run model.py:queue {OPTIONS} -n 2")
    wait_until_working(worker, run)
    speed_up(head, worker)
    finish(run)
    laptop.run("ray rsync-down cluster.yaml '~/model/mrip-runs/' mrip-runs/")
    (saved,) = laptop.files.glob("mrip-runs/*/result.json")
    result = json.loads(saved.read_text())
    assert bits(result) == quiet
    assert machines_of(result) == {"head", "worker"}


def test_a_script_of_the_users_own_finds_the_cluster_under_ray_submit(machines):
    laptop, head, _ = machines
    script = (
        "import mrip, ray\n"
        "result = mrip.run(lambda rng: rng.random(), cycles=50, engines=1)\n"
        "print('ran', result.cycles, 'on', ray.get_runtime_context().gcs_address)\n"
    )
    laptop.write({"study.py": script})
    assert f"ran 50 on {head.address}:6379" in laptop.run("ray submit cluster.yaml study.py").stdout


def test_ray_job_submit(machines, quiet):
    _, head, worker = machines
    head.write({name.replace("model/", "job/"): text for name, text in FILES.items()})
    slow_down(head, worker)
    run = head.start(
        "ray job submit --address http://127.0.0.1:8265 --working-dir job -- "
        f"mrip run model.py:queue {OPTIONS} -n 2 --json"
    )
    wait_until_working(worker, run)
    speed_up(head, worker)
    result = result_in(finish(run).stdout)
    assert bits(result) == quiet
    assert "worker" in machines_of(result)
