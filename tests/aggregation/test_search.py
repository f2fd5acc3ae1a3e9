import signal
from concurrent.futures import ThreadPoolExecutor

import loky
import numpy as np
import pytest
from scipy import sparse

import devsmarkov as dm
from benchmarks import _families
from devsmarkov.aggregation import _search, evaluate
from devsmarkov.aggregation._aggregate import Request
from devsmarkov.aggregation._moves import Partition
from devsmarkov.aggregation._problem import Problem
from devsmarkov.aggregation._restart import Restarts, Task
from devsmarkov.aggregation._watch import Watch
from tests.aggregation import slow

METHODS = ["auto", "exact", "search", "spectral", "random"]


def level_of(chain, objective):
    request = Request(chain)
    return Problem(request.flow, request.pins, 2, objective, request.colours(2)).level


@pytest.mark.parametrize("objective", ["kl", "lumpability"])
@pytest.mark.parametrize(("size", "groups", "density"), [(40, 3, 1.0), (40, 9, 0.08), (9, 6, 0.5)])
def test_running_cost_stays_true_through_many_moves(objective, size, groups, density):
    chain = slow.random_chain(size, 1, density)
    coarser = np.arange(size) % (size - 2)
    level = level_of(chain, objective).merged(coarser)
    partition = Partition(level, np.arange(size - 2) % groups, groups, 0)
    assert partition.sweep(0.03, 20, False) > 20
    swept = partition.labels.copy()
    partition.simmer(np.geomspace(1, 0.03, 20), level.warmth)
    assert (partition.labels != swept).any()
    pi, labels = slow.steady_state(chain.matrix), partition.labels[coarser]
    assert partition.cost == pytest.approx(slow.divergence(chain.matrix, pi, labels, objective), abs=1e-8)
    assert len(set(labels)) == groups


@pytest.mark.parametrize("flow", [False, True])
@pytest.mark.parametrize(("make", "size"), [(_families.planted, 160), (_families.sparse_planted, 4000)])
def test_search_finds_planted_groups(make, size, flow):
    chain, planted = make(size, 8, np.random.default_rng(0), flow=flow)
    result = dm.aggregate(chain, 8)
    assert result.divergence <= evaluate(chain, planted).divergence + 1e-12
    assert result.history[-1] == pytest.approx(result.divergence)
    assert (np.diff(result.history) < 1e-9).all()


def test_lumpability_search_finds_a_hidden_exact_lumping():
    rng = np.random.default_rng(0)
    labels = rng.permutation(150) % 5
    weights, member = rng.random((150, 150)), np.eye(5)[labels]
    matrix = weights / (weights @ member)[:, labels] * rng.dirichlet(np.ones(5), 5)[np.ix_(labels, labels)]
    result = dm.aggregate(dm.Chain(matrix), 5, objective="lumpability")
    assert (result.divergence, result.proved_optimal) == (0, True)
    assert result.groups == evaluate(result.original, labels).groups


def test_spectral_baseline_finds_clear_blocks():
    chain, planted = _families.planted(80, 4, np.random.default_rng(0))
    assert dm.aggregate(chain, 4, method="spectral").groups == evaluate(chain, planted).groups


def test_seed_gives_one_answer_on_any_executor():
    chain = _families.heavy_diagonal(70, np.random.default_rng(0))
    with ThreadPoolExecutor(5) as threads, loky.ProcessPoolExecutor(1) as process:
        executors = [None, dm.frames.InProcess(), threads, process]
        results = [dm.aggregate(chain, 7, effort=0.03, seed=3, executor=executor) for executor in executors]
    assert len({(result.labels.tobytes(), result.history.tobytes()) for result in results}) == 1
    assert dm.aggregate(chain, 7, effort=0.05, seed=4).history.tolist() != results[0].history.tolist()


@pytest.mark.parametrize("time_limit", [1e-9, 0.05])
def test_time_limit_gives_the_best_so_far(time_limit):
    chain = _families.heavy_diagonal(150, np.random.default_rng(0))
    result = dm.aggregate(chain, 9, effort=1e4, time_limit=time_limit)
    assert (result.stopped, len(result.groups)) == ("time limit", 9)
    assert result.divergence == evaluate(chain, result.labels).divergence


