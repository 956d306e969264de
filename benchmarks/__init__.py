"""Measurements of speed and scale: python -m benchmarks."""

from pathlib import Path

EXAMPLES = Path(__file__).resolve().parents[1] / "examples"
