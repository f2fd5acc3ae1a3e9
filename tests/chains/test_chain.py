import math
import pickle

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

import devsmarkov as dm
from tests.chains.reference import FORKED, OZ

both_storages = pytest.mark.parametrize("stored", [np.array, sparse.csr_array])


@both_storages
def test_a_chain_keeps_its_storage_and_cannot_be_changed(stored):
    given = stored(OZ)
    chain = dm.Chain(given, "RNS")
    given[0, 0] = 9
    chain.stationary()[0] = 9
    for copy in (chain, pickle.loads(pickle.dumps(chain))):
        assert type(copy.matrix) is type(given)
        assert (copy.kind, copy.states, len(copy), copy.index("S")) == ("discrete", ("R", "N", "S"), 3, 2)
        assert copy.matrix[0, 0] == 0.5
        assert_allclose(copy.stationary(), [0.4, 0.2, 0.4], rtol=1e-15)
        with pytest.raises(ValueError, match="read-only"):
            copy.matrix[0, 0] = 1


@both_storages
def test_rounded_rows_are_rescaled_with_one_warning_that_names_the_worst(stored):
    with pytest.warns(dm.DevsmarkovWarning, match="Row 'a' sums to 0.9999, not 1") as caught:
        chain = dm.Chain(stored([[0.3333, 0.3333, 0.3333], [0.5, 0.5, 0], [0, 0.500004, 0.500004]]), "abc")
    assert len(caught) == 1
    assert_allclose(chain.stationary(), np.array([3, 4, 2]) / 9, rtol=1e-14)


@both_storages
@pytest.mark.parametrize(
    ("matrix", "complaint"),
    [
        ([[0.9, 0.5], [0.1, 0.5]], "Row 'a' sums to 1.4.*transposed"),
        ([[1, 0], [0.7, 0.5]], "Row 'b' sums to 1.2, not 1. Use normalize=True.*from_rates"),
        ([[1, 0], [0, 0]], "Row 'b' sums to 0,"),
        ([[1, 0], [-0.5, 1.5]], "Row 'b' has -0.5 for 'a', which is negative"),
        ([[1, math.nan], [0, 1]], "Row 'a' has nan for 'b'"),
        ([[1, 0], [0, math.inf]], "Row 'b' has inf for 'b'"),
        ([[-1, 1], [2, -3]], "Row 'b' has rates that sum to 2, but its diagonal is -3"),
        ([[1e308, 1e308], [0, 1]], "Row 'a' sums to more than"),
        ([[1, 0, 0], [0, 1, 0]], r"square.*\(2, 3\)"),
        ([[1j, 0], [0, 1]], "complex"),
        ([[1]], "1 rows, but 2 states"),
    ],
)
def test_a_bad_matrix_is_refused_by_row_and_cause(stored, matrix, complaint):
    with pytest.raises(dm.InputError, match=complaint):
        dm.Chain(stored(matrix), "ab")


@pytest.mark.parametrize("matrix", [[], [[1], [0, 1]], "chain.csv", None, {}, {"a": 1}, {("a", "b"): "x"}])
def test_what_is_not_a_matrix_is_refused(matrix):
    with pytest.raises(dm.InputError):
        dm.Chain(matrix)


def test_states_must_be_distinct_and_known():
    with pytest.raises(dm.InputError, match="'a' is named more than once"):
        dm.Chain(OZ, "aba")
    with pytest.raises(dm.InputError, match="names are text, so write '1'"):
        dm.Chain(OZ, "012").index(1)
    with pytest.raises(dm.InputError, match="no state -1; the states are 0, 1, 2"):
        dm.Chain(OZ).index(-1)


@both_storages
def test_normalizing_takes_weights_and_makes_an_empty_row_absorbing(stored):
    chain = dm.Chain(stored([[1, 3], [0, 0]]), normalize=True)
    assert chain.to_mapping() == {(0, 0): 0.25, (0, 1): 0.75, (1, 1): 1}


