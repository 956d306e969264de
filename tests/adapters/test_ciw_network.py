"""What the Ciw adapter records, beside Ciw's own records."""

import gc
import random

import ciw
import pytest
from ciw.dists import Deterministic, Exponential, Sequential, Uniform

from adapters.notebook import Full, Notebook
from mrip_engines.adapters.ciw_network import run_ciw
from mrip_protocol.errors import RunError, UsageError


def single(arrivals=None, services=None, servers=1, **more):
    return ciw.create_network(
        arrival_distributions=[arrivals or Exponential(1)],
        service_distributions=[services or Exponential(2)],
        number_of_servers=[servers],
        **more,
    )


def two_classes(adults=None, children=None, **more):
    return ciw.create_network(
        arrival_distributions={
            "Adult": [adults or Exponential(0.3), None],
            "Child": [children or Exponential(0.2), None],
        },
        service_distributions={c: [Exponential(1), Exponential(0.5)] for c in ("Adult", "Child")},
        routing={"Adult": [[0.0, 0.5], [0.0, 0.0]], "Child": [[0.0, 1.0], [0.0, 0.0]]},
        number_of_servers=[1, 2],
        **more,
    )


def record(network, until=300, seed=1, long_run=False, **options):
    sim = Notebook(seed, long_run=long_run, until=until)
    with pytest.raises(Full):
        run_ciw(sim, network, **options)
    return sim


def test_observations_are_those_of_ciws_own_records():
    network = two_classes(queue_capacities=[2, 0], priority_classes={"Adult": 1, "Child": 0})
    sim = record(network)
    random.seed(int(Notebook().rng.integers(2**63)))
    plain = ciw.Simulation(network)
    plain.simulate_until_max_time(300)
    visits = sorted(plain.get_all_records(only=["service"]), key=lambda r: r.exit_date)
    for node in (1, 2):
        for kind in ("Adult", "Child"):
            waits = [r.waiting_time for r in visits if (r.node, r.customer_class) == (node, kind)]
            assert len(waits) > 10
            assert sim.observed[f"node{node}.{kind}.wait"][: len(waits)] == waits
    rejections = len(plain.get_all_records(only=["rejection"]))
    assert sum(sim.observed["loss"][: plain.nodes[-1].number_of_individuals]) == rejections > 0
    for node in plain.transitive_nodes:
        utilisation = sim.area(f"node{node.id_number}.utilisation", 300) / 300
        assert utilisation == pytest.approx(node.server_utilisation)


def test_nobody_is_inside_when_a_cycle_begins():
    sim = record(two_classes())
    assert len(sim.regenerations) > 10
    for start in sim.regenerations:
        for name, steps in sim.levels.items():
            assert [x for now, x in steps if now < start][-1] == 0, name


def test_cycles_begin_only_at_arrivals_of_the_stream_with_memory():
    sim = record(two_classes(adults=Deterministic(5)))
    assert {start % 5 for start in sim.regenerations} == {0}


def test_ciws_own_generator_follows_the_block():
    network = single(batching_distributions=[ciw.dists.Poisson(1.0)])

    def waits(seed):
        ciw.seed(0)
        return record(network, 50, seed).observed["node1.wait"]

    assert waits(1) == waits(1) != waits(2)


def test_customers_who_have_left_are_forgotten():
    kept = []

    class Kept(ciw.ExitNode):
        def __init__(self):
            super().__init__()
            kept.append(self)

    record(single(), 2000, long_run=True, exit_node_class=Kept)
    gc.collect()
    customers = [x for x in gc.get_objects() if type(x) is ciw.Individual and x.id_number > 1000]
    assert kept[0].number_of_individuals > 1500
    assert len(customers) < 50


class RushHour(ciw.dists.Distribution):
    def sample(self, t=None, ind=None):
        return random.expovariate(2 if t % 24 < 2 else 1)


@pytest.mark.parametrize(
    ("network", "cause"),
    [
        (two_classes(Uniform(2, 5), Uniform(3, 7)), "not Poisson"),
        (single(servers=ciw.Schedule([1, 2], [5, 10])), "node 1 follows a schedule"),
        (single(services=Sequential([0.1, 0.9]) + Uniform(0, 0.1)), "Sequential"),
        (single(arrivals=RushHour()), "RushHour may depend on the time"),
    ],
)
def test_a_network_with_memory_needs_a_long_run(network, cause):
    with pytest.raises(UsageError, match=f"{cause}.*batch-means"):
        run_ciw(Notebook(), network)
    sim = record(network, 50, long_run=True)
    assert sim.observed["node1.wait"]
    assert not sim.regenerations


def test_a_network_that_was_simulated_before_runs_as_a_new_one():
    def network():
        return single(servers=ciw.Schedule([1, 2], [5, 10]))

    used = network()
    ciw.Simulation(used).simulate_until_max_time(7)
    assert record(used, long_run=True).observed == record(network(), long_run=True).observed


@pytest.mark.parametrize("options", [{}, {"node_class": ciw.PSNode}])
def test_a_node_without_a_queue_has_no_wait(options):
    sim = record(single(servers=float("inf")), 50, **options)
    assert set(sim.observed) == {"node1.time_in_node", "time_in_system"}
    assert set(sim.levels) == {"node1.in_service"}


def test_exact_arithmetic_gives_floats():
    sim = record(single(), 20, exact=12)
    assert {type(x) for values in sim.observed.values() for x in values} == {float}


def test_a_network_that_runs_out_of_events_says_so():
    network = single(arrivals=Sequential([1, 1, float("inf")]), services=Deterministic(1))
    with pytest.raises(RunError, match="no event after time 3"):
        run_ciw(Notebook(long_run=True), network)


def test_a_ciw_simulation_is_not_a_network():
    with pytest.raises(UsageError, match="create_network"):
        run_ciw(Notebook(), ciw.Simulation(single()))


def test_a_deadlock_is_reported_though_arrivals_go_on():
    with pytest.raises(RunError, match=r"deadlocked.*node 1"):
        run_ciw(Notebook(), single(queue_capacities=[1], routing=[[0.5]]))
