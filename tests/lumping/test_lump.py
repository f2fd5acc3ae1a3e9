from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

import devsmarkov as dm
from devsmarkov.aggregation._lump import lumping_of_size
from devsmarkov.chains import HoldingTime

WEATHER = dm.Chain([[0, 0.1, 0.9], [0.5, 0.1, 0.4], [0.5, 0.4, 0.1]], ["Sunny", "Rainy", "Cloudy"])


def slow_lumping(rows, labels):
    """Split by each state's exact weights into the other groups until nothing changes."""
    while True:
        signatures = [
            (
                own,
                *(sum(w for w, to in zip(row, labels, strict=True) if to == g) for g in set(labels) - {own}),
            )
            for row, own in zip(rows, labels, strict=True)
        ]
        finer = [list(dict.fromkeys(signatures)).index(signature) for signature in signatures]
        if finer == labels:
            return finer
        labels = finer


def lumpable_matrix(labels, seed):
    rng = np.random.default_rng(seed)
    count = max(labels) + 1
    matrix = rng.random((len(labels), len(labels)))
    between = rng.dirichlet(np.ones(count), count)
    return matrix / (matrix @ np.eye(count)[labels])[:, labels] * between[labels][:, labels], between


@st.composite
def labelled_weights(draw):
    size = draw(st.integers(1, 9))
    row = st.lists(st.sampled_from([0, 0, 0, 1, 1, 2, 3]), min_size=size, max_size=size)
    rows = draw(st.lists(row.filter(any), min_size=size, max_size=size))
    return rows, draw(st.lists(st.sampled_from([0, 0, 0, 1]), min_size=size, max_size=size))


@given(labelled_weights())
def test_lumping_equals_slow_refinement_in_exact_arithmetic(case):
    rows, keep = case
    chances = [[Fraction(w, sum(row)) for w in row] for row in rows]
    assert dm.lump(dm.Chain(rows, normalize=True), keep).labels.tolist() == slow_lumping(chances, keep)
    rates = np.array(rows) * (1 - np.eye(len(rows))) / 10
    assert dm.lump(dm.Chain.from_rates(rates), keep).labels.tolist() == slow_lumping(rows, keep)


@pytest.mark.parametrize(
    "keep",
    [["dry", "wet", "wet"], {"Sunny"}, {"Sunny": "dry"}, lambda s: s == "Sunny", [{"a", "b"}, set(), set()]],
)
def test_the_weather_chain_lumps_as_in_the_paper(keep):
    lumping = dm.lump(WEATHER, keep=keep)
    assert lumping.groups == [["Sunny"], ["Rainy", "Cloudy"]]
    np.testing.assert_allclose(lumping.chain.matrix, [[0, 1], [0.5, 0.5]])


def test_rounding_does_not_split_a_group():
    lumping = dm.lump(dm.Chain([[0.1, 0.2, 0.7], [0.3, 0, 0.7], [0.25, 0.25, 0.5]]), keep=[0, 0, 1])
    assert lumping.groups == [[0, 1], [2]]
    np.testing.assert_allclose(lumping.chain.matrix, [[0.3, 0.7], [0.5, 0.5]])


def test_the_tolerance_is_the_users_to_widen():
    chain = dm.Chain([[0.5, 0, 0.5], [0, 0.5001, 0.4999], [0.5, 0.5, 0]])
    assert len(dm.lump(chain, keep={2}).groups) == 3
    assert dm.lump(chain, keep={2}, tolerance=1e-3).epsilon == pytest.approx(1e-4)


def test_a_tiny_rate_beside_a_large_one_still_tells_states_apart():
    rates = np.zeros((9, 9))
    rates[:2, 2], rates[:2, 3] = 0.5, [1e-14, 2e-14]
    rates[2, 8] = 1  # which parts 2 from 3..7, the larger piece, only after 0 and 1 were first compared
    lumping = dm.lump(dm.Chain.from_rates(rates), keep=[0, 0, 1, 1, 1, 1, 1, 1, 2])
    assert lumping.groups == [[0], [1], [2], [3, 4, 5, 6, 7], [8]]


def test_a_long_ring_folds_in_half():
    size = 20_000
    ring = sparse.diags_array([0.5] * 4, offsets=[1, -1, size - 1, 1 - size], shape=(size, size))
    distance = np.minimum(np.arange(size), size - np.arange(size))
    np.testing.assert_array_equal(dm.lump(dm.Chain(ring), keep={0}).labels, distance)


def test_semi_markov_states_lump_only_if_their_holding_times_agree():
    weights = [[0, 1, 1, 1], [1, 0, 0, 0], [1, 0, 0, 0], [1, 0, 0, 0]]
    laws = [HoldingTime.constant(1), *[HoldingTime.uniform(0, 2)] * 2, HoldingTime.exponential(1)]
    lumping = dm.lump(dm.Chain.semi_markov(weights, laws), keep={0})
    assert lumping.groups == [[0], [1, 2], [3]]
    np.testing.assert_allclose(lumping.chain.stationary(), [1 / 2, 1 / 3, 1 / 6])


def test_a_mixture_of_holding_times_is_replaced_with_a_warning():
    one, two = HoldingTime.constant(1), HoldingTime.constant(2)
    laws = {(0, 1): one, (0, 2): two, (1, 0): one, (2, 0): one}
    lumping = dm.lump(dm.Chain.semi_markov([[0, 1, 1], [1, 0, 0], [1, 0, 0]], laws), keep={0})
    with pytest.warns(dm.DevsmarkovWarning, match="keeps their mean"):
        np.testing.assert_allclose(lumping.chain.stationary(), [0.6, 0.4])


def test_without_labels_the_answer_is_one_group_and_says_why():
    assert "Labels say which states must stay apart" in str(dm.lump(WEATHER))


def test_a_lumping_of_a_given_size_is_found_without_labels():
    labels = [0, 1, 2, 0, 1, 2, 2, 1, 0, 0]
    chain = dm.Chain(lumpable_matrix(labels, seed=1)[0])
    assert lumping_of_size(chain, 3).tolist() == labels
    assert lumping_of_size(chain, 4) is None


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"keep": [0, 1]}, "2 labels, but the chain has 3"),
        ({"keep": {"Snowy"}}, "Snowy"),
        ({"keep": "Sunny"}, "a label for each state"),
        ({"tolerance": 1}, "below 1"),
    ],
)
def test_bad_arguments_are_refused_by_name(options, message):
    with pytest.raises(dm.InputError, match=message):
        dm.lump(WEATHER, **options)
