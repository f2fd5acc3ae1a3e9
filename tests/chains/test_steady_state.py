import functools
import itertools

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

import devsmarkov as dm
from devsmarkov.chains import _solve
from devsmarkov.chains._factors import WideFactors
from devsmarkov.chains._plan import plan_elimination
from tests.chains.reference import (
    FORKED,
    birth_death,
    circulating,
    exact_stationary,
    geometric,
    independent,
    shuffled,
    stiff_rates,
)


def queue(ratio, size):
    return birth_death(np.full(size - 1, ratio), np.ones(size - 1))


def two_wells(depth, ratio):
    """A line whose ends are likely and whose middle is not; the right end is twice as likely as the left."""
    up = np.repeat([ratio, 1.0], depth)
    down = up[::-1].copy()
    down[depth] /= 2
    side = ratio ** np.arange(depth + 1.0)
    weights = np.concatenate([side, 2 * side[-2::-1]])
    return birth_death(up, down), weights / weights.sum()


@pytest.mark.parametrize("order", list(itertools.permutations(range(3))))
def test_the_order_of_states_does_not_matter(order):
    matrix = np.array([[0.5, 0.5, 0], [0.25, 0.5, 0.25], [0, 0.5, 0.5]])[np.ix_(order, order)]
    assert_allclose(dm.Chain(matrix).stationary(), np.array([0.25, 0.5, 0.25])[list(order)], rtol=1e-15)


def test_two_closed_classes_have_two_steady_states():
    chain = dm.Chain(FORKED)
    with pytest.raises(dm.InputError, match=r"not unique.*2 closed classes"):
        chain.stationary()
    assert_allclose(chain.stationary_distributions(), [[0, 1, 0, 0], [0, 0, 0.5, 0.5]])
    assert_allclose(chain.stationary(0), [0, 0.25, 0.375, 0.375])
    assert_allclose(chain.stationary({1: 0.5, 3: 0.5}), [0, 0.5, 0.25, 0.25])


@pytest.mark.parametrize("link", [1e-14, 1e-200])
def test_weakly_linked_pairs_keep_full_precision(link):
    matrix = np.kron(np.eye(2), np.full((2, 2), 0.5))
    matrix[1, 2], matrix[2, 1] = link, 2 * link
    matrix[1, 1], matrix[2, 2] = 0.5 - link, 0.5 - 2 * link
    assert_allclose(dm.Chain(matrix).stationary(), [1 / 3, 1 / 3, 1 / 6, 1 / 6], rtol=1e-15)


@pytest.mark.parametrize("decades", [1, 30, 300])
def test_stiff_chains_agree_with_exact_fractions(decades):
    rng = np.random.default_rng(decades)
    for size in [2, 3, 4, 5, 6] * 4:
        rates = stiff_rates(rng, size, decades)
        assert_allclose(dm.Chain.from_rates(rates).stationary(), exact_stationary(rates), 1e-12, 1e-250)


@pytest.mark.parametrize("seed", range(8))
def test_elimination_solves_any_pattern(seed):
    rates, expected = circulating(150 + 60 * seed, groups=[1, 30][seed % 2], seed=seed)
    assert_allclose(dm.Chain.from_rates(rates).stationary(method="direct"), expected, rtol=1e-13)


def test_a_shuffled_grid_is_right_in_its_smallest_entries():
    grid = independent(queue(0.1, 60), queue(0.5, 70))
    rates, expected = shuffled(grid, np.kron(geometric(0.1, 60), geometric(0.5, 70)))
    assert_allclose(dm.Chain.from_rates(rates).stationary(), expected, rtol=1e-12)


def test_a_state_that_every_other_can_jump_to_does_not_slow_or_spoil_elimination():
    size = 20_000
    rates = birth_death(np.full(size - 1, 999.0), np.zeros(size - 1))
    rates += sparse.csr_array(
        (np.ones(size - 1), (np.arange(1, size), np.zeros(size - 1, int))), (size, size)
    )
    expected = 0.001 * 0.999 ** np.arange(size)
    expected[-1] *= 1000
    assert_allclose(dm.Chain.from_rates(rates).stationary(), expected, rtol=1e-10)


@pytest.mark.parametrize("flip", [1, -1])
def test_probabilities_may_span_more_than_a_float(flip):
    order = np.arange(5000)[::flip]
    chain = dm.Chain.from_rates(queue(0.5, 5000)[order][:, order])
    assert_allclose(chain.stationary(), geometric(0.5, 5000)[order], 1e-13, 1e-300)


@pytest.mark.parametrize("seed", range(3))
def test_a_grid_may_span_more_than_a_float_without_wider_numbers(seed, monkeypatch):
    monkeypatch.setattr(_solve, "_MOST_WIDE_WORK", 0)
    grid = independent(queue(1e-20, 50), queue(1e-25, 40))
    rates, expected = shuffled(grid, np.kron(geometric(1e-20, 50), geometric(1e-25, 40)), seed)
    assert_allclose(dm.Chain.from_rates(rates).stationary(), expected, 1e-12, 1e-250)


