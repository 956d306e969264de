import pickle
import subprocess
import sys

import numpy as np
import pytest

from models.recorder import build, record
from mrip_engines.models import NAMES, find


def test_other_names_are_left_to_the_caller():
    assert find("model.py:queue") is None


@pytest.mark.parametrize("name", [name for name in NAMES if name != "ar1"])
def test_a_block_depends_on_its_stream_alone(name):
    system = build(name)

    def block(system, wanted, seed):
        return record(system, wanted, seed=seed).column(system.metrics[0], 0)

    first = block(system, 50, seed=1)
    assert not np.array_equal(block(system, 50, seed=2), first)
    np.testing.assert_array_equal(block(system, 50, seed=1), first)
    np.testing.assert_array_equal(block(pickle.loads(pickle.dumps(system)), 20, seed=1), first[:20])


def test_building_a_model_loads_nothing_heavy():
    script = (
        "import sys; from mrip_engines.models import NAMES, find\n"
        "for name in NAMES: find(name)()\n"
        "assert not {'numba', 'scipy'} & sys.modules.keys()"
    )
    subprocess.run([sys.executable, "-c", script], check=True)
