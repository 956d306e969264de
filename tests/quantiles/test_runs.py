"""Quantiles of M/M/1, where all are known. A run to ±5% is within 10% at four standard errors."""

import math
from functools import partial

import numpy as np
import pytest
from examples.single_server import queue

import mrip
from support import bits, cli_json

run = partial(mrip.run, backend="inline", seed=1)
METHODS = ["regenerative", "batch-means", "spectral"]


def time_in_system(load, probability):
    return -math.log(1 - probability) / (1 - load)


def customers(sim, load=0.5):
    """The number in the system is at most k for a share 1 − load^(k + 1) of the time."""
    number, now = 0, 0.0
    while True:
        if number == 0:
            sim.regenerate(now)
        rate = load + (number > 0)
        now += sim.rng.exponential(1 / rate)
        number += 1 if sim.rng.random() < load / rate else -1
        sim.level("number", number, now)


@pytest.mark.parametrize("method", METHODS)
def test_time_in_system(method):
    quantile = {"time_in_system": [0.5, 0.9, 0.99]}
    result = run("mm1", params={"load": 0.5}, quantile=quantile, method=method)
    assert result.converged
    for name, probability in [("p50", 0.5), ("p90", 0.9), ("p99", 0.99)]:
        found = result[f"time_in_system.{name}"]
        assert found.estimate == pytest.approx(time_in_system(0.5, probability), rel=0.1)
        assert found.low < found.estimate < found.high
        assert found.relative_half_width <= 0.05


def test_replications_get_the_interval_of_the_order_statistics():
    def model(seed, rng):
        values[seed] = rng.exponential()
        return values[seed]

    values = {}
    found = run(model, quantile={"value": 0.9}, cycles=1000, rule="classic")["value.p90"]
    ordered = np.sort(list(values.values()))  # 900 ± 1.96 √90 is 881.4 to 918.6
    assert ordered[878] <= found.low <= ordered[881]
    assert ordered[899] <= found.estimate <= ordered[900]
    assert ordered[918] <= found.high <= ordered[921]


def test_a_quantile_beyond_what_was_seen_has_no_interval():
    found = run(lambda rng: rng.normal(100), quantile="value=0.999", max_cycles=300)["value.p99.9"]
    assert (found.converged, found.half_width, found.note) == (False, None, "too few cycles")


@pytest.mark.parametrize("method", METHODS[:2])
def test_an_atom_at_zero(method):
    # At load 0.3, 70% of customers do not wait, and P(wait > t) = 0.3 exp(−0.7 t).
    options = {"quantile": "wait=0.5,0.6,0.9", "metrics": "wait.p90", "method": method}
    result = run(queue, params={"load": 0.3}, **options)
    assert result.converged
    for name in ("wait.p50", "wait.p60"):
        assert (result[name].low, result[name].estimate, result[name].high) == (0, 0, 0)
    assert result["wait.p90"].estimate == pytest.approx(math.log(3) / 0.7, rel=0.1)


@pytest.mark.parametrize("method", METHODS[:2])
def test_a_level_of_whole_numbers_is_weighted_by_time(method):
    result = run(
        customers, quantile={"number": [0.4, 0.8, 0.9]}, metrics="number.p90", method=method
    )
    found = [result[f"number.p{percent}"] for percent in (40, 80, 90)]
    assert [(each.low, each.high) for each in found] == [(0, 0), (2, 2), (3, 3)]


def test_a_level_is_zero_in_the_cycles_and_blocks_before_it_is_set():
    def rarely_set(sim):
        now = 0.0
        while True:
            sim.regenerate(now)
            sim.level("spelt out", 0, now)
            if sim.rng.random() < 0.03:
                height = sim.rng.random()
                for name in ("rare", "spelt out"):
                    sim.level(name, height, now + 0.5)
                    sim.level(name, 0, now + 1)
            now += 1 + sim.rng.random()

    result = run(rarely_set, quantile={"rare": 0.995, "spelt out": 0.995}, cycles=8000)
    one, other = result["rare.p99.5"], result["spelt out.p99.5"]
    assert (one.low, one.estimate, one.high) == pytest.approx(
        (other.low, other.estimate, other.high)
    )
    assert one.estimate == pytest.approx(0.5, abs=0.15)  # 240 heights give it to ± 0.045


def test_the_interval_respects_the_dependence_within_cycles():
    def copies(sim, count):
        while True:
            sim.regenerate()
            sim.observe("x", np.full(count, sim.rng.random()))

    # The longer cycles span several buffers.
    one, many = (
        run(copies, params={"count": n}, quantile="x=0.5", cycles=300) for n in (1, 20_000)
    )
    assert many["x.p50"].half_width == pytest.approx(one["x.p50"].half_width, rel=0.05)


@pytest.mark.parametrize("method", METHODS[:2])
def test_same_seed_same_bits_also_when_resumed(method):
    options = {"params": {"load": 0.5}, "quantile": "wait=0.9", "method": method}
    run("mm1", precision=0.1, out="saved", **options)
    resumed = mrip.resume("saved", precision=0.03, backend="local", engines=2)
    assert bits(resumed) == bits(run("mm1", precision=0.03, **options))


@pytest.mark.parametrize("method", METHODS[:2])
def test_a_constant_has_no_converged_quantile(method):
    def constant(sim):
        while True:
            sim.regenerate()
            sim.observe("x", 2)

    result = run(constant, quantile="x=0.5", metrics="x.p50", max_cycles=10_000, method=method)
    assert (result.converged, result["x.p50"].estimate) == (False, 2)


def sums_only(sim):
    sim.cycles(x=(np.ones(sim.wanted), np.ones(sim.wanted)))


def ratios(sim):
    while True:
        sim.regenerate()
        sim.ratio("x", 1, 2)


@pytest.mark.parametrize(
    ("model", "message"),
    [(sums_only, "y, counts, observations"), (ratios, "Sums have no quantiles")],
)
def test_sums_have_no_quantiles(model, message):
    with pytest.raises(mrip.RunError, match=message):
        run(model, quantile="x=0.5")


@pytest.mark.parametrize(("text", "message"), [("0.99", "METRIC=P"), ("wait=99", "write 99%")])
def test_wrong_quantiles(text, message):
    with pytest.raises(mrip.UsageError, match=message):
        run("mm1", quantile=text)


def test_from_the_command_line():
    options = ["--quantile", "wait=0.99", "--precision", "wait.p99=0.1", "--backend", "inline"]
    metric = cli_json("run", "mm1", "-p", "load=0.5", "--seed", 1, *options)["metrics"]["wait.p99"]
    assert metric["estimate"] == pytest.approx(2 * math.log(50), rel=0.2)