@both_storages
def test_a_generator_and_its_rates_give_one_chain(stored):
    generator = [[-1, 1, 0], [2, -5, 3], [0, 4, -4]]
    for chain in (
        dm.Chain(stored(generator)),
        dm.Chain.from_rates(stored([[7, 1, 0], [2, 0, 3], [0, 4, 0]])),
    ):
        assert chain.kind == "continuous"
        assert_array_equal(sparse.csr_array(chain.matrix).toarray(), generator)
        assert_allclose(chain.mean_holding(), [1, 1 / 5, 1 / 4])
        assert chain.jump_chain().successors(1) == {0: 0.4, 2: 0.6}
        assert chain.uniformized(10).successors(1) == pytest.approx({0: 0.2, 1: 0.5, 2: 0.3})
        with pytest.raises(dm.InputError, match="largest exit rate, 5"):
            chain.uniformized(4)


def test_a_mapping_goes_in_and_comes_out():
    pairs = {("b", "a"): 0.3, ("b", "b"): 0.7, ("a", (1, 2)): 1.0}
    chain = dm.Chain(pairs)
    assert chain.states == ("b", "a", (1, 2))
    assert chain.to_mapping() == pairs | {((1, 2), (1, 2)): 1}
    assert chain.predecessors((1, 2)) == {"a": 1, (1, 2): 1}
    assert chain.reachable("a") == ["a", (1, 2)]
    assert dm.Chain.from_rates({(0, 1): 5}).to_mapping() == {(0, 1): 5}


def test_pandas_objects_go_by_their_labels():
    chain = dm.Chain(pd.DataFrame([[0.9, 0.1], [0.0, 1.0]], index=["a", "b"], columns=["b", "a"]))
    assert chain.to_mapping() == {("a", "a"): 0.1, ("a", "b"): 0.9, ("b", "a"): 1}
    assert_array_equal(chain.transient(pd.Series({"b": 1.0, "a": 0.0}), 1), [1, 0])


@pytest.mark.parametrize(
    ("matrix", "period"),
    [([[0, 1, 0], [0, 0, 1], [0.5, 0.5, 0]], 1), (np.roll(np.eye(5), 1, 0), 5), (FORKED, 2)],
)
def test_period(matrix, period):
    assert dm.Chain(matrix).period() == period


@pytest.mark.parametrize("seed", range(25))
def test_classes_and_period_agree_with_networkx(seed):
    rng = np.random.default_rng(seed)
    weights = np.eye(12)[rng.integers(12, size=12)] + (rng.random((12, 12)) < 0.03)
    chain, graph = dm.Chain(weights, normalize=True), nx.DiGraph(weights)
    closed = sorted(map(sorted, nx.attracting_components(graph)))
    assert chain.communicating_classes() == sorted(map(sorted, nx.strongly_connected_components(graph)))
    assert chain.closed_classes() == closed
    cycles = [map(len, nx.simple_cycles(graph.subgraph(part))) for part in closed]
    assert chain.period() == math.lcm(*(math.gcd(*lengths) for lengths in cycles))


def test_a_chain_shows_as_a_table_with_its_names_as_text():
    chain = dm.Chain([[1.0]], ["<b>$x$"])
    assert repr(chain) == "<Chain: A discrete-time chain of 1 state and 1 transition.>"
    assert "&lt;b&gt;$x$</td>" in chain._repr_html_()


@pytest.mark.parametrize(
    ("call", "complaint"),
    [
        (lambda: dm.Chain(np.eye(2), {"a", "b"}), "a set has no order"),
        (lambda: dm.Chain("weather.xml"), "use read_chain"),
        (lambda: dm.Chain([[1]]).mean_reward(np.array([1j])), "complex"),
        (lambda: dm.chains.analyze([[1]]), "must be a Chain"),
        (lambda: dm.chains.HoldingTime("constant", 1), "a tuple of value"),
        (lambda: dm.chains.HoldingTable([0.5], [0], [0], [[1, 0]]), "positions of states"),
        (lambda: dm.chains.HoldingTable(["a"], [0], [0], [[1, 0]]), "must hold numbers"),
        (lambda: dm.Chain.from_rates([[0]]).log_probability(dm.Chain([[1]]).sample_path(2)), "needs times"),
    ],
)
def test_an_argument_of_the_wrong_sort_is_named(call, complaint):
    with pytest.raises(dm.InputError, match=complaint):
        call()


def test_generators_will_do_for_starts_rewards_and_times():
    chain = dm.Chain([[0, 1], [1, 0]])
    assert chain.total_reward(iter([3, 1]), iter([1, 0]), iter([1, 4])).tolist() == [3, 8]
