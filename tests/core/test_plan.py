"""A pilot's forecast, against Law's formula and Lavenberg and Slutz's table 1."""

import math
import time
from functools import partial

import pytest

import mrip
from support import cli, cli_json

plan = partial(mrip.plan, backend="inline", seed=1)
# The table's 929 at load 0.4 is a misprint: its own 1,190 customers over 1.67 a tour make 714.
TABLE_1 = {
    0.1: 75,
    0.2: 196,
    0.3: 392,
    0.4: 714,
    0.5: 1260,
    0.6: 2240,
    0.7: 4150,
    0.8: 8550,
    0.9: 23400,
}


def laws_tours(load, moments, width):
    """Tours for a 95% interval of this relative width on M/G/1's time in system, as Q + β."""
    b1, b2, b3, b4 = moments
    rate, served = load / b1, 1 / (1 - load)
    variance = rate * b4 / 4 + (1 + load) * b3 / 3 + 5 * rate**2 * served * b3 * b2 / 6
    variance += rate**3 * served**2 * b2**3 / 2 + rate * (1 + load) * served * b2**2 / 4
    time_in_system = b1 + rate * b2 * served / 2
    return 4 * 1.959964**2 * rate * served**3 * variance / (served * width * time_in_system) ** 2


def classic_plan(load, service, precision):
    params = {"load": load, "service": service, "indirect": True}
    options = {"metrics": ["time_in_system"], "rule": "classic", "cycles": 2_000_000}
    return plan("mg1", params=params, precision=precision, **options)


@pytest.mark.parametrize("load", TABLE_1)
def test_lavenberg_and_slutzs_table(load):
    printed = pytest.approx(TABLE_1[load], rel=0.005, abs=1)  # whole tours, to three digits
    assert laws_tours(load, (12, 150, 1944, 25993.6), 0.1) == printed
    found = classic_plan(load, "uniform(1, 3) + uniform(4, 12) + uniform(1, 3)", 0.05)
    # s² has a relative standard error of at most 7% here, at load 0.9, and under 2% up to 0.5.
    assert found.cycles == pytest.approx(TABLE_1[load], rel=0.08 if load <= 0.5 else 0.28)
    assert found.low < found.cycles < found.high


def test_laws_formula_for_exponential_service():
    found = classic_plan(0.5, "exponential(1)", 0.001)
    assert found.cycles == pytest.approx(laws_tours(0.5, (1, 2, 6, 24), 0.002), rel=0.1)


def test_the_guard_is_allowed_for():
    # An exponential has s = r and v² = 8/n, so n solves 1.96 (1 + 32/n) / √n = 0.1.
    found = plan(
        lambda sim: sim.cycles(x=(sim.rng.exponential(size=sim.wanted), [1] * sim.wanted)),
        precision=0.1,
        cycles=100_000,
    )
    assert 1.96 * (1 + 32 / found.cycles) / math.sqrt(found.cycles) == pytest.approx(0.1, 0.02)


def test_the_time_follows_the_pilots_pace():
    found = plan(lambda rng: time.sleep(0.005) or rng.exponential(), precision=0.01, cycles=60)
    assert 0.005 * found.cycles <= found.seconds <= 2 * found.pilot.seconds / 60 * found.cycles


def test_from_the_command_line():
    options = ["mm1", "--precision", "0.1%", "--cycles", 5000, "--backend", "inline"]
    assert "The target for wait needs about" in cli("plan", *options).stdout
    found = cli_json("plan", *options)
    assert found["low"] < found["cycles"] < found["high"]
    assert found["pilot"]["cycles"] == 5000


def test_a_pilot_with_no_interval_says_so():
    found = plan(lambda: 1, cycles=40)
    assert found.cycles is None
    assert "no interval for value" in str(found)


def test_a_plan_allows_for_a_minimum_of_simulated_time():
    def unit_cycles(sim):
        ones = [1] * sim.wanted
        sim.cycles(ones, x=(sim.rng.random(sim.wanted), ones))

    found = mrip.plan(unit_cycles, min_sim_time=1e6, max_cycles=300, backend="inline", seed=1)
    assert found.cycles == pytest.approx(1e6, abs=1)
