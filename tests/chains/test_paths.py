import math

import numpy as np
import pytest
from numpy.testing import assert_allclose

import devsmarkov as dm
from tests.chains.reference import FORKED, OZ

RATES = [[0, 1, 2], [3, 0, 0], [0.5, 4, 0]]


def test_a_long_path_gives_back_its_chain():
    path = dm.Chain(OZ, "RNS").sample_path(200_000, seed=1)
    assert (len(path), path[0], path.end) == (200_001, "R", 200_000)
    assert_allclose(path.time_in_states() / path.end, [0.4, 0.2, 0.4], rtol=0.02)
    assert_allclose(dm.Chain.fit(path).matrix.toarray(), OZ, rtol=0.02)
    assert_allclose(dm.Chain.fit(path, lag=2).matrix.toarray(), np.linalg.matrix_power(OZ, 2), rtol=0.03)


def test_a_timed_path_gives_back_its_rates():
    chain = dm.Chain.from_rates(RATES)
    path = chain.sample_path(until=50_000)
    assert path.times[-1] <= path.end == 50_000
    assert_allclose(dm.Chain.fit(path).matrix.toarray(), chain.matrix, rtol=0.04)


def test_a_seed_fixes_the_path_however_it_is_cut():
    chain = dm.Chain.from_rates(RATES)
    long, short = chain.sample_path(500, seed=3), chain.sample_path(until=40, seed=3)
    assert list(short) == long[: len(short)] != chain.sample_path(500, seed=4)[: len(short)]
    assert_allclose(short.times, long.times[: len(short)])


def test_a_path_ends_in_its_target_or_where_it_can_no_longer_reach_it():
    chain = dm.Chain(FORKED)
    assert {tuple(chain.sample_path(target=3, seed=seed)) for seed in range(30)} == {(0, 1), (0, 2, 3)}
    assert {tuple(chain.sample_path(seed=seed)) for seed in range(30)} == {(0, 1), (0, 2)}
    assert list(chain.sample_path(until=2.5, start=2)) == [2, 3, 2]
    stuck = dm.Chain.from_rates([[0, 1], [0, 0]]).sample_path(until=1e3)
    assert (list(stuck), stuck.time_in_states().sum()) == ([0, 1], 1e3)


def test_a_path_without_end_is_refused():
    with pytest.raises(dm.InputError, match="give steps, until or target"):
        dm.Chain(OZ).sample_path()
    with pytest.raises(dm.LimitError, match="100,000,000 steps"):
        dm.Chain(OZ).sample_path(10**12)
    with pytest.raises(dm.LimitError, match="1,000 steps"):
        dm.Chain.from_rates(RATES).sample_path(until=1e9, limit=1000)


def test_probability_of_a_path():
    chain = dm.Chain(OZ, "RNS")
    assert chain.log_probability("RRNS") == pytest.approx(math.log(0.5 * 0.25 * 0.5))
    assert (chain.log_probability("NN"), chain.log_probability(["N"])) == (-math.inf, 0)
    clock = dm.Chain.from_rates([[0, 2], [2, 0]])
    path = clock.sample_path(until=10)
    assert clock.log_probability(path) == pytest.approx((len(path) - 1) * math.log(2) - 20)


def test_fit_counts_within_each_path_and_never_across():
    chain = dm.Chain.fit("aab", "ba", ["b", "b"])
    assert chain.to_mapping() == dict.fromkeys([("a", "a"), ("a", "b"), ("b", "a"), ("b", "b")], 0.5)
    timed = dm.Chain.fit("aaba", times=[0, 1, 3, 3.5, 4.5])
    assert timed.to_mapping() == {("a", "b"): 1 / 4, ("b", "a"): 2}


def test_fit_says_when_it_has_not_seen_a_state_left():
    with pytest.warns(dm.DevsmarkovWarning, match="what follows 'c'"):
        assert dm.Chain.fit("abc").closed_classes() == [["c"]]


@pytest.mark.parametrize(
    ("paths", "options", "complaint"),
    [
        ([], {}, "at least one path"),
        (["a"], {}, "at least 2 states"),
        ([[["a", "b"], ["b", "a"]]], {}, r"fit\(\*paths\)"),
        ([[1.0, math.nan]], {}, "NaN"),
        (["abc"], {"states": "ab"}, "no state 'c'"),
        (["aba"], {"times": [0, 2, 1]}, "never fall"),
        (["aba"], {"times": [0, 1]}, "has 2 times"),
        (["aba"], {"times": [0, 1, 1]}, "No time passes in 'b'"),
    ],
)
def test_fit_refuses_paths_that_it_cannot_use(paths, options, complaint):
    with pytest.raises(dm.InputError, match=complaint):
        dm.Chain.fit(*paths, **options)
