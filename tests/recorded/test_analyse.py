"""`mrip analyse`, beside figures worked out without it."""

import math
from pathlib import Path

import numpy as np
import pytest
from scipy import stats
from scipy.signal import lfilter

import mrip
from mrip.recorded import pairs, text_table
from support import EXAMPLES, cli, cli_json

CYCLES = [(5, 3), (0, 1), (34, 5), (10, 4)]  # Crane and Lemoine, section 2.2


def saved(text, name="out.csv"):
    Path(name).write_text(text)
    return name


def ar1(count, seed=1, phi=0.9):
    """Mean 10. The variance of the mean of n values is 1 / (n (1 − φ)²)."""
    return 10 + lfilter([1], [1, -phi], np.random.default_rng(seed).normal(size=count))


def test_crane_and_lemoines_four_cycles():
    result = cli_json("analyse", EXAMPLES / "four_cycles.csv", "--rule", "classic", status=3)
    deviation = np.std([y - 49 / 13 * alpha for y, alpha in CYCLES], ddof=1)
    wait = result["metrics"]["wait"]
    assert wait["estimate"] == pytest.approx(49 / 13, rel=1e-15)
    assert wait["half_width"] == pytest.approx(stats.norm.ppf(0.975) * deviation / (13 / 4) / 2)
    assert (result["cycles"], result["seed"], result["stop_reason"]) == (4, None, "end-of-data")
    assert result["cycles_needed"] == pytest.approx(
        4 * (wait["relative_half_width"] / 0.05) ** 2, 0.1
    )


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("Cycles\n\nALPHA;Wait\n3;5,0\n1;0\n\n5;34\n4;10\n", {}),
        ("wait,customers\n5,3\n0,1\n34,5\n10,4\n", {"method": "regenerative"}),
        ("cycle,k,wait\n1,3,5\n2,1,0\n3,5,34\n4,4,10\n", {"alpha": "K"}),
        (
            "cycle,wait\n1,0\n1,4\n1,1\n2,0\n3,0\n3,9\n3,9\n3,9\n3,7\n4,0\n4,5\n4,3\n4,2\n",
            {"precision": {"WAIT": 0.05}},
        ),
    ],
)
def test_the_same_cycles_in_other_layouts(text, options, monkeypatch):
    monkeypatch.setattr(pairs, "PIECE", 3)
    result = mrip.analyse(saved(text), **options)
    expected = mrip.analyse(CYCLES, method="regenerative")["value"]
    assert (list(result.metrics), result.cycles) == (["wait"], 4)
    assert (result["wait"].low, result["wait"].high) == pytest.approx((expected.low, expected.high))


def test_replications_give_what_the_run_gave():
    def day(rng):
        costs.append(rng.gamma(2))
        return costs[-1]

    costs = []
    run = mrip.run(day, cycles=60, backend="inline", seed=1)["value"]
    recorded = mrip.analyse(list(dict.fromkeys(costs)), method="replications")["value"]
    assert (recorded.low, recorded.high) == pytest.approx((run.low, run.high))


def test_replications_count_alike_however_many_rows_they_have():
    result = mrip.analyse(saved("rep,customer,wait\n1,1,1\n1,2,2\n1,3,6\n2,1,7\n3,1,\n"))
    assert (result.method, result["wait"].estimate, result["wait"].cycles) == ("replications", 5, 2)
    assert "customer" not in result.metrics
    assert "wait has no value in 1 row." in " ".join(result.warnings)


def test_levels_are_averaged_over_time(monkeypatch):
    monkeypatch.setattr(pairs, "PIECE", 2)
    path = saved("time,queue\n0,0\n9,99\n9,10\n10,99\n")
    assert mrip.analyse(path, time="time", warm_up=0)["queue"].estimate == pytest.approx(1)
    assert "--time time" in " ".join(mrip.analyse(path).warnings)
    two_runs = saved("run,t,queue\n1,0,2\n1,5,9\n2,0,4\n2,1,9\n")
    assert mrip.analyse(two_runs, time="t")["queue"].estimate == 3


@pytest.mark.parametrize("method", ["batch-means", "spectral"])
def test_a_series_gets_the_width_that_theory_gives(method):
    result = mrip.analyse(ar1(200_000), method=method, confidence=0.999, rule="classic")
    metric = result["value"]
    ideal = stats.norm.ppf(0.9995) * 10 / math.sqrt(metric.observations - metric.warm_up)
    assert result.converged
    assert metric.low < 10 < metric.high
    assert 0.6 < metric.half_width / ideal < 1.9  # s with a few dozen degrees of freedom, and t


def test_the_forecast_is_near_what_theory_asks():
    result = mrip.analyse(
        np.random.default_rng(1).normal(1, 1, 2000), method="replications", precision=0.01
    )
    assert result.cycles_needed == pytest.approx((1.96 / 0.01) ** 2, rel=0.2)
    assert f"{result.cycles_needed - 2000:,} more" in str(result)


