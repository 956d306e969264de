"""mrip.report."""

import os
from pathlib import Path

from mrip.api.load import load
from mrip.reports.html.page import page
from mrip.results.coverage import CoverageResult
from mrip.results.result import Result
from mrip.results.sweep import Sweep
from mrip.storage.directory import existing
from mrip.storage.files import RECORD, convert, read_document, write_atomically
from mrip.storage.record import Record
from mrip_protocol.errors import UsageError

_NAME = "report.html"


def report(
    directory: str | os.PathLike[str] | Result | Sweep | CoverageResult,
    *,
    out: str | os.PathLike[str] | None = None,
) -> Path:
    """Write one HTML file, which needs no network, and return its path.

    Args:
        directory: where a run, sweep, comparison or coverage study was saved, or its result. It
            may still be going on. The model is not loaded.
        out: a file name that ends in .html, or an existing directory. By default, report.html in
            `directory`. An earlier file of that name is replaced.
    """
    if isinstance(directory, Result | Sweep | CoverageResult):
        if directory.directory is None:
            raise UsageError(
                "A report is made from a saved result, and this one was not saved. Give the run "
                "out=True, or out=DIR."
            )
        directory = directory.directory
    path = existing(directory)
    file = _destination(path if out is None else out)
    subject = load(path)
    saved = path / RECORD
    record = convert(read_document(saved), Record, saved) if os.path.exists(saved) else None
    text = page(subject, record)
    try:
        file.parent.mkdir(parents=True, exist_ok=True)
        write_atomically(file, text.encode())
    except OSError as error:
        raise UsageError(
            f"{file} cannot be written: {error.strerror}. Name another file with --out."
        ) from None
    return file


def _destination(out: object) -> Path:
    if isinstance(out, str | os.PathLike) and os.fspath(out):
        file = Path(os.path.expanduser(out))
        if os.path.isdir(file):
            return file / _NAME
        if file.suffix.lower() in (".html", ".htm"):  # so that a slip overwrites no model or data
            return file
    raise UsageError(f"--out must end in .html, or name an existing directory; not {str(out)!r}.")