def test_two_wells_keep_their_weights_across_a_barrier_that_underflows(monkeypatch):
    line, weights = two_wells(2000, 0.5)
    assert_allclose(dm.Chain.from_rates(line).stationary(), weights, 1e-12, 1e-300)
    line, weights = two_wells(10, 1e-90)
    grid, expected = independent(line, queue(0.5, 20)), np.kron(weights, geometric(0.5, 20))
    assert_allclose(dm.Chain.from_rates(grid).stationary(), expected, 1e-10, 1e-250)
    monkeypatch.setattr(_solve, "_MOST_WIDE_WORK", 0)
    with pytest.raises(dm.ConvergenceError, match="too small for a float"):
        dm.Chain.from_rates(grid).stationary()
    chain = dm.Chain.from_rates(grid)
    chain.stationary_distributions(method="direct")
    assert chain.mean_reward({0: 1}) == pytest.approx(expected[0])


@pytest.mark.parametrize("seed", range(4))
def test_wider_numbers_solve_any_pattern(seed):
    rates, expected = circulating(120, groups=[1, 30][seed % 2], seed=seed)
    # A factor on all the rates of a state divides its share by as much.
    speeds = 10 ** np.random.default_rng(seed).uniform(-140, 140, 120)
    rates, expected = sparse.diags_array(speeds) @ rates, expected / speeds
    found = WideFactors(rates, plan_elimination(rates)).steady()
    assert_allclose(found, expected / expected.sum(), rtol=1e-13)


def test_iteration_solves_a_lattice_of_queues():
    ratios = [0.9, 0.5, 1.1, 0.01]
    rates = functools.reduce(independent, [queue(ratio, 8) for ratio in ratios])
    expected = functools.reduce(np.kron, [geometric(ratio, 8) for ratio in ratios])
    assert_allclose(dm.Chain.from_rates(rates).stationary(method="iterative"), expected, rtol=1e-10)


@pytest.mark.parametrize(("groups", "coupling"), [(1, 1), (8, 0.3), (8, 1e-3), (8, 1e-14), (300, 1e-30)])
def test_iteration_finds_the_weights_of_weakly_coupled_groups(groups, coupling):
    rates, expected = circulating(6000, groups, coupling)
    assert_allclose(dm.Chain.from_rates(rates).stationary(method="iterative"), expected, rtol=1e-10)


def test_iteration_solves_a_chain_with_a_dozen_time_scales():
    rates, expected = queue(0.1, 2), geometric(0.1, 2)
    for machine in range(1, 12):
        rates = independent(rates, 10.0**-machine * queue(machine / 20, 2))
        expected = np.kron(expected, geometric(machine / 20, 2))
    rates, expected = shuffled(rates, expected)
    assert_allclose(dm.Chain.from_rates(rates).stationary(method="iterative"), expected, rtol=1e-10)


def test_iteration_settles_on_a_cycle_in_any_order():
    rates = np.arange(1.0, 31)
    cycle, expected = shuffled(np.roll(np.diag(rates), 1, axis=1), 1 / rates / (1 / rates).sum())
    assert_allclose(dm.Chain.from_rates(cycle).stationary(method="iterative"), expected, rtol=1e-10)


def test_an_iteration_that_has_not_settled_gives_no_answer(monkeypatch):
    monkeypatch.setattr(_solve, "_MOST_SWEEPS", 4)
    with pytest.raises(dm.ConvergenceError, match=r"40 sweeps did not settle it. Try the method 'direct'"):
        dm.Chain.from_rates(queue(0.999, 2000)).stationary(method="iterative")


def test_a_chain_too_large_to_eliminate_is_iterated(monkeypatch):
    monkeypatch.setattr(_solve, "_memory", lambda: 50_000)
    chain = dm.Chain.from_rates(independent(queue(0.5, 20), queue(0.5, 20)))
    assert_allclose(chain.stationary(), np.kron(geometric(0.5, 20), geometric(0.5, 20)), rtol=1e-10)
    with pytest.raises(dm.ConvergenceError, match="more memory"):
        chain.stationary(method="direct")


def test_thousands_of_closed_classes_are_solved_together():
    ratios = [*np.linspace(0.1, 3, 1000), 1e100]
    blocks = [np.array([[0, ratio, 0], [1, 0, ratio], [0, 1, 0]]) for ratio in ratios]
    chain = dm.Chain.from_rates(sparse.block_diag([*blocks, queue(0.5, 150), np.zeros((1, 1))]))
    expected = [*(geometric(ratio, 3) for ratio in ratios), geometric(0.5, 150), [1]]
    assert_allclose(chain.stationary_distributions().data, np.concatenate(expected), rtol=1e-12)
