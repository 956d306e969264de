import pickle
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from msgspec.structs import astuple

from models.recorder import build, record
from mrip_engines.models import NAMES, System, find
from mrip_protocol.moments import Moments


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


@settings(derandomize=True, deadline=None)
@given(st.integers(1, 300), st.sampled_from([0, 0.1, 1]), st.sampled_from([0, -5, 1e6]))
def test_the_compiled_moments_are_the_protocols(size, occurring, mean):
    rng = np.random.default_rng(size)
    alpha = rng.integers(1, 4, size) * (rng.random(size) < occurring) * 1.0
    y = alpha * rng.normal(mean, 1, size)
    compiled, plain = (
        np.hstack(astuple(of(y, alpha))) for of in (System.moments_of, Moments.of_cycles)
    )
    np.testing.assert_allclose(compiled, plain, rtol=1e-6, atol=1e-7 * size)
