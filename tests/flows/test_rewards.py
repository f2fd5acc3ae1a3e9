import numpy as np
import pytest

import devsmarkov as dm
from devsmarkov.flows import compare_rewards
from tests.flows import slow


def test_the_balanced_tandem_is_proved_to_earn_less_with_the_reference_values():
    result = compare_rewards(
        slow.single_servers(balanced=True), slow.single_servers(), link=(2, 0), steps=200
    )
    assert result
    assert (result.rate, result.start) == (7, (0, 0))
    assert (result.lower[200], result.upper[200]) == pytest.approx((33.83003547, 38.93698574), abs=1e-8)


def test_the_reverse_claim_fails_at_the_first_step_where_the_balanced_server_halts():
    result = compare_rewards(
        slow.single_servers(), slow.single_servers(balanced=True), link=(2, 0), steps=9, rate=8
    )
    assert not result.ordered
    assert result.witness == dm.flows.RewardWitness(1, (3, 1), 2 / 8, 0)
    assert result.lower[9] > result.upper[9]


def test_a_discrete_chain_earns_its_reward_at_each_step():
    sticky, restless = dm.Chain([[1, 0], [0, 1]], "ab"), dm.Chain([[0.5, 0.5], [0, 1]], "ab")
    result = compare_rewards(sticky, restless, rewards=({"b": 1}, lambda state: state == "b"), steps=10)
    assert (result.ordered, result.rate) == (True, None)
    assert result.upper == pytest.approx([k - 2 * (1 - 0.5**k) for k in range(11)])


def test_whenever_the_condition_holds_the_rewards_are_ordered_from_every_state():
    rng, verdicts = np.random.default_rng(0), set()
    for _ in range(30):
        chains = [dm.Chain(rng.random((4, 4)), normalize=True) for _ in range(2)]
        rewards = rng.random(4), rng.random(4) + 0.5
        result = compare_rewards(*chains, rewards=rewards, steps=6)
        low, high = (
            np.cumsum([np.linalg.matrix_power(chain.matrix, k) @ reward for k in range(6)], axis=0)
            for chain, reward in zip(chains, rewards, strict=True)
        )
        assert result.lower[1:] == pytest.approx(low[:, 0])
        assert not result.ordered or (low <= high).all()
        verdicts.add(result.ordered)
    assert verdicts == {True, False}


CHAIN = dm.Chain([[0, 1], [1, 0]], "ab")


@pytest.mark.parametrize(
    ("upper", "options", "complaint"),
    [
        (CHAIN, {}, "either link="),
        (CHAIN, {"link": (0, 1)}, "With link=, lower must be a MarkovNetwork"),
        (CHAIN, {"rewards": 3}, "must be a pair"),
        (CHAIN, {"rewards": (len, [1, 2, 3])}, "The upper reward"),
        (CHAIN, {"rewards": (len, len), "rate": 2}, "these are discrete"),
        (
            dm.Chain([[0, 1], [1, 0]], "ac"),
            {"rewards": (len, len)},
            "only lower has 'b' and only upper has 'c'",
        ),
    ],
)
def test_bad_rewards_are_refused(upper, options, complaint):
    with pytest.raises(dm.InputError, match=complaint):
        compare_rewards(CHAIN, upper, steps=3, **options)