def test_a_narrow_interval_from_too_few_rows_has_not_converged():
    result = mrip.analyse([100.1, 100.2, 100.3], method="replications")
    assert (result.converged, result.cycles_needed) == (False, 30)


def test_every_container_gives_the_same_bits(monkeypatch):
    monkeypatch.setattr(text_table, "PIECE", 50_000)
    series = ar1(40_000)
    text = "".join(f"{x!r}\n" for x in series.tolist())
    np.save("series.npy", series)
    expected = mrip.analyse(series).metrics
    assert mrip.analyse("series.npy").metrics == expected
    assert mrip.analyse(saved("Value\n\n" + text.replace(".", ","))).metrics == expected
    assert cli_json("analyse", input=text)["metrics"]["value"]["low"] == expected["value"].low


def test_each_file_is_a_stream_with_its_own_warm_up():
    for seed in (1, 2):
        np.save(f"{seed}.npy", np.append(np.full(500, 1000.0), ar1(20_000 * seed, seed)))
    result = mrip.analyse(["1.npy", "2.npy"], confidence=0.999)
    assert (result.streams, result.cycles, result.converged) == (2, 61_000, True)
    assert result["value"].low < 10 < result["value"].high


def test_files_of_cycles_are_pooled_by_column_name():
    first = saved("wait,cost,alpha\n5,1,3\n0,1,1\n", "a.csv")
    second = saved("Alpha\tCost\tWait\n5\t1\t34\n4\t1\t10\n", "b.tsv")
    result = mrip.analyse([first, second])
    assert (result["wait"].estimate, result["cost"].estimate) == pytest.approx((49 / 13, 4 / 13))


def test_a_series_passed_off_as_replications_does_not_converge():
    result = mrip.analyse(ar1(5000), method="replications")
    assert (result.converged, result.stop_reason) == (False, "not-independent")
    assert "batch-means" in result.warnings[-1]


def test_growing_and_constant_columns_do_not_converge():
    series = ar1(20_000)
    result = mrip.analyse({"total": np.cumsum(series), "load": np.full(20_000, 0.1), "x": series})
    assert [metric.converged for metric in result.metrics.values()] == [False, False, True]
    assert (result.stop_reason, result.cycles_needed) == ("no-steady-state", None)
    assert "total drifts" in result.warnings[1]
    assert "load does not vary" in result.warnings[2]


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("wait,alpha\n5,3\n,1\n", {}, "line 3: wait has no value"),
        ("wait,alpha\n5,3\n1,-1\n", {}, "line 3: alpha is negative"),
        ("wait,cost\n5,3\n", {"method": "regenerative"}, "--alpha COLUMN"),
        ("wait,cost\n5,3\n", {"metrics": ["wiat"]}, "no column wiat. Did you mean wait"),
        ("wait,cost\n5,3\n", {"precision": {"cots": 0.1}}, "no such metric"),
        ("wait,cost\n5,3\n", {"abs_precision": 1}, "different units"),
        ("wait,who\n5,x\n", {"metrics": ["who"]}, "line 2: 'x' in column who"),
        ("rep,wait\n1,5\n2,6\n1,7\n", {}, "line 4: rep 1 comes again"),
        ("rep,wait\n1,5\n1,6\n2,7\n", {"method": "batch-means"}, "line 4: another rep"),
        ("t,queue\n1,5\n0,6\n", {"time": "t"}, "line 3: t goes backwards"),
        ("t,queue\n1,5\n", {"time": "t"}, "too few rows"),
        ("wait\n1e200\n2\n", {}, "Use units"),
        ("wait\n1\n2\n", {"method": "replications", "warm_up": 1}, "for long runs"),
        ("wait\n1\n2\n", {"decimal": "coma"}, "Did you mean comma"),
    ],
)
def test_mistakes_are_named(text, options, message):
    with pytest.raises(mrip.UsageError, match=message):
        mrip.analyse(saved(text), **options)


def test_files_that_do_not_belong_together():
    text = "wait\n" + "\n".join(map(str, range(20)))
    first = saved(text, "a.csv")
    for second, message in [
        ("./a.csv", "named twice"),
        (saved(text, "copy.csv"), "the very same numbers as a.csv"),
        (saved("cost\n1\n", "other.csv"), "other columns"),
        ("absent.csv", "no file absent.csv"),
        (".", "cannot be read"),
    ]:
        with pytest.raises(mrip.UsageError, match=message):
            mrip.analyse([first, second])


def test_the_command_says_what_is_ambiguous_with_status_2():
    done = cli("analyse", "-", input="5,3\n0,1\n")
    assert (done.returncode, done.stdout) == (2, "")
    assert "standard input, line 1" in done.stderr
