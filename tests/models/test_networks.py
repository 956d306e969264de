import codecs
import tomllib
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from models.recorder import assert_agrees, build, record
from mrip_engines.models.network import theory
from mrip_engines.models.network.reading import read_table
from mrip_engines.models.network.system import NetworkSystem
from mrip_protocol.errors import RunError, UsageError

EXAMPLES = Path(__file__).parents[2] / "examples"
OPEN = (EXAMPLES / "network.toml").read_text()
CLOSED = (EXAMPLES / "time_sharing.toml").read_text()

PAPER = {
    "cyclic": [
        *(6.958696, 12.58543, 7.643582, 14.308042, 7.901865, 15.147516),
        *(8.275946, 15.542954, 8.983808, 17.079483, 9.30428, 18.185722),
    ],
    "central-server": [6, 10] * 2 + [10.530612, 18.279978] * 2 + [4.384615, 8.071713] * 2,
    "interactive": [2.389782, 1.810415],
}


def network(text):
    return NetworkSystem("network", *read_table(tomllib.loads(text)))


@pytest.mark.parametrize(
    ("name", "row", "expected"),
    [(name, row, value) for name in PAPER for row, value in enumerate(PAPER[name], 1)],
)
def test_lavenberg_and_sauers_networks(name, row, expected):
    system = build(name, system=row)
    assert list(system.truth().values()) == [pytest.approx(expected, rel=2e-7)]
    cycles = 4000 if name == "interactive" else 100_000
    assert_agrees(build(name, system=row, all_metrics=True), cycles)


def test_a_cycle_is_one_return_to_the_papers_state():
    # Central server 1 has 15 equally likely states, and leaves (1, 1, 2) at rate 2.
    durations = np.concatenate(record(build("central-server"), 200_000).durations)
    assert durations.mean() == pytest.approx(15 / 2, abs=4.5 * durations.std() / 200_000**0.5)


def test_the_open_example_is_a_jackson_network():
    truth = network(OPEN).truth()
    web, database = 2 * 0.8 / (1 - 0.8**2), 0.4 / (1 - 0.4)
    assert truth["response_time"] == pytest.approx((web + database) / 1.2)
    assert truth["web.utilisation"] == pytest.approx(0.8)
    assert truth["database.throughput"] == pytest.approx(0.8)


MIXED = """
classes.web = { arrival_rate = 0.4, entry = { cpu = 0.5, pool = 0.5 } }
classes.mail = { arrival_rate = 0.2, entry = "wire" }
classes.batch = { customers = 3, home = "cpu" }
[stations.cpu]
kind = "processor-sharing"
servers = 2
service = { web = "erlang(1, 2)", batch = "exponential(2)" }
routing = { web = { cpu = 0.2, exit = 0.8 }, batch = "pool" }
[stations.pool]
servers = 2
service = "exponential(1.5)"
routing = { web = "wire", mail = "exit", batch = "cpu" }
[stations.wire]
kind = "infinite-server"
service = "hyperexponential(8, 2)"
routing = { web = "exit", mail = "pool" }
"""
# The order of the queue at `desk` is part of the state, and its classes differ in speed.
NO_PRODUCT_FORM = """
classes.quick = { customers = 3, home = "away" }
classes.slow = { customers = 2, home = "desk" }
regeneration = { desk = { quick = 3, slow = 2 } }
[stations.desk]
servers = 2
service = { quick = "erlang(1, 2)", slow = "hyperexponential(4, 2)" }
routing = { desk = 0.2, away = 0.8 }
[stations.away]
kind = "infinite-server"
service = "exponential(1)"
routing = "desk"
"""


@pytest.mark.parametrize(
    "text",
    [
        OPEN,
        OPEN + "[regeneration]\nweb = 3\ndatabase = 1",
        CLOSED,
        CLOSED.partition("[regeneration]")[0],
        MIXED,
        NO_PRODUCT_FORM,
    ],
    ids=["open", "open-busy", "closed", "closed-chosen", "mixed", "no-product-form"],
)
def test_every_metric_agrees_with_theory(text):
    system = network(text)
    assert tuple(system.truth()) == system.metrics
    assert_agrees(system, 50_000)


def test_the_order_of_a_queue_belongs_to_the_regeneration_state():
    system = network("""
        classes.a = { customers = 2, home = "desk" }
        classes.b = { customers = 1, home = "desk" }
        stations.desk = { service = "exponential(1)", routing = "desk" }
    """)
    # The queue goes round aab, aba, baa, and the first two differ only in the order of waiting.
    assert set(record(system, 100).column("desk.throughput", 0)) == {3}


def test_long_queues_keep_their_order_when_their_rings_grow():
    text = """
        classes.a = { arrival_rate = 0.3, entry = "desk" }
        classes.b = { arrival_rate = 0.69, entry = "desk" }
        stations.desk = { service = "exponential(1)", routing = "exit" }
    """
    roomy = network(text)
    roomy._rings = np.zeros((2, 2**16), np.uint32)
    grown, expected = record(network(text), 4000), record(roomy, 4000)
    area = grown.column("response_time", 0)
    assert (area / np.concatenate(grown.durations)).max() > 150
    assert len(grown.durations) > len(expected.durations)
    np.testing.assert_array_equal(
        grown.column("a.response_time", 0), expected.column("a.response_time", 0)
    )


def test_a_queue_that_would_fill_memory_is_named(monkeypatch):
    monkeypatch.setattr("mrip_engines.models.network.system._MOST_PLACES", 4096)
    with pytest.raises(RunError, match="queue at station web has passed"):
        record(network(OPEN.replace("1.2", "1.4999")), 100_000)


