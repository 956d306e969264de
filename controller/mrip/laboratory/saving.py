"""Reads a saved coverage study."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from mrip.results.coverage import CoverageResult
from mrip.storage.directory import is_live
from mrip.storage.files import RESULT, convert


def read(document: dict[str, Any], path: Path) -> CoverageResult:
    study = replace(convert(document, CoverageResult, path / RESULT), directory=str(path))
    killed = study.stop_reason is None and not is_live(path)
    return replace(study, stop_reason="interrupted") if killed else study
