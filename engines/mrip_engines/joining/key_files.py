"""Files that hold a run's key. No message here shows what such a file contains."""

import os
import re
import shlex
import stat
import tempfile
from pathlib import Path

from mrip_engines.text import read_text
from mrip_protocol.errors import UsageError
from mrip_protocol.keys import new_key

_KEY = re.compile(r"[!-~]{32,1024}")


def read_key(path: Path) -> str:
    key = read_text(path).strip()
    if not _KEY.fullmatch(key):
        raise UsageError(
            f"{path} holds no key. A key is one line of 32 to 1,024 ASCII characters without "
            "spaces. Copy the run's key file, or let `mrip run --key-file` make a new one."
        )
    status = path.stat()
    # As with SSH, a file of another owner is that owner's affair: a mounted secret, say.
    exposed = status.st_uid == os.getuid() and status.st_mode & (stat.S_IRWXG | stat.S_IRWXO)
    if exposed and stat.S_ISREG(status.st_mode):
        raise UsageError(
            f"{path} is open to other users, and whoever has the key can change the run's answer. "
            f"Make it private: chmod 600 {shlex.quote(str(path))}"
        )
    return key


def read_or_make_key(path: Path) -> str:
    """Raises OSError if the file is missing and cannot be made."""
    if path.exists():
        return read_key(path)
    key = new_key()
    # The file appears whole, since an engine may be waiting for it, and private from the start.
    with tempfile.NamedTemporaryFile("w", dir=path.parent, suffix=".part") as draft:
        draft.write(f"{key}\n")
        draft.flush()
        try:
            os.link(draft.name, path)
        except FileExistsError:
            return read_key(path)
    return key
