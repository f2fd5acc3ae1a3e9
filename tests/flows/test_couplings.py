import numpy as np
import pytest
from scipy import sparse

import devsmarkov as dm
from coupled_models import TandemQueue
from devsmarkov.flows import find_coupling, find_subrelation
from tests.flows import slow


def birth_death(size, up, down):
    return dm.Chain.from_rates(
        sparse.diags_array([down, up], offsets=[-1, 1], shape=(size, size), dtype=float)
    )


def random_chain(rng, size, kind):
    weights = rng.integers(0, 4, (size, size)) * (rng.random((size, size)) < 0.7)
    if kind == "discrete":
        return dm.Chain(weights, normalize=True)
    return dm.Chain.from_rates(weights * (1 - np.eye(size)) / 3)


def assert_couples(result, lower, upper):
    """Seen from either side, the moves of the coupling are those of that side's chain."""
    coupling = result.chain()
    assert list(coupling.states) == result.pairs
    for side, chain in enumerate((lower, upper)):
        seen = np.eye(len(chain))[[chain.index(pair[side]) for pair in coupling.states]]
        assert coupling.matrix @ seen == pytest.approx(seen @ chain.matrix, abs=1e-12)


def test_no_coupling_keeps_the_tandems_in_the_coordinatewise_order():
    result = find_coupling(slow.single_servers(), slow.single_servers(balanced=True))
    assert not result
    assert (len(result.failures), len(result.pairs)) == (9, 48)
    assert sorted(x for x, y in result.failures if x == y) == [(0, 2), (1, 2), (2, 2)]
    with pytest.raises(dm.InputError, match="no such coupling: from"):
        result.chain()


def test_no_coupling_keeps_the_tandems_in_the_order_of_the_first_node():
    assert not find_coupling(
        slow.single_servers(), slow.single_servers(True), lambda x, y: x[0] <= y[0]
    ).exists


def test_no_part_of_the_blocking_relation_survives():
    result = find_subrelation(
        slow.single_servers(),
        slow.single_servers(balanced=True),
        lambda x, y: x[0] < 3 or y[0] == 3 or y[1] == 2,
    )
    assert result.sizes == (114, 101, 89, 76, 59, 41, 24, 8, 2, 0)
    assert (result.exists, result.pairs) == (False, [])


def test_with_one_place_at_the_first_node_a_relation_can_survive():
    original, balanced = (
        TandemQueue(2, (1, 1), (1, 2), balanced=flag).network.chain() for flag in (False, True)
    )
    result = find_subrelation(original, balanced, lambda x, y: x[0] < 1 or y[0] == 1 or y[1] == 2)
    assert ((0, 0), (0, 0)) in result
    assert_couples(result, original, balanced)


def test_a_queue_with_slower_arrivals_is_coupled_below_one_with_faster():
    calm, busy = birth_death(30, 0.1 + 0.2, 2), birth_death(30, 0.3, 1.5)
    result = find_coupling(calm, busy)
    assert (result.exists, result.witness) == (True, None)
    assert (3, 4) in result
    assert (4, 3) not in result
    assert_couples(result, calm, busy)


def test_a_tiny_rate_beside_huge_ones_is_not_rounded_away():
    witness = find_coupling(
        birth_death(3, 2e-9, 1e9), birth_death(3, 1e-9, 1e9), [(1, 1), (0, 0), (2, 2)]
    ).witness
    assert (witness.side, witness.rate, witness.matching_rate) == ("lower", 2e-9, 1e-9)


def test_a_dense_discrete_chain_that_is_monotone_is_coupled_with_itself():
    size = 25
    chain = dm.Chain(np.exp(-(np.subtract.outer(np.arange(size), np.arange(size)) ** 2) / 30), normalize=True)
    assert_couples(find_coupling(chain, chain), chain, chain)


@pytest.mark.parametrize("kind", ["continuous", "discrete"])
@pytest.mark.parametrize("seed", range(8))
def test_each_round_deletes_the_pairs_that_a_linear_program_rejects(kind, seed):
    rng = np.random.default_rng(seed)
    lower, upper = random_chain(rng, 5, kind), random_chain(rng, 6, kind)
    given = rng.random((5, 6)) < 0.7
    related, sizes = given.copy(), [given.sum()]
    while failed := [
        (x, y)
        for x, y in np.argwhere(related).tolist()
        if not slow.can_stay_related(lower, upper, related, x, y)
    ]:
        if len(sizes) == 1:
            assert find_coupling(lower, upper, given).failures == failed
        related[tuple(np.transpose(failed))] = False
        sizes.append(related.sum())
    result = find_subrelation(lower, upper, given)
    assert result.sizes == tuple(sizes)
    assert given.sum() == sizes[0]
    if result.witness:
        assert result.witness.rate > result.witness.matching_rate
    if result.exists:
        assert_couples(result, lower, upper)


NAMED = dm.Chain([[0.5, 0.5], [0.5, 0.5]], ["a", "b"])


@pytest.mark.parametrize(
    ("upper", "relation", "options", "complaint"),
    [
        (NAMED, None, {}, "there is a state 'a'. Give relation="),
        (NAMED, [("a", "c")], {}, "no state 'c'"),
        (NAMED, [[True, True], [True, False]], {}, "a NumPy array"),
        (NAMED, np.ones((3, 2)), {}, r"shape \(2, 2\)"),
        (NAMED, lambda x, y: x - y, {}, r"relation\('a', 'a'\) raised TypeError"),
        (NAMED, [], {}, "no pair"),
        (NAMED, [("a", "a")], {"limit": 3}, "2 by 2 pairs"),
        (birth_death(2, 1, 1), None, {}, "not discrete and continuous"),
        ([[1]], None, {}, "upper must be a Chain"),
    ],
)
def test_bad_chains_and_relations_are_refused(upper, relation, options, complaint):
    with pytest.raises(dm.InputError, match=complaint):
        find_coupling(NAMED, upper, relation, **options)


def test_rows_that_sum_to_one_only_roughly_are_no_obstacle():
    exact, typed = (dm.Chain(np.full((3, 3), third)) for third in (1 / 3, 0.3333333333))
    diagonal = sparse.eye_array(3)
    assert dm.flows.find_coupling(exact, typed, diagonal).pairs == [(0, 0), (1, 1), (2, 2)]
    assert dm.flows.find_coupling(exact, typed, diagonal).exists
    for rewards in (lambda state: state, np.ones((2, 3))):
        assert dm.flows.compare_rewards(exact, typed, rewards=rewards, steps=5).ordered
