"""A model that dawdles until the test opens a gate, so that every fault falls in mid-run."""

import ctypes
import os
import signal
import time

from mrip_protocol.streams import block_seed


def queue(sim, load=0.5):
    if not os.path.exists("gate"):
        time.sleep(0.1)
    _obey_the_test(sim)
    wait = 0.0
    while sim.running:
        if wait == 0.0:
            sim.regenerate()
        sim.observe("wait", wait)
        wait = max(0.0, wait + sim.rng.exponential() - sim.rng.exponential(1 / load))


def _obey_the_test(sim):
    if os.path.exists("pace"):
        time.sleep(0.1 if os.path.exists(f"slow-{os.getpid()}") else 0.01)
    if os.path.exists(order := f"hold-{os.getpid()}"):
        with open(order) as file:
            seconds = int(file.read())
        os.remove(order)
        ctypes.PyDLL(None).sleep(seconds)  # PyDLL keeps the interpreter's lock
    if os.path.exists("endless-9") and sim.seed == block_seed(1, 9):
        while sim.running:
            time.sleep(0.01)
    if os.path.exists("kill-5") and sim.seed == block_seed(1, 5):
        with open("deaths", "a") as file:
            file.write("x")
        os.kill(os.getpid(), signal.SIGKILL)
