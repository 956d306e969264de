import contextlib

import pytest

from cluster.machines import Network
from cluster.project import FILES, OPTIONS
from support import bits, cli_json


@pytest.fixture(scope="module")
def network():
    with contextlib.closing(Network()) as made:
        yield made


@pytest.fixture(scope="session")
def quiet(tmp_path_factory):
    """The bits of the project's model, from one process with no fault."""
    folder = tmp_path_factory.mktemp("quiet")
    for name, text in FILES.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)
    words = ["run", "model.py:queue", "--backend", "inline", *OPTIONS.split()]
    return bits(cli_json(*words, cwd=folder / "model"))
