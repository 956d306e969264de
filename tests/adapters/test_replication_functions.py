"""A function that returns one replication's results, as people write one."""

import random
from dataclasses import dataclass

import pandas as pd
import pytest
import simpy
from scipy.stats import poisson

import mrip
from support import EXAMPLES

QUICK = {"backend": "inline", "seed": 1, "progress": False}


def test_the_news_stand():
    model = f"{EXAMPLES}/replications.py:one_day"
    result = mrip.run(model, precision=0.1, confidence=0.999, **QUICK)
    demand = poisson(10)
    unmet = demand.expect(lambda d: d - 10, lb=11)
    truths = {"profit": 5 - unmet, "sold_out": demand.sf(9), "turned_away": unmet / demand.sf(10)}
    assert result.converged
    for name, truth in truths.items():
        assert result[name].low < truth < result[name].high, name
    absent = result.cycles - result["turned_away"].cycles
    assert f"turned_away was None in {absent:,} of {result.cycles:,}" in result.warnings[0]


@dataclass
class Day:
    cost: float
    late: float | None
    site: str


@pytest.mark.parametrize("pack", [pd.Series, lambda day: pd.DataFrame([day]), lambda d: Day(**d)])
def test_other_containers_give_what_a_dict_gives(pack):
    def day():
        late = random.random() if random.random() < 0.5 else None
        return {"cost": random.random(), "late": late, "site": "north"}

    plain, packed = (mrip.run(f, cycles=40, **QUICK) for f in (day, lambda: pack(day())))
    assert (packed.metrics, packed.warnings) == (plain.metrics, plain.warnings)
    assert 0 < packed["late"].cycles < 40


def test_nan_in_a_series_stands_for_none():
    def day():
        return pd.Series({"cost": random.random(), "late": 1.0 if random.random() < 0.5 else None})

    assert 0 < mrip.run(day, cycles=40, **QUICK)["late"].cycles < 40


def test_an_environment_as_a_parameter_is_refused():
    with pytest.raises(mrip.UsageError, match=r"env is a live simpy Environment.*inside the model"):
        mrip.run(lambda env: env.now, params={"env": simpy.Environment()}, **QUICK)


def test_an_environment_from_outside_the_function_is_refused():
    env = simpy.Environment()

    def model(sim):
        mrip.watch(sim, simpy.Resource(env))
        env.run(until=env.now + 1)

    with pytest.raises(mrip.RunError, match=r"earlier block.*inside the model"):
        mrip.run(model, method="replications", **QUICK)
