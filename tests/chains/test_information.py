import math

import numpy as np
import pytest

import devsmarkov as dm
from tests.chains.reference import FORKED, OZ, birth_death, independent


def test_entropy_rate_weighs_each_rows_entropy():
    assert dm.Chain(OZ).entropy_rate() == pytest.approx(math.log(2) * (0.8 * 1.5 + 0.2))
    assert dm.Chain.from_rates([[0, 2], [2, 0]]).entropy_rate() == pytest.approx(2 * (1 - math.log(2)))
    sticky = dm.Chain([[1, 1e-20], [1e-20, 1]])
    assert sticky.entropy_rate() == pytest.approx(1e-20 * (1 - math.log(1e-20)), rel=1e-13, abs=0)


def test_divergence_matches_states_by_name():
    chain, other = dm.Chain(OZ, "RNS"), np.array([[0.2, 0.3, 0.5], [0.1, 0.1, 0.8], [0.6, 0.3, 0.1]])
    expected = sum(
        share * p * math.log(p / q)
        for share, ours, theirs in zip([0.4, 0.2, 0.4], OZ, other, strict=True)
        for p, q in zip(ours, theirs, strict=True)
        if p
    )
    order = [1, 2, 0]
    assert chain.kl_rate(dm.Chain(other[order][:, order], "NSR")) == pytest.approx(expected)
    assert chain.kl_rate(chain) == 0
    assert dm.Chain(other, "RNS").kl_rate(chain) == math.inf
    with pytest.raises(dm.InputError, match="no state 'R'"):
        chain.kl_rate(dm.Chain(other))


def test_divergence_of_two_poisson_clocks():
    slow, fast = (dm.Chain.from_rates([[0, rate], [rate, 0]]) for rate in (2, 5))
    assert slow.kl_rate(fast) == pytest.approx(2 * math.log(2 / 5) + 3)
    with pytest.raises(dm.InputError, match="cannot be compared"):
        slow.kl_rate(slow.jump_chain())


def test_divergence_ignores_states_that_are_left_or_never_entered():
    other = dm.Chain([[1, 0, 0, 0], [1, 0, 0, 0], [0, 0, 0.5, 0.5], [0, 0, 1, 0]])
    assert dm.Chain(FORKED).kl_rate(other, 2) == pytest.approx(math.log(2) / 2)
    assert dm.Chain(FORKED).kl_rate(other, 0) == math.inf


def test_reversibility_is_decided_even_where_the_steady_state_underflows():
    line = birth_death(np.full(299, 1e-3), np.ones(299))
    grid = independent(line, birth_death([1, 2], [3, 4])).tolil()
    assert dm.Chain.from_rates(grid).is_reversible()
    grid[899, 898] *= 1.001
    assert not dm.Chain.from_rates(grid).is_reversible()
    assert dm.Chain.from_rates(grid).is_reversible(tolerance=0.01)
    assert dm.Chain(OZ).is_reversible()
    assert not dm.Chain(np.roll(np.eye(3), 1, 0)).is_reversible()
