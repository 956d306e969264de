"""Engines run the model that the caller has in memory, whatever has become of its file."""

import subprocess
import sys
from pathlib import Path

MODEL = """
import threading, rates
LOCK, SHIFT, WEIGHTS = threading.Lock(), 1.0, {"a": [1.0]}
def scale(): return 1.0
def draw(rng): return rates.base() + SHIFT + scale() * WEIGHTS["a"][0] * rng.random()
def guarded(rng):
    with LOCK:
        return draw(rng)
"""
SESSION = """
import importlib.util, pathlib, sys, mrip, model

def compare(function):
    options = {"seed": 1, "cycles": 40, "engines": 1, "progress": False}
    results = [mrip.run(function, backend=each, **options) for each in ("inline", "local")]
    print(*(result["value"].estimate for result in results))

model.SHIFT, model.scale, model.rates.BASE = 10.0, lambda: 0.5, 100.0
model.WEIGHTS["a"][0] = 2.0
compare(model.guarded)

pathlib.Path("rates.py").write_text("def base(): return -1000.0")
compare(model.draw)

spec = importlib.util.spec_from_file_location("plugin", "elsewhere/some-plugin.py")
plugin = sys.modules["plugin"] = importlib.util.module_from_spec(spec)
spec.loader.exec_module(plugin)
compare(plugin.draw)
"""


def test_changed_values_an_edited_file_and_a_module_with_no_importable_name():
    Path("model.py").write_text(MODEL)
    Path("rates.py").write_text("BASE = 0.0\ndef base(): return BASE")
    Path("elsewhere").mkdir()
    Path("elsewhere/some-plugin.py").write_text("def draw(rng): return 110 + rng.random()")
    done = subprocess.run([sys.executable, "-c", SESSION], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    pairs = [line.split() for line in done.stdout.splitlines()]
    assert len(pairs) == 3
    for inline, local in pairs:
        assert inline == local
        assert 110 < float(local) < 111
