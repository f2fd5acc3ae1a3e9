import math
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import devsmarkov as dm
from devsmarkov.chains import HoldingTable, HoldingTime

SWITCH = [[0, 1], [1, 0]]


@pytest.fixture
def machine():
    """Works for 10; then a quick fix three times in four, or else a wait of 4 and a repair of 6."""
    holding = {
        ("up", "fix"): HoldingTime.exponential(12),
        ("up", "wait"): HoldingTime.uniform(2, 6),
        ("fix", "up"): HoldingTime.constant(0),
        ("wait", "up"): HoldingTime.normal(40, 1),
    }
    return dm.Chain.semi_markov(dict(zip(holding, [3, 1, 5, 2], strict=True)), holding)


@pytest.mark.parametrize(
    ("law", "peer"),
    [
        (HoldingTime.exponential(2), stats.expon(scale=2)),
        (HoldingTime.uniform(1, 4), stats.uniform(1, 3)),
        (HoldingTime.normal(0.5, 2), stats.norm(0.5, 2)),
        (HoldingTime.lognormal(0.3, 0.5), stats.lognorm(0.5, scale=math.exp(0.3))),
        (HoldingTime.pareto(3), stats.pareto(3)),
    ],
    ids=repr,
)
def test_each_law_has_the_mean_and_the_draws_of_scipys(law, peer):
    rng, levels = np.random.default_rng(0), [0.1, 0.5, 0.9]
    assert law.mean == pytest.approx(peer.expect(lb=max(peer.support()[0], 0)))
    table = dm.Chain.semi_markov([[1]], law).holding
    assert table[0] == law
    for draws in ([law.sample(rng) for _ in range(10_000)], table.sample(rng, np.zeros(10_000, int))):
        assert_allclose(np.quantile(draws, levels), np.maximum(peer.ppf(levels), 0), rtol=0.1)


def test_time_shares_weigh_visits_by_their_length(machine):
    assert_allclose(machine.mean_holding(), [10, 0, 40])
    assert_allclose(machine.jump_chain().stationary(), [1 / 2, 3 / 8, 1 / 8])
    assert_allclose(pickle.loads(pickle.dumps(machine)).stationary(), [0.5, 0, 0.5])
    assert_allclose(machine.passage_times("wait"), [40, 40, 0])
    assert_allclose(machine.occupation_times("up", "wait"), [40, 0, 0])
    assert machine.period() == 2
    path = machine.sample_path(until=1e6)
    assert_allclose(path.time_in_states() / 1e6, [0.5, 0, 0.5], rtol=0.02)


def test_a_dead_end_needs_no_holding_time_and_keeps_the_chain():
    chain = dm.Chain.semi_markov([[0, 2], [0, 0]], [HoldingTime.constant(3), HoldingTime.constant(1)])
    assert_allclose(chain.mean_holding(), [3, math.inf])
    assert_allclose(chain.stationary(), [0, 1])
    assert_allclose(chain.absorption_times(), [3, 0])
    assert_allclose(chain.sample_path(until=10).time_in_states(), [3, 7])


def test_an_infinite_mean_takes_all_the_time_and_two_are_undecided():
    heavy, light = HoldingTime.pareto(0.5), HoldingTime.constant(1)
    chain = dm.Chain.semi_markov(SWITCH, [light, heavy])
    assert_allclose(chain.stationary(), [0, 1])
    assert_allclose(chain.passage_times(0), [0, math.inf])
    with pytest.raises(dm.InputError, match="infinite mean"):
        dm.Chain.semi_markov(SWITCH, heavy).stationary()


def test_a_cycle_that_takes_no_time_has_no_time_shares():
    with pytest.raises(dm.InputError, match="Time stops"):
        dm.Chain.semi_markov(SWITCH, HoldingTime.constant(0)).stationary()


def test_analyses_that_need_the_markov_property_say_so(machine):
    for analysis in (lambda: machine.transient("up", 1), machine.entropy_rate, machine.mixing_time):
        with pytest.raises(dm.InputError, match="semi-Markov"):
            analysis()
    with pytest.raises(dm.InputError, match="holding time of 'fix' is 0"):
        machine.uniformized()


def test_bad_holding_times_are_refused_by_transition():
    with pytest.raises(dm.InputError, match=r"uniform\(3, 1\) needs"):
        HoldingTime.uniform(3, 1)
    with pytest.raises(dm.InputError, match="Row 1 goes to 0 with no holding time"):
        dm.Chain.semi_markov(SWITCH, {(0, 1): HoldingTime.constant(1)})
    with pytest.raises(dm.InputError, match=r"Row 0 goes to 1 with .*exponential"):
        dm.Chain.semi_markov(SWITCH, HoldingTable([1, 0], [0, 1], [1, 1], [[2, 0], [-2, 0]]))