def test_interrupt_gives_the_best_so_far(monkeypatch):
    chain, record = _families.heavy_diagonal(100, np.random.default_rng(0)), _search.Plan.record

    def interrupting(plan, *arguments):
        if not plan.pool:
            signal.raise_signal(signal.SIGINT)
        record(plan, *arguments)

    monkeypatch.setattr(_search.Plan, "record", interrupting)
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.warns(dm.DevsmarkovWarning, match="interrupted"):
            result = dm.aggregate(chain, 9)
    finally:
        assert signal.signal(signal.SIGINT, before) is signal.default_int_handler
    assert result.stopped == "interrupt"
    assert result.divergence < dm.aggregate(chain, 9, method="spectral").divergence


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("objective", ["kl", "lumpability"])
def test_every_method_gives_exactly_the_groups_asked_for(method, objective):
    transient = np.triu(np.ones((6, 6)))
    transient[5, 3] = 1
    for weights in (np.roll(np.eye(6), 1, axis=1), np.ones((6, 6)), transient, np.triu(np.ones((6, 6)))):
        for groups in (1, 2, 4, 6):
            chain = dm.Chain(weights, normalize=True)
            result = dm.aggregate(chain, groups, method=method, objective=objective, effort=0.01)
            assert len(result.chain) == groups
            assert sorted(result.groups) == result.groups
            assert result.steady_state_error == 0


def test_cycle_keeps_its_phases():
    result = dm.aggregate(dm.Chain(np.roll(np.eye(60), 1, axis=1)), 3, effort=0.1)
    assert result.labels.tolist() == [0, 1, 2] * 20
    assert result.divergence == pytest.approx(np.log(20))


def test_transient_state_joins_the_group_that_moves_like_it():
    matrix = [[0, 0, 1, 0], [0, 0, 1, 0], [0, 1, 0, 0], [1, 0, 0, 0]]
    result = dm.aggregate(dm.Chain(matrix), 2)
    assert (result.groups, result.epsilon) == ([[0, 1], [2, 3]], 0)
    assert "gives 2 of the states no weight" in str(result)


def test_several_closed_classes_need_weights():
    chain = dm.Chain(np.kron(np.eye(2), np.full((2, 2), 0.5)))
    with pytest.raises(dm.InputError, match=r"2 closed classes.*weights"):
        dm.aggregate(chain, 2)
    assert dm.aggregate(chain, 2, weights=[1, 1, 3, 3]).groups == [[0, 1], [2, 3]]
    merged = dm.aggregate(chain, 1, weights={0: 1, 1: 1, 2: 3, 3: 3})
    assert merged.divergence == pytest.approx(-0.25 * np.log(0.25) - 0.75 * np.log(0.75))


def test_states_given_no_weight_still_count_as_destinations():
    chain, weights = slow.random_chain(6, 0), np.array([0, 1, 1, 0, 1, 1]) / 4
    best = min(evaluate(chain, labels, weights=weights).kl for labels in slow.partitions(6, 3))
    assert dm.aggregate(chain, 3, weights=weights).divergence == pytest.approx(best)


def test_states_too_light_to_count_are_still_placed_with_their_neighbours():
    queue = dm.Chain.from_rates(np.eye(200, k=1) + 2 * np.eye(200, k=-1)).uniformized(30)
    assert (np.diff(dm.aggregate(queue, 4, effort=0.1).labels) >= 0).all()


@pytest.mark.parametrize("groups", [200, 1600])
def test_many_groups_recover_twin_states(groups):
    rng = np.random.default_rng(0)
    moves = sparse.random_array((groups, groups), density=4 / groups, rng=rng) + sparse.eye_array(groups, k=1)
    chain = dm.Chain(
        sparse.kron(moves + sparse.eye_array(groups, k=1 - groups), np.ones((2, 2))), normalize=True
    )
    assert dm.aggregate(chain, groups, effort=0.1).information_kept > 0.999


def test_quick_crossings_keep_pins_and_a_true_cost():
    chain, keep = slow.random_chain(100, 2, 0.08), np.arange(100) % 2
    result = dm.aggregate(chain, 6, effort=0.05, keep=keep, apart=[[0, 2, 4]], together=[[1, 3]])
    assert len(set(zip(result.labels, keep, strict=True))) == len(result.groups) == 6
    assert len(set(result.labels[[0, 2, 4]])) == 3
    assert result.labels[1] == result.labels[3]
    expected = slow.divergence(chain.matrix, slow.steady_state(chain.matrix), result.labels, "kl")
    assert result.history[-1] == pytest.approx(expected)


@pytest.mark.parametrize("laziness", [0, 20])
def test_slow_cooling_finds_planted_groups_whatever_the_diagonal(laziness):
    chain, planted = _families.planted(80, 4, np.random.default_rng(0), flow=not laziness)
    chain = dm.Chain(chain.matrix + laziness * np.eye(80), normalize=True)
    restarts = Restarts(level_of(chain, "kl"), 4, np.full(80, -1), 1e6, 0, Watch())
    best = min(restarts(Task(number, "melted", (planted,))).cost for number in range(3))
    assert best <= evaluate(chain, planted).divergence + 1e-8
