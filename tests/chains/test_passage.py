import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

import devsmarkov as dm
from tests.chains.reference import (
    FORKED,
    OZ,
    birth_death,
    circulating,
    negated_generator,
    solve_exactly,
    stiff_rates,
)


def ruin(size, win):
    """The gambler's chain on 0 to size."""
    up, down = np.full(size, win), np.full(size, 1 - win)
    up[0] = down[-1] = 0
    return dm.Chain(birth_death(up, down), normalize=True)


def test_leaks_far_below_rounding_decide_the_outcome():
    chain = dm.Chain([[1, 1e-20, 3e-20], [0, 1, 0], [0, 0, 1]])
    assert_allclose(chain.absorption_probabilities(0), [0.25, 0.75], rtol=1e-15)
    assert_allclose(chain.hitting_probabilities(2), [0.75, 0, 1], rtol=1e-15)
    assert_allclose(chain.absorption_times(), [2.5e19, 0, 0], rtol=1e-15)


def test_gamblers_ruin_matches_its_closed_forms():
    wealth = np.arange(501)
    assert_allclose(ruin(500, 0.5).absorption_times(), wealth * (500 - wealth), rtol=1e-12)
    winning = (2.0**wealth - 1) / (2.0**500 - 1)
    assert_allclose(ruin(500, 1 / 3).hitting_probabilities(500), winning, rtol=1e-12)
    assert_allclose(ruin(500, 1 / 3).absorption_probabilities()[:, 1], winning, rtol=1e-12)
    assert_allclose(ruin(500, 1 / 3).absorption_probabilities(1)[1], winning[1], rtol=1e-12)


def test_passage_times_of_the_land_of_oz_are_kemeny_and_snells():
    chain = dm.Chain(OZ, "RNS")
    assert_allclose(chain.passage_times("R"), [0, 8 / 3, 10 / 3])
    assert_allclose(chain.fundamental_matrix(), np.array([[86, 3, -14], [6, 63, 6], [-14, 3, 86]]) / 75)
    assert chain.kemeny_constant() == pytest.approx(235 / 75)


def test_a_target_may_be_a_state_a_collection_a_test_or_a_mask():
    chain = dm.Chain(OZ, [(0, 0), (0, 1), (1, 1)])
    assert_allclose(chain.passage_times((0, 1)), [4, 0, 4])
    for target in ({(0, 0), (1, 1)}, lambda state: state[0] == state[1], np.array([True, False, True])):
        assert_allclose(chain.passage_times(target), [0, 1, 0])
    assert_allclose(dm.Chain(OZ).passage_times([True, False, True]), [0, 1, 0])
    with pytest.raises(dm.InputError, match=r"no state \(1, 0\)"):
        chain.passage_times((1, 0))
    with pytest.raises(dm.InputError, match="target holds no state"):
        chain.passage_times([])


def test_a_target_that_may_be_missed_takes_for_ever():
    chain = dm.Chain(FORKED)
    assert_allclose(chain.passage_times(3), [math.inf, math.inf, 1, 0])
    assert_allclose(chain.hitting_probabilities(3), [0.75, 0, 1, 1])
    assert_allclose(chain.hitting_probabilities([1, 3], avoid=2), [0.25, 1, 0, 1])
    assert_allclose(chain.occupation_times(0, 3), [1, math.inf, 0.75, 0])
    assert_allclose(chain.occupation_times(0), [1, 0, 0, 0])


@pytest.mark.parametrize("decades", [1, 40])
def test_stiff_chains_agree_with_exact_fractions(decades):
    rng = np.random.default_rng(decades)
    for size in [3, 4, 5, 6] * 3:
        rates, rewards = stiff_rates(rng, size, decades), rng.random(size)
        chain, exact = dm.Chain.from_rates(rates), negated_generator(rates)
        totals = solve_exactly(exact[1:, 1:], rewards[1:])
        chances = solve_exactly(exact[2:, 2:], rates[2:, 0])
        times = solve_exactly(exact[1:, 1:].T, np.eye(size - 1)[0])
        assert_allclose(chain.reward_until(rewards, 0)[1:], np.array(totals, float), rtol=1e-13)
        assert_allclose(chain.hitting_probabilities(0, avoid=1)[2:], np.array(chances, float), rtol=1e-13)
        assert_allclose(chain.occupation_times(1, 0)[1:], np.array(times, float), rtol=1e-13)


