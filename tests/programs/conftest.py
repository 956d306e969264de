import subprocess
from functools import cache
from pathlib import Path

import pytest

from mrip.akaroa.prefix import make_prefix

STRICT = ["-Wall", "-Wextra", "-Werror", "-pedantic"]
SANITIZERS = ["-g", "-fsanitize=address,undefined", "-fno-sanitize-recover=all"]


@pytest.fixture(autouse=True)
def logs_stay_with_the_test(tmp_path, monkeypatch):
    monkeypatch.setenv("TMPDIR", str(tmp_path))
    monkeypatch.setattr("tempfile.tempdir", None)


@pytest.fixture(scope="session")
def build(tmp_path_factory):
    """Compiles a file in sources/, or the body of a main function, against a fresh prefix."""

    @cache
    def prefix(sanitized):
        directory = tmp_path_factory.mktemp("prefix")
        with pytest.MonkeyPatch.context() as patch:
            patch.setenv("CFLAGS", " ".join(["-std=c99", *STRICT, *SANITIZERS * sanitized]))
            make_prefix(directory)
        return directory

    @cache
    def build(source, *flags, sanitized=False):
        directory = tmp_path_factory.mktemp("program")
        if ";" in str(source):
            headers = ["mrip.h", "akaroa.H", "math.h", "stdio.h", "stdlib.h", "time.h", "unistd.h"]
            includes = "".join(f"#include <{header}>\n" for header in headers)
            path = directory / "main.c"
            path.write_text(f"{includes}int main(void) {{ {source} }}\n")
        else:
            path = Path(__file__).parent / "sources" / source
        compiler, root = "g++" if path.suffix == ".cc" else "gcc", prefix(sanitized)
        command = [compiler, "-O1", *STRICT, *SANITIZERS * sanitized, f"-I{root}/include", path]
        libraries = [f"-L{root}/lib", *(flags or ["-lmrip", "-lm"])]
        subprocess.run([*command, *libraries, "-o", directory / "model"], check=True)
        return str(directory / "model")

    return build
