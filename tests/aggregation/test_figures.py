import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse

import devsmarkov as dm
from devsmarkov.aggregation import evaluate
from devsmarkov.chains import HoldingTime
from tests.aggregation import slow
from tests.aggregation.slow import WEATHER


@pytest.mark.parametrize(
    ("groups", "kl", "lumpability"),
    [
        ([["Sunny"], ["Rainy", "Cloudy"]], 0.1548603, 0),
        ([["Sunny", "Rainy"], ["Cloudy"]], 0.1328080, 0.0830636),
        ([["Sunny", "Cloudy"], ["Rainy"]], 0.3127520, 0.0469356),
    ],
)
def test_weather_partitions_have_their_known_divergences(groups, kl, lumpability):
    result = evaluate(WEATHER, groups)
    assert (result.kl, result.lumpability) == pytest.approx((kl, lumpability), abs=5e-8)
    assert result.groups == groups


@settings(max_examples=40)
@given(st.lists(st.integers(0, 4), min_size=2, max_size=9), st.integers(0, 99), st.sampled_from([0.3, 1.0]))
def test_fast_figures_equal_the_equations_as_printed(labels, seed, density):
    chain = slow.random_chain(len(labels), seed, density)
    matrix, pi = chain.matrix, slow.steady_state(chain.matrix)
    result = evaluate(dm.Chain(sparse.csr_array(matrix)) if seed % 2 else chain, labels)
    labels = result.labels
    assert result.kl == pytest.approx(slow.divergence(matrix, pi, labels, "kl"), abs=1e-11)
    assert result.lumpability == pytest.approx(slow.divergence(matrix, pi, labels, "lumpability"), abs=1e-11)
    assert (result.epsilon, result.lumped_std) == pytest.approx(slow.spreads(matrix, labels), abs=1e-12)
    assert result.chain.matrix == pytest.approx(slow.reduced(matrix, pi, labels))
    plain = slow.reduced(matrix, np.ones(len(pi)), labels)
    assert result.unweighted_chain.matrix == pytest.approx(plain)
    error = np.abs(slow.steady_state(plain) - np.bincount(labels, pi)).max()
    assert (result.steady_state_error, result.unweighted_error) == pytest.approx((0, error), abs=1e-11)
    whole = slow.divergence(matrix, pi, [0] * len(pi), "kl")
    assert result.information_kept == pytest.approx(1 - result.kl / whole, abs=1e-8)


@pytest.mark.parametrize("seed", range(6))
def test_lower_bound_is_below_the_optimum(seed):
    chain = slow.random_chain(6, seed, density=[0.3, 1][seed % 2])
    for groups in range(2, 6):
        result = dm.aggregate(chain, groups, method="random")
        assert 0 < result.lower_bound <= slow.optimum(chain, groups, "kl")
        assert result.gap == result.divergence - result.lower_bound


def test_lower_bound_is_tight_for_equal_blocks_that_never_mix():
    blocks = np.kron(np.eye(4), np.ones((5, 5)) + 10 * np.eye(5))
    result = evaluate(dm.Chain(blocks, normalize=True), np.arange(20) // 5, weights="uniform")
    assert result.divergence > 0.5
    assert result.gap == pytest.approx(0, abs=1e-9)


def test_continuous_chain_is_uniformised_and_comes_back_as_rates():
    rates = np.array([[0, 2, 1], [4, 0, 4], [1, 3, 0.0]])
    steps = np.eye(3) + (rates - np.diag(rates.sum(axis=1))) / (1.05 * 8)
    pi = slow.steady_state(steps)
    result = evaluate(dm.Chain.from_rates(rates), [0, 1, 1])
    back = (4 * pi[1] + pi[2]) / (pi[1] + pi[2])
    assert result.kl == pytest.approx(slow.divergence(steps, pi, [0, 1, 1], "kl"))
    assert result.chain.kind == "continuous"
    assert result.chain.matrix == pytest.approx(np.array([[-3, 3], [back, -back]]))


def test_semi_markov_groups_keep_their_share_of_time():
    laws = [HoldingTime.uniform(0, 2), HoldingTime.constant(0), HoldingTime.exponential(5)]
    result = evaluate(dm.Chain.semi_markov(WEATHER.matrix, laws), [0, 1, 1])
    time = slow.steady_state(WEATHER.matrix) * [1, 0, 5]
    time /= time.sum()
    assert result.kl == pytest.approx(0.1548603, abs=5e-8)
    assert result.chain.stationary() == pytest.approx([time[0], time[1:].sum()])
    assert result.chain.holding[0] == laws[0]
    assert result.lift(result.chain.stationary()) == pytest.approx(time)


def test_errors_are_nan_where_time_stops():
    result = dm.aggregate(dm.Chain.semi_markov(WEATHER.matrix, HoldingTime.constant(0)), 2)
    assert np.isnan(result.steady_state_error)
    assert "0.132808" in str(result)


def test_lift_shares_a_group_by_the_steady_state_and_project_undoes_it():
    result = evaluate(WEATHER, [0, 1, 1])
    assert result.lift("Rainy+Cloudy") == pytest.approx([0, 9 / 26, 17 / 26])
    assert result.project(result.lift([0.2, 0.8])) == pytest.approx([0.2, 0.8])
    with pytest.raises(dm.InputError, match="each of 2 states"):
        result.lift([0.2, 0.3, 0.5])


def test_every_way_to_give_a_partition_means_the_same():
    chain = dm.Chain(WEATHER.matrix, [(0, 0), (1, 0), (0, 1)])
    forms = [
        [[(1, 0), (0, 1)], [(0, 0)]],
        ["z", "a", "a"],
        np.array([7, 2, 2]),
        sum,
        {s: any(s) for s in chain.states},
    ]
    for form in forms:
        assert evaluate(chain, form).groups == [[(0, 0)], [(1, 0), (0, 1)]]


@pytest.mark.parametrize(
    ("partition", "message"),
    [
        ([["Sunny"], ["Rainy"]], "'Cloudy' is in no group"),
        ([["Sunny", "Rainy"], ["Rainy", "Cloudy"]], "'Rainy' is in the partition more than once"),
        ([["Sunny", "Rainy", "Cloudy"], []], "empty"),
        ([["Sunny"], ["Foggy"]], "no state 'Foggy'"),
        ([0, 1], "2 labels"),
        (2, "must be groups"),
    ],
)
def test_bad_partition_is_refused(partition, message):
    with pytest.raises(dm.InputError, match=message):
        evaluate(WEATHER, partition)


def test_labels_from_pandas_go_by_state_and_missing_ones_are_alike():
    series = pytest.importorskip("pandas").Series({"Cloudy": np.nan, "Sunny": 1.0, "Rainy": np.nan})
    assert evaluate(WEATHER, series).groups == [["Sunny"], ["Rainy", "Cloudy"]]
    for keep in (series, np.array([1, np.nan, np.nan]), np.array([[1, 0], [0, 1], [0, 1]])):
        assert dm.aggregate(WEATHER, 2, keep=keep).groups == [["Sunny"], ["Rainy", "Cloudy"]]


def test_reduced_states_get_distinct_names():
    chain = dm.Chain(WEATHER.matrix, ["a+b", "a", "b"])
    assert len(set(evaluate(chain, [0, 1, 1]).chain.states)) == 2


def test_result_survives_pickling():
    assert pickle.loads(pickle.dumps(dm.aggregate(WEATHER, 2))).groups == [["Sunny", "Rainy"], ["Cloudy"]]
