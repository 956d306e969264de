"""The files that cannot be run here are at least well formed."""

import re
import shlex

import pytest
import yaml
from ray.autoscaler._private.util import prepare_config, validate_config

from support import EXAMPLES, ROOT, cli_json

DEPLOY = ROOT / "deploy"


def load(name):
    return yaml.safe_load((DEPLOY / name).read_text())


@pytest.mark.parametrize("name", ["machines.yaml", "aws.yaml", "gcp.yaml"])
def test_a_cluster_file_fits_rays_schema(name):
    validate_config(prepare_config(load(name)))


def test_the_schema_would_notice_a_slip():
    config = load("aws.yaml")
    config["available_node_types"]["spot"]["max_worker"] = 8
    with pytest.raises(Exception, match="max_worker"):
        validate_config(prepare_config(config))


@pytest.mark.parametrize("name", ["machines.yaml", "aws.yaml", "gcp.yaml", "kubernetes/Dockerfile"])
def test_mrip_is_installed_from_a_path_and_never_by_name(name):
    words = " ".join(re.findall(r"pip install (.*)", (DEPLOY / name).read_text())).split()
    assert {"~/mrip-dist/mrip-*.whl", "/src"} & set(words)
    assert not [word for word in words if word.strip("\"'").startswith("mrip")]


def test_the_kubernetes_job_agrees_with_its_image():
    claim, job = yaml.safe_load_all((DEPLOY / "kubernetes/job.yaml").read_text())
    cluster, image = job["spec"]["rayClusterSpec"], (DEPLOY / "kubernetes/Dockerfile").read_text()
    assert f"=={cluster['rayVersion']}" in image
    (volume,) = cluster["headGroupSpec"]["template"]["spec"]["volumes"]
    assert volume["persistentVolumeClaim"]["claimName"] == claim["metadata"]["name"]
    for line in re.findall(r"^COPY ([^-].*) \S+$", image, re.MULTILINE):
        assert all((ROOT / source).exists() for source in line.split())

    _, command, model, *options = shlex.split(job["spec"]["entrypoint"])
    shortened = ["--backend", "inline", "-n", "1", "--max-cycles", "300"]
    assert cli_json(command, EXAMPLES / model, *options, *shortened, status=3)["cycles"] == 300