@pytest.mark.parametrize("method", ["direct", "iterative"])
def test_both_methods_agree_with_a_dense_solve(method):
    chain = dm.Chain.from_rates(circulating(400)[0])
    system, rewards = -chain.matrix.toarray(), np.sin(np.arange(400)) + 0.5
    totals = np.linalg.solve(system[1:, 1:], rewards[1:])
    chances = np.linalg.solve(system[2:, 2:], -system[2:, 0])
    assert_allclose(chain.reward_until(rewards, 0, method=method)[1:], totals, rtol=1e-10)
    assert_allclose(chain.hitting_probabilities(0, avoid=1, method=method)[2:], chances, 1e-10, 1e-20)
    assert_allclose(
        chain.occupation_times(1, 0, method=method)[1:], np.linalg.inv(system[1:, 1:])[0], rtol=1e-10
    )


def test_escape_from_a_well_deeper_than_a_float_still_has_its_odds():
    up = np.concatenate([[0], np.ones(59), np.full(60, 1e-9)])
    down = up[::-1].copy()
    up[-1] *= 3
    chain = dm.Chain.from_rates(birth_death(up, down))
    # Each exit is one over a sum of resistances, which only the last step tells apart.
    right = (1 + 1e-9) / (1 + 1e-9 + 1 / 3 + 1e-9)
    assert chain.hitting_probabilities(120)[60] == pytest.approx(right, rel=1e-11)
    assert_allclose(chain.absorption_probabilities(60), [1 - right, right], rtol=1e-11)
    with pytest.warns(dm.DevsmarkovWarning, match="larger than a float"):
        assert chain.absorption_times()[60] == math.inf


def test_the_fundamental_matrix_of_an_absorbing_chain_holds_its_visits():
    chain = ruin(6, 0.4)
    steps = chain.matrix.toarray()
    found = chain.fundamental_matrix()
    assert_allclose(found[1:-1, 1:-1], np.linalg.inv(np.eye(5) - steps[1:-1, 1:-1]))
    assert_allclose(found, np.linalg.inv(np.eye(7) - steps + np.linalg.matrix_power(steps, 4096)), atol=1e-13)
    with pytest.raises(dm.InputError, match="all reach each other"):
        chain.kemeny_constant()


def test_in_continuous_time_kemenys_constant_sums_the_relaxation_times():
    chain = dm.Chain.from_rates(circulating(120)[0])
    generator = chain.matrix.toarray()
    modes = sorted(np.linalg.eigvals(-generator), key=abs)[1:]
    assert chain.kemeny_constant() == pytest.approx((1 / np.array(modes)).sum().real, rel=1e-10)
    assert_allclose(chain.fundamental_matrix(), np.linalg.inv(chain.stationary() - generator), atol=1e-12)


def test_a_chain_of_one_state_has_every_answer():
    chain = dm.Chain([[1]])
    assert (chain.kemeny_constant(), chain.mixing_time(), chain.entropy_rate()) == (1, 0, 0)
    assert chain.fundamental_matrix() == chain.absorption_probabilities() == chain.stationary() == 1
    assert chain.is_reversible()


@pytest.mark.parametrize(
    "name", ["fundamental_matrix", "kemeny_constant", "mixing_time", "absorption_probabilities"]
)
def test_dense_answers_are_refused_at_once_past_their_limit(name):
    with pytest.raises(dm.LimitError, match=r"limited to .* Raise `limit`"):
        getattr(dm.Chain(sparse.eye_array(200_000)), name)()


def test_a_time_that_overflows_does_not_infect_a_state_that_hardly_ever_goes_there():
    rates = {("near", "goal"): 1, ("near", 0): 1e-140, (0, "near"): 1e-100, (1, 0): 1e-100, (2, 1): 1e-120}
    chain = dm.Chain.from_rates({**rates, (0, 1): 1, (1, 2): 1}, [0, 1, 2, "near", "goal"])
    with pytest.warns(dm.DevsmarkovWarning, match="larger than a float"):
        times = chain.passage_times("goal")
    assert_allclose(times, [np.inf, np.inf, np.inf, 1e180, 0], rtol=1e-13)


@pytest.mark.parametrize("form", [dict, lambda flags: iter(["snow"]), lambda flags: np.array("snow")])
def test_a_target_may_take_many_forms(form):
    chain = dm.Chain(OZ, ["rain", "nice", "snow"])
    result = dm.chains.analyze(chain, target=form({"rain": False, "snow": True}))
    assert result.passage_time == pytest.approx(10 / 3)


def test_a_target_of_zeros_and_ones_is_not_guessed_at():
    with pytest.raises(dm.InputError, match="Use True and False"):
        dm.Chain(OZ).passage_times([0, 0, 1])
