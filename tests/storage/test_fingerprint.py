import functools
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mrip.storage.origin import as_text, from_text
from mrip_engines.loading import digest
from mrip_engines.loading.fingerprint import model_fingerprint, model_parts, params_parts
from mrip_engines.loading.model import resolve_model

MODEL = """
import math
import side

def model(rng, scale=1.0):
    from tools import extra
    return side.draw(rng) * scale + extra.SHIFT

if __name__ == "__main__":
    print("precision 0.05")
"""
FILES = {
    "main.py": MODEL,
    "side.py": "def draw(rng):\n    return rng.random()\n",
    "tools/__init__.py": "",
    "tools/extra.py": "from .deep import SHIFT\n",
    "tools/deep.py": "SHIFT = 1\n",
    "unused.py": "x = 1\n",
}


@pytest.fixture(autouse=True)
def own_imports(monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))
    yield
    sys.modules.pop("side", None)


def project(folder, changes={}, main="main.py"):  # noqa: B006
    for name, text in (FILES | changes).items():
        path = Path(folder, main if name == "main.py" else name)
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(text.encode())
    return model_fingerprint(resolve_model(f"{folder}/{main}:model"))


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"main.py": "\ufeff# A comment\n" + MODEL.replace("\n", "\r\n")},
        {"side.py": 'def draw( rng ):\n\t"""Uniform."""\n\treturn (rng.random())\n'},
        {"main.py": MODEL.replace("0.05", "0.01")},
        {"unused.py": "x = 2\n"},
    ],
)
def test_what_cannot_change_a_model_leaves_its_fingerprint(changes):
    assert project("a") == project("else/where", changes, main="renamed.py")


@pytest.mark.parametrize(
    "changes",
    [
        {"main.py": MODEL.replace("scale=1.0", "scale=1")},
        {"main.py": MODEL.replace("scale +", "scale -")},
        {"side.py": "def draw(rng):\n    return rng.normal()\n"},
        {"tools/deep.py": "SHIFT = True\n"},
    ],
)
def test_a_change_in_any_imported_neighbour_shows(changes):
    assert project("a") != project("b", changes)


def python(code, script="script.py", **environment):
    Path(script).write_text(code)
    done = subprocess.run(
        [sys.executable, script], env=os.environ | environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return done.stdout.split()


def test_a_scripts_function_is_its_files_unless_the_script_changes_what_it_reads():
    script = """
from mrip_engines.loading.fingerprint import model_fingerprint
from mrip_engines.loading.model import resolve_model
LOAD = 0.5
def load(): return LOAD
def model(rng): return rng.random() * load()
if __name__ == "__main__":
    for LOAD in (0.5, 0.9):
        print(model_fingerprint(resolve_model(model)))
"""
    same, other = python(script)
    assert same == model_fingerprint(resolve_model("script.py:model")) != other


def test_it_is_the_same_in_every_process_and_needs_neither_ray_nor_numba():
    script = """
import dataclasses, enum, sys
import numpy as np
from mrip_engines.loading.fingerprint import model_fingerprint, params_parts
from mrip_engines.loading.model import resolve_model
Kind = enum.Enum("Kind", "FAST SLOW")
@dataclasses.dataclass
class Shop:
    names: set
    kind: Kind
def model(shop, table): return shop.kind in {"a", "b", "c"}
params = {"shop": Shop({"x", "y", "z"}, Kind.FAST), "table": [np.eye(2), np.random.default_rng()]}
for each in (resolve_model(model, params), resolve_model("cyclic", {"system": 2})):
    print(model_fingerprint(each), params_parts(each))
assert not {"ray", "numba"} & sys.modules.keys()
"""
    assert python(script, PYTHONHASHSEED="1") == python(script, "other.py", PYTHONHASHSEED="2")


def test_a_notebooks_function_counts_with_all_that_it_refers_to():
    def cell(rate=2, body="x * RATE", unused=0):
        space = {"__name__": "__main__", "RATE": rate, "unused": unused}
        exec(f"def scaled(x): return {body}\ndef model(rng): return scaled(rng.random())", space)
        return model_fingerprint(resolve_model(space["model"]))

    assert cell() == cell(unused=1)
    assert len({cell(), cell(rate=3), cell(body="x / RATE")}) == 3


def test_closures_and_partials_differ_by_their_values():
    def make(rate):
        return lambda rng, shift=0: rng.exponential(rate) + shift

    models = [make(1), make(2), *(functools.partial(make(1), shift=n) for n in (1, 2))]
    assert len({model_fingerprint(resolve_model(each)) for each in [*models, make(1)]}) == 4


def test_parameters_count_apart_from_the_model():
    def of(**params):
        model = resolve_model(lambda rng, a=1, b=(1, 2): 0, params)
        return model_fingerprint(model), tuple(sorted(params_parts(model).items()))

    assert of() == of(a=1) == of(b=[1, 2], a=np.int64(1))
    assert of(a=2)[0] == of()[0]
    assert len({of(), of(a=2), of(b=2), of(a="2"), of(b=np.zeros(3)), of(b=np.ones(3))}) == 6


def test_a_built_in_model_counts_with_the_files_that_it_reads():
    def of(name, text):
        Path(name).write_text(text)
        return params_parts(resolve_model("markov", {"matrix": name}))

    even = "0.5,0.5\n0.5,0.5\n"
    assert of("a.csv", even) == of("b.csv", even) != of("a.csv", "0.1,0.9\n0.5,0.5\n")


def test_a_program_counts_with_its_script_and_its_arguments():
    def of(text, *arguments):
        Path("sim.sh").write_text(text)
        return model_parts(resolve_model(["sh", *arguments]))

    assert of("echo 1", "sim.sh", "3") == of("echo 1", os.path.abspath("sim.sh"), "3")
    assert of("echo 1", "sim.sh", "3") != of("echo 1", "sim.sh", "4")
    assert of("echo 1", "sim.sh")["sim.sh"] != of("echo 2", "sim.sh")["sim.sh"]


def test_a_value_that_holds_itself_has_a_digest():
    one, other = [1], [2]
    one.append(one)
    other.append(other)
    assert digest.of_value(one) != digest.of_value(other)


plain_values = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats(allow_nan=False) | st.text(),
    lambda inner: st.lists(inner) | st.dictionaries(st.text(), inner),
    max_leaves=8,
)


@given(
    plain_values | st.tuples(st.integers(), st.text()) | st.dictionaries(st.integers(), st.none())
)
def test_a_plain_parameter_comes_back_exactly(value):
    assert repr(from_text(as_text(value))) == repr(value)


@pytest.mark.parametrize("value", [np.ones(2), np.float32(0.1), Path("x"), len, range(3)])
def test_any_other_is_not_passed_off_as_saved(value):
    assert as_text(value) is None
