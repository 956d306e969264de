"""What travels with a model. The caller's folder is removed before the parcel is opened."""

import pickle
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from mrip.backends.on_ray import files as ray_files
from mrip.backends.on_ray.files import travelling
from mrip_engines.loading.model import resolve_model
from mrip_protocol.errors import UsageError

PACK = """
import pickle, sys
from mrip.backends.on_ray.files import travelling
from mrip_engines.loading.model import resolve_model
{prelude}
parcel = travelling([resolve_model({model})])
sys.stdout.buffer.write(pickle.dumps(parcel))
"""
UNPACK = """
import pickle, subprocess, sys
from mrip_engines.loading.snapshot import leave_copies
model = pickle.load(sys.stdin.buffer).unpack(0)
if hasattr(model.function, "argv"):
    subprocess.run(model.function.argv, cwd=model.function.cwd, check=True)
else:
    print(model.function(**model.params))
leave_copies()
"""
HELPER = "from pathlib import Path\nX = (Path(__file__).parent / 'x.txt').read_text()"


@pytest.fixture
def caller(tmp_path, monkeypatch):
    for name in ("caller/work", "node"):
        (tmp_path / name).mkdir(parents=True)
    monkeypatch.chdir(tmp_path / "caller/work")
    monkeypatch.setenv("TMPDIR", str(tmp_path / "node"))
    return tmp_path / "caller"


def write(files):
    for name, text in files.items():
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_text(text)
        Path(name).chmod(0o755)


def python(*words, **options):
    done = subprocess.run([sys.executable, *words], capture_output=True, **options)
    assert done.returncode == 0, done.stderr.decode()
    return done.stdout


def pack(model, prelude=""):
    write({"pack.py": PACK.format(model=model, prelude=prelude)})
    return python("pack.py")


def unpack(parcel, caller):
    return python("-c", UNPACK, input=parcel, cwd=caller.parent / "node").decode().strip()


def sent(model="model.py"):
    return {Path(path) for path in travelling([resolve_model(model)]).snapshot.files}


CASES = {
    "file in another folder": (
        {
            "../lib/model.py": "import helper\ndef f(): return helper.X + open('y.txt').read()",
            "../lib/helper.py": HELPER,
            "../lib/x.txt": "4",
            "y.txt": "2",
        },
        "'../lib/model.py:f'",
        "",
    ),
    "package": (
        {
            "plant/__init__.py": "",
            "plant/line.py": "def f():\n    from .helper import X\n    return X",
            "plant/helper.py": HELPER,
            "plant/x.txt": "42",
        },
        "'plant.line:f'",
        "",
    ),
    "__main__ with a package from elsewhere": (
        {"../lib/tools/__init__.py": HELPER, "../lib/tools/x.txt": "4", "y.txt": "2"},
        "f",
        "import os; sys.path.append('../lib'); import tools\n"
        "def f(): return tools.X + open(os.path.dirname(__file__) + '/y.txt').read()",
    ),
    "parameters that name files": (
        {
            "model.py": "def f(a, b): return open(a).read() + b.read_text()",
            "../a": "4",
            "../b": "2",
        },
        "'model.py', {'a': '../a', 'b': Path('../b').resolve()}",
        "from pathlib import Path",
    ),
    "program": (
        {"../bin/sim": '#!/bin/sh\ncat "$1" y.txt', "../x.txt": "4", "y.txt": "2"},
        "['../bin/sim', os.path.abspath('../x.txt')]",
        "import os",
    ),
}


@pytest.mark.parametrize("case", CASES)
def test_a_model_runs_without_the_callers_disk(caller, case):
    files, model, prelude = CASES[case]
    write(files)
    parcel = pack(model, prelude)
    shutil.rmtree(caller)
    assert unpack(parcel, caller) == "42"
    assert list((caller.parent / "node").iterdir()) == []


def test_ignored_data_is_read_where_the_node_has_it_but_code_is_as_it_was(caller):
    source = "import helper\ndef f(): return helper.X + open('big/y.txt').read()"
    write({"model.py": source, "helper.py": "X = '4'", "big/y.txt": "2", ".rayignore": "big/"})
    parcel = pack("'model.py'")
    assert not any("big/" in path for path in pickle.loads(parcel).snapshot.files)
    write({"helper.py": "X = 'edited'"})
    assert unpack(parcel, caller) == "42"
    assert Path("big/y.txt").read_text() == "2"  # removing the copy followed no link


def test_secrets_environments_and_saved_runs_stay_behind(caller):
    left = [".env", ".git/config", "env/pyvenv.cfg", "mrip-runs/a/key"]
    left += ["out/key", "out/lock", "out/run.json"]
    write({"model.py": "def f(): pass", "data/a.csv": ""} | dict.fromkeys(left, ""))
    Path("data/loop").symlink_to("..")
    here = {str(path.relative_to(Path.cwd())) for path in sent() if caller in path.parents}
    assert here == {"model.py", "data/a.csv"}


def test_of_a_home_directory_only_code_travels(caller, monkeypatch):
    monkeypatch.setenv("HOME", str(Path.cwd()))
    write({"model.py": "def f(): pass", "other.py": "", "key.pem": "", "mail/inbox": ""})
    assert {path.name for path in sent() if caller in path.parents} == {"model.py", "other.py"}


def test_a_built_in_model_and_an_interpreter_do_not_travel(caller):
    write({"model.awk": ""})
    assert sent("mm1") == set()
    assert Path(sys.executable) not in sent([sys.executable, "model.awk"])
    assert Path(shutil.which("sh")) not in sent(["sh", "model.awk"])


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_too_much_is_refused_until_it_is_ignored(caller, encoding):
    write({"model.py": "def f(): pass"})
    with open("trace.bin", "wb") as trace:
        trace.truncate(ray_files.MAX_BYTES + 1)
    with pytest.raises(UsageError, match=r"100 MB.*trace\.bin.*\.rayignore"):
        sent()
    Path(".rayignore").write_bytes("*.bin \r\n# large\r\n".encode(encoding))
    assert Path("model.py").resolve() in sent()


def test_too_many_files_are_refused(caller, monkeypatch):
    monkeypatch.setattr(ray_files, "MAX_FILES", 5)
    write({"model.py": "def f(): pass"} | {f"frames/{number}": "" for number in range(6)})
    with pytest.raises(UsageError, match="frames alone has 6 files"):
        sent()
