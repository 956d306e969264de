"""Lays out the C client as `include/` and `lib/`, where a Makefile expects an installed library."""

import os
import shlex
import shutil
import subprocess
import tempfile
from pathlib import Path

import mrip_engines
from mrip_protocol.errors import RunError, UsageError

C_CLIENT = Path(mrip_engines.__file__).parent / "c"

# Akaroa2 parses its options in libargs. Here there is nothing to parse, but -largs must link.
_LIBRARIES = {
    "libmrip.a": (["mrip.c"], []),
    "libakaroa.a": (["mrip.c", "akaroa.c", "distributions.c"], ["-DMRIP_AKAROA"]),
    "libargs.a": (["args.c"], []),
}


def make_prefix(directory: Path) -> None:
    """Compile the libraries with $CC and $CFLAGS, and put them and the headers in `directory`."""
    _refuse_to_replace_akaroa2(directory)
    with tempfile.TemporaryDirectory() as name:
        build = Path(name)
        for library, (sources, flags) in _LIBRARIES.items():
            paths = [str(C_CLIENT / "src" / source) for source in sources]
            flags = ["-O2", "-fPIC", *flags, *shlex.split(os.environ.get("CFLAGS", ""))]
            _call("CC", "cc", [*flags, f"-I{C_CLIENT / 'include'}", "-c", *paths], build)
            objects = [Path(source).with_suffix(".o").name for source in sources]
            _call("AR", "ar", ["rcs", library, *objects], build)
        try:
            for path in C_CLIENT.rglob("*.[cHh]"):
                _copy(path, directory / path.relative_to(C_CLIENT))
            for library in _LIBRARIES:
                _copy(build / library, directory / "lib" / library)
        except OSError as error:
            raise UsageError(
                f"Cannot write {error.filename}: {error.strerror}. Name a directory of your own."
            ) from None


def _copy(source: Path, target: Path) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    shutil.copyfile(source, target)


def _refuse_to_replace_akaroa2(directory: Path) -> None:
    header = directory / "include" / "akaroa.H"
    ours = header.is_file() and b"MRIP_AKAROA_H" in header.read_bytes()
    if not ours and (header.exists() or any((directory / "lib").glob("libakaroa.*"))):
        raise UsageError(
            f"{directory} holds another installation of Akaroa, which would be overwritten. "
            "Name a new directory, and point your Makefile at that."
        )


def _call(variable: str, default: str, arguments: list[str], cwd: Path) -> None:
    tool = shlex.split(os.environ.get(variable, "")) or [default]
    found = shutil.which(tool[0])
    if found is None:
        raise UsageError(
            f"The libraries are built with {tool[0]}, which was not found. "
            f"Install a C compiler, or name the tool in the environment variable {variable}."
        )
    command = [os.path.abspath(found), *tool[1:], *arguments]
    done = subprocess.run(command, cwd=cwd, capture_output=True, text=True, errors="replace")
    if done.returncode:
        raise RunError(f"{shlex.join(command)} failed. Check CC and CFLAGS.\n{done.stderr.strip()}")