def test_a_busy_open_network_regenerates_though_it_never_empties():
    system = network("""
        classes.calls = { arrival_rate = 90, entry = "agents" }
        stations.agents = { servers = 100, service = "exponential(1)", routing = "exit" }
    """)
    erlang_c = build("ggs", gap="exponential(rate=90)", service="exponential(1)", servers=100)
    assert system.truth()["response_time"] == pytest.approx(erlang_c.truth()["time_in_system"])
    assert_agrees(system, 50_000)


def test_theory_gives_only_what_it_knows():
    truth = network(OPEN.replace('kind = "processor-sharing"', "")).truth()
    assert truth["database.utilisation"] == pytest.approx(0.4)
    assert "response_time" not in truth


@st.composite
def product_form_tables(draw):
    names = [f"s{i}" for i in range(draw(st.integers(2, 3)))]
    classes = {f"c{i}": {"customers": draw(st.integers(1, 2)), "home": "s0"} for i in range(2)}
    means, stations = st.sampled_from([0.5, 1, 2]), {}
    for name in names:
        kind = draw(st.sampled_from(["first-come", "processor-sharing", "infinite-server"]))
        weights = np.array([[draw(st.integers(1, 3)) for _ in names] for _ in classes])
        routes = [dict(zip(names, row / row.sum(), strict=True)) for row in weights]
        stations[name] = {"kind": kind, "routing": dict(zip(classes, routes, strict=True))}
        if kind != "infinite-server":
            stations[name]["servers"] = draw(st.integers(1, 2))
        by_class = {"c0": f"erlang({draw(means)}, 2)", "c1": f"exponential({draw(means)})"}
        stations[name]["service"] = by_class["c1"] if kind == "first-come" else by_class
    return {"classes": classes, "stations": stations}


@settings(derandomize=True, deadline=None, max_examples=15)
@given(product_form_tables())
def test_product_form_balance_equations_and_simulation_agree(table):
    system = NetworkSystem("network", *read_table(table))
    by_convolution = theory._product_form(system.network)
    for tally, rate in theory._balance(system.network, system.state).items():
        assert rate == pytest.approx(by_convolution[tally]), tally
    assert_agrees(system, 10_000)


@pytest.mark.parametrize(
    ("text", "old", "new", "message"),
    [
        (OPEN, "1.2", "1.5", "Station web is unstable: its load is 1 "),
        (OPEN, "0.6", "0.5", "routing of station web sum to 0.9"),
        (OPEN, "0.4, exit = 0.6", "-0.4, exit = 1.4", "station web must be 0 or more"),
        (OPEN, "exit = 0.6", "web = 0.6", "never get from station web or database to exit"),
        (OPEN, "database = 0.4", "databse = 0.4", "station web: 'databse'. Did you mean database"),
        (OPEN, "database = 0.4", "web = 0.4", "No customer ever reaches station database"),
        (OPEN, "servers = 2", "server = 2", "station web: 'server'. Did you mean servers"),
        (OPEN, "servers = 2", "servers = 0", "servers of station web must be a whole number"),
        (OPEN, '"exponential(0.8)"', "0.8", "station web is a bare number"),
        (OPEN, "exponential(0.8)", "uniform(0, 1)", "station web .* exponential stages"),
        (OPEN, "0.5, cv=2", "1e-12, cv=2", "class requests is too small beside the others"),
        (OPEN, 'routing = "web"', "", "Station database has no routing"),
        (OPEN, 'entry = "web"', "customers = 3", "either arrival_rate and entry"),
        (OPEN, "classes.requests", "classes.web", "both a class and a station"),
        (OPEN, "1.2", "1,2", "not valid TOML.* arrival_rate = 1,2"),
        (OPEN, OPEN, "", r"at least one \[classes.NAME\]"),
        (CLOSED, "editors = 12, b", "editors = 11, b", "cannot be reached.* 11 at station term"),
        (CLOSED, "terminals = 0.2", "exit = 0.2", "Station disk sends class builders to exit"),
        (CLOSED, ', builders = "exponential(30)"', "", "station terminals, which has no service"),
        (
            MIXED,
            "[stations.cpu]",
            "regeneration.cpu.mail = 1\n[stations.cpu]",
            "visits station cpu",
        ),
    ],
    ids=lambda value: value[:20],
)
def test_a_bad_file_is_refused_with_the_place(tmp_path, text, old, new, message):
    path = tmp_path / "bad.toml"
    path.write_text(text.replace(old, new))
    with pytest.raises(UsageError, match=f"bad.toml.*{message}"):
        build(path)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"])
@pytest.mark.parametrize("mark", ["", "\ufeff"])
def test_a_file_reads_the_same_however_it_was_saved(tmp_path, encoding, mark):
    path = tmp_path / "saved.toml"
    path.write_bytes(f"{mark}# café\n{OPEN}".replace("\n", "\r\n").encode(encoding))
    assert build(path).network.stations == network(OPEN).network.stations


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ("\n# café\n".encode("cp1252"), "line 2: byte 0xe9 .* Save the file as UTF-8"),
        (codecs.BOM_UTF16_LE + b"a", "not UTF-16 text"),
        (b"PK\x03\x04\x00\x00", "not a text file"),
        (None, "There is no file"),
    ],
)
def test_a_file_that_is_not_text_is_refused(tmp_path, data, message):
    if data:
        (tmp_path / "saved.toml").write_bytes(data)
    with pytest.raises(UsageError, match=message):
        build(tmp_path / "saved.toml")
