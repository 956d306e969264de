import sys
from pathlib import Path

import pytest

BANK = """
import os
import time

def queue(sim, load=0.3):
    time.sleep(float(os.environ.get("PAUSE", 0)))
    wait = 0.0
    while sim.running:
        if wait == 0.0:
            sim.regenerate()
        service = sim.rng.exponential()
        sim.observe("wait", wait)
        sim.observe("stay", wait + service)
        wait = max(0.0, wait + service - sim.rng.exponential(1 / load))

def day(rng, mean=1.0):
    time.sleep(float(os.environ.get("PAUSE", 0)))
    return rng.exponential(mean)

def fragile(rng):
    draw = rng.random()
    if draw < 0.02:
        raise ZeroDivisionError(draw)
    return draw

def endless(sim):
    level = 0.0
    while sim.running:
        level = 0.5 * level + sim.rng.random()
        sim.observe("level", level)
"""


@pytest.fixture(autouse=True)
def bank(in_empty_directory, monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))
    Path("bank.py").write_text(BANK)
    return Path("bank.py")
