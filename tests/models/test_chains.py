import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from models.recorder import assert_agrees, build, record
from mrip_engines.models.alias import alias_table
from mrip_protocol.errors import UsageError

TWO_STATES = [[0.9, 0.1], [0.3, 0.7]]  # in state 0 for three steps of four


@settings(derandomize=True, deadline=None)
@given(st.lists(st.lists(st.floats(1e-6, 1), min_size=1, max_size=9), min_size=1, max_size=3))
def test_an_alias_table_keeps_every_probability(weights):
    rows = [np.array(row) / sum(row) for row in weights]
    cuts, outcomes = alias_table([dict(enumerate(row)) for row in rows])
    for row, cut, outcome in zip(rows, cuts, outcomes, strict=True):
        shares = np.column_stack([cut, 1 - cut]).ravel() / cut.size
        np.testing.assert_allclose(np.bincount(outcome, shares), row, atol=1e-12)


@pytest.mark.parametrize("state", [None, 1])
@pytest.mark.parametrize(
    ("matrix", "cost"),
    [
        (TWO_STATES, 0.075 * 1 + 0.075 * 4 + 0.175 * 2),
        ([[-1, 1], [3, -3]], 0.75 * 1 + 0.75 * 4),
    ],
)
def test_rewards_and_costs_in_discrete_and_continuous_time(matrix, cost, state):
    chain = build("markov", matrix=matrix, rewards=[2, 6], costs=[[0, 1], [4, 2]], state=state)
    assert chain.truth() == pytest.approx({"reward": 3, "cost": cost})
    assert_agrees(chain, 200_000)


def test_the_chosen_state_is_recurrent_and_most_visited():
    chain = build("markov", matrix=np.array([[0.5, 0.5, 0], [0, 0.7, 0.3], [0, 0.1, 0.9]]))
    assert chain.state == 2
    assert chain.truth() == pytest.approx({"reward": 1.75})


def test_a_cycle_longer_than_one_call_of_the_kernel_is_whole():
    leave = 5e-7
    chain = build("markov", matrix=[[0, 1], [leave, 1 - leave]], costs=[[0, 1], [1, 0]], state=0)
    sim = record(chain, 4)
    assert sim.column("cost", 1).max() > 2**20
    assert sim.column("cost", 0).tolist() == [2] * 4


@pytest.mark.parametrize(
    "text",
    [
        "0.9,0.1\n0.3,0.7",
        "# weather\n\n0.9   0.1\n3/10  7/10\n",
        "sep=;\n0,9;0,1;\n0,3;0,7;\n;;\n",
        '"0.9"\t"0.1"\n"0.3"\t"0.7"\n',
    ],
)
def test_a_matrix_file_is_read_as_people_write_it(tmp_path, text):
    (tmp_path / "p.csv").write_text(text, encoding="utf-16")
    np.testing.assert_allclose(build("markov", matrix=tmp_path / "p.csv").jumps, TWO_STATES)


def test_a_label_in_a_matrix_file_is_named(tmp_path):
    (tmp_path / "p.csv").write_text("dry,wet\n0.9,0.1\n0.3,0.7")
    with pytest.raises(UsageError, match="line 1: 'dry' is not a number"):
        build("markov", matrix=str(tmp_path / "p.csv"))


@pytest.mark.parametrize(
    ("params", "message"),
    [
        ({"matrix": [[0.5, 0.4], [0.5, 0.5]]}, "state 0's row sum to 0.9"),
        ({"matrix": [[-1, 1], [2, -3]]}, "state 1's row.* sums to -1"),
        ({"matrix": [[-1, 1], [0, 0]]}, "never leaves state 1"),
        ({"matrix": [[0.5, 0.5], [0, 1]]}, "ends in state 1"),
        ({"matrix": np.kron(np.eye(2), TWO_STATES)}, "cannot get from state 2 to state 0"),
        ({"matrix": [[0, 1, 0], [0, 0, 1], [0, 1, 0]], "state": 0}, "leave state 0 for good"),
        ({"matrix": [[0.5, 0.5], [1]]}, "equally long"),
        ({"matrix": [[0.5, 0.5]]}, "one row and one column"),
        ({"matrix": "[[0.5, 0.5], [1"}, "not a list of numbers"),
        ({"rewards": [1, 2]}, "one list of 3 numbers"),
        ({"costs": TWO_STATES}, "3 rows of 3"),
        ({"state": 3}, "from 0 to 2"),
    ],
)
def test_a_bad_chain_is_refused(params, message):
    with pytest.raises(UsageError, match=message):
        build("markov", **params)


def test_the_warehouse_has_crane_and_igleharts_nine_answers():
    warehouse = build("inventory")
    expected = [40.75, 70, 1691.125, 5867.5, 0.430136, 0.0625, 0.421875, 30, 300.040996]
    assert list(warehouse.truth().values()) == pytest.approx(expected, abs=1e-6)
    assert_agrees(warehouse, 50_000)
