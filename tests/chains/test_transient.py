import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import linalg, sparse, stats

import devsmarkov as dm
from devsmarkov.chains import _transient
from tests.chains.reference import FORKED, OZ, birth_death, circulating, stiff_rates


@pytest.fixture(params=["squaring", "stepping"])
def either_way(request, monkeypatch):
    monkeypatch.setattr(_transient.Evolution, "_squaring_pays", lambda *_: request.param == "squaring")


def test_steps_are_powers_of_the_matrix(either_way):
    steps, rewards = [7, 0, 1, 12], np.array([1, -2, 5])
    rows = np.array([np.linalg.matrix_power(OZ, k)[1] for k in range(13)])
    chain = dm.Chain(OZ, "RNS")
    assert_allclose(chain.transient("N", steps), rows[steps])
    assert_allclose(chain.total_reward(rewards, "N", steps), [rows[:k].sum(axis=0) @ rewards for k in steps])
    assert chain.mean_reward({"S": 10}) == pytest.approx(4)


@pytest.mark.parametrize("time", [0, 1e-9, 0.3, 7, 400])
def test_continuous_time_is_the_matrix_exponential(either_way, time):
    chain, rewards = dm.Chain.from_rates(stiff_rates(np.random.default_rng(0), 6, 3)), np.arange(6.0)
    expected = linalg.expm(time * np.block([[chain.matrix, rewards[:, None]], [np.zeros(7)]]))[2]
    assert_allclose(chain.transient(2, time), expected[:-1], atol=1e-13)
    assert chain.total_reward(rewards, 2, time) == pytest.approx(expected[-1], rel=1e-11)


def test_a_counter_of_arrivals_is_poisson():
    chain = dm.Chain.from_rates(birth_death(np.full(9_999, 2.0), np.zeros(9_999)))
    assert_allclose(chain.transient(0, 250), stats.poisson.pmf(np.arange(10_000), 500), 1e-10, 1e-20)


def test_a_leak_below_rounding_still_drains_in_time():
    chain = dm.Chain([[1, 1e-20], [0, 1]])
    assert_allclose(chain.transient(0, 10**20), [1 / math.e, 1 - 1 / math.e], rtol=1e-13)
    stiff = dm.Chain.from_rates([[0, 1e6, 0], [1e6, 0, 2e-12], [0, 0, 0]])
    assert stiff.transient(0, 1e12)[2] == pytest.approx(1 - 1 / math.e, rel=1e-12)


def test_a_large_chain_stops_stepping_once_it_has_settled():
    rates, expected = circulating(6000)
    chain = dm.Chain.from_rates(rates)
    assert_allclose(chain.transient(0, 1e15), expected, rtol=1e-9)
    assert chain.total_reward(np.ones(6000), 0, 1e15) == pytest.approx(1e15)


def test_a_rare_state_that_is_slow_to_fill_keeps_the_chain_stepping(either_way):
    chain = dm.Chain([[1, 1e-20], [1e-6, 1 - 1e-6]])
    assert chain.transient(0, 6000)[1] == pytest.approx(1e-14 * (1 - (1 - 1e-6) ** 6000), rel=1e-7, abs=0)


def test_a_large_chain_that_never_settles_stops_at_the_limit():
    cycle = dm.Chain(sparse.eye_array(6000, format="csr")[np.roll(np.arange(6000), 1)])
    with pytest.raises(dm.LimitError, match="not settled in 100 steps"):
        cycle.transient(0, 10**15, limit=100)


@pytest.mark.parametrize(
    ("start", "time", "complaint"),
    [
        (0, 1.5, "time must be a whole number"),
        (0, [1, -1], "time must be at least 0"),
        ("x", 1, "no state 'x'"),
        ([0.5, 0.6, 0], 1, "sum to 1.1"),
        ([1.5, -0.5, 0], 1, "state 1 the negative"),
        ([0.5, 0.5], 1, "each of 3 states"),
        ({0: math.nan}, 1, "nan at state 0"),
    ],
)
def test_a_bad_start_or_time_is_refused(start, time, complaint):
    with pytest.raises(dm.InputError, match=complaint):
        dm.Chain(OZ).transient(start, time)


@pytest.mark.parametrize(("up", "down"), [(0.3, 0.1), (3e-9, 1e-9)])
def test_two_states_mix_as_their_eigenvalue_says(up, down):
    # From the first state, the distance is 3/4 times the decay.
    steps = dm.Chain([[1 - up, up], [down, 1 - down]])
    assert steps.mixing_time(tolerance=0.01) == math.ceil(math.log(0.01 / 0.75) / math.log1p(-up - down))
    assert steps.mixing_time(1, tolerance=0.3) == 0
    assert dm.Chain.from_rates([[0, up], [down, 0]]).mixing_time() == pytest.approx(math.log(3) / (up + down))


def test_a_periodic_chain_never_mixes():
    with pytest.raises(dm.InputError, match="period 2"):
        dm.Chain(FORKED).mixing_time(0)
    assert dm.Chain(FORKED).mixing_time(1) == 0
