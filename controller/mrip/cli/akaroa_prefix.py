"""`mrip akaroa-prefix`."""

import shlex
from pathlib import Path
from typing import Annotated

import typer

from mrip.akaroa.prefix import make_prefix


def akaroa_prefix(
    directory: Annotated[
        Path, typer.Argument(metavar="DIR", help="Where include/, lib/ and src/ are to go.")
    ],
) -> None:
    """Lay out headers and libraries for C, C++ and Akaroa2 programs.

    Compiles with $CC and $CFLAGS. Link with -lmrip for mrip.h, or -lakaroa for akaroa.H.
    """
    make_prefix(directory)
    include, lib = (shlex.quote(str(directory / name)) for name in ("include", "lib"))
    print(f"Compile with -I{include}, and link with -L{lib} and -lmrip or -lakaroa.")
