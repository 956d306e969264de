"""Open a file of recorded output, whatever saved it."""

import codecs
import gzip
import io
import os
import shutil
import sys
import tempfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO

from mrip.recorded.arrays import npy_table
from mrip.recorded.table import Table
from mrip.recorded.text_table import text_table
from mrip_engines.text import find_encoding
from mrip_protocol.errors import UsageError

HEAD = 1 << 16  # bytes that the encoding is judged by
_NOT_TABLES = {
    b"PK\x03\x04": "a workbook or a zip archive",
    b"\xd0\xcf\x11\xe0": "an Excel workbook",
    b"PAR1": "a Parquet file",
    b"\x89HDF": "an HDF5 file",
}


@contextmanager
def open_table(path: str | os.PathLike[str], decimal: str | None = None) -> Iterator[Table]:
    """The table in a text, gzip or .npy file. `-` is standard input."""
    source = "standard input" if path == "-" else os.fspath(path)
    try:
        with ExitStack() as stack:
            raw = sys.stdin.buffer if path == "-" else stack.enter_context(_open(path))
            head, stream = _peek(raw)
            if packed := head.startswith(b"\x1f\x8b"):
                head, stream = _peek(gzip.open(stream))  # noqa: SIM115 (the stack closes the file)
            if not head.startswith(b"\x93NUMPY"):
                yield _text(head, stream, source, decimal)
            elif packed or not Path(path).is_file():
                copy = Path(stack.enter_context(tempfile.TemporaryDirectory()), "copy.npy")
                with copy.open("wb") as file:
                    shutil.copyfileobj(stream, file)
                yield npy_table(copy, source)
            else:
                yield npy_table(Path(path), source)
    except FileNotFoundError:
        raise UsageError(f"There is no file {source} (looked from {Path.cwd()}).") from None
    except (OSError, EOFError, zlib.error) as error:
        reason = getattr(error, "strerror", None) or error
        raise UsageError(f"{source} cannot be read: {reason}.") from None


def _open(path: str | os.PathLike[str]) -> IO[bytes]:
    return Path(path).expanduser().open("rb")


def _text(head: bytes, stream: IO[bytes], source: str, decimal: str | None) -> Table:
    for magic, kind in _NOT_TABLES.items():
        if head.startswith(magic):
            raise UsageError(f"{source} is {kind}. Save the table as CSV or .npy.")
    encoding, legacy = find_encoding(head), False
    try:
        text = codecs.getincrementaldecoder(encoding)().decode(head)
    except UnicodeDecodeError:
        # Digits and delimiters are the same in every code page, so only names can suffer.
        legacy = encoding == "utf-8"
        encoding = "cp1252" if legacy else encoding
        text = head.decode(encoding, "replace")
    if "\0" in text:
        raise UsageError(f"{source} is not a text file. Save the table as CSV or .npy.")
    encoding = "utf-8-sig" if encoding == "utf-8" else encoding
    table = text_table(io.TextIOWrapper(stream, encoding, errors="replace"), source, decimal)
    if legacy and not all(name.isascii() for name in table.columns):
        table.notes.append(f"{source} is not UTF-8, so its names were read as Windows-1252.")
    return table


def _peek(stream: IO[bytes] | gzip.GzipFile) -> tuple[bytes, IO[bytes]]:
    """The first bytes, and a stream that still begins with them. A pipe cannot be rewound."""
    head = stream.read(HEAD)

    class Rejoined(io.RawIOBase):
        unread = io.BytesIO(head)

        def readable(self) -> bool:
            return True

        def readinto(self, buffer: memoryview) -> int:  # type: ignore[override]
            data = self.unread.read(len(buffer)) or stream.read(len(buffer))
            buffer[: len(data)] = data
            return len(data)

    return head, io.BufferedReader(Rejoined(), HEAD)
