import itertools

import numpy as np
import pytest
from scipy import sparse
from scipy.special import softmax, xlogy

import devsmarkov as dm
from atomic_models import DiscreteBlock
from devsmarkov.aggregation import GradientOptimizer, PartitionFrame, PartitionOptimizer, aggregate_path

WEATHER = dm.Chain([[0, 0.1, 0.9], [0.5, 0.1, 0.4], [0.5, 0.4, 0.1]], ["Sunny", "Rainy", "Cloudy"])


def run(optimizer, model, steps):
    experiment = PartitionFrame(optimizer, steps=steps).couple(model)
    dm.Simulator(experiment, seed=3).run()
    return experiment


def successes(chain, groups, optimum, **options):
    found = (dm.aggregate(chain, groups, method="gradient", seed=seed, **options) for seed in range(20))
    return sum(result.divergence < optimum + 1e-6 for result in found)


@pytest.mark.parametrize(("objective", "optimum"), [("kl", 0.1328080), ("lumpability", 0)])
def test_gradient_reaches_the_weather_optimum(objective, optimum):
    assert successes(WEATHER, 2, optimum, objective=objective, effort=0.05) >= 18


@pytest.mark.parametrize(
    ("name", "groups", "optimum", "effort"),
    [("pykov_deng4.dat", 2, 0.0748818, 0.05), ("courtois8.csv", 3, 0.2065568, 0.25)],
)
def test_gradient_reaches_the_optimum_of_published_chains(public_data, name, groups, optimum, effort):
    assert successes(dm.read_chain(public_data / "chains" / name), groups, optimum, effort=effort) >= 18


def test_the_gradient_equals_finite_differences_of_the_policys_information():
    rng = np.random.default_rng(0)
    flow = rng.random((5, 5))
    flow = (flow + flow.T + np.roll(np.eye(5), 1, axis=1)) / (2 * flow.sum() + 5)
    policy = softmax(rng.normal(size=(5, 3)), axis=1)

    def cost(policy):
        between = np.zeros((3, 3))
        for i, j in itertools.product(range(5), repeat=2):
            between += flow[i, j] * (np.diag(policy[i]) if i == j else np.outer(policy[i], policy[j]))
        return -xlogy(between, between / np.outer(between.sum(axis=1), between.sum(axis=0))).sum()

    gradient = GradientOptimizer(3)._gradient(sparse.csr_array(flow), policy[:, None])[:, 0]
    for state in range(5):
        shift = np.outer(np.eye(5)[state], [1e-6, -1e-6, 0])
        slope = (cost(policy + shift) - cost(policy - shift)) / 2e-6
        assert gradient[state, 0] - gradient[state, 1] == pytest.approx(slope, abs=1e-7)


def test_a_user_can_build_and_run_the_frame():
    experiment = run(GradientOptimizer(2), DiscreteBlock(WEATHER), steps=10_000)
    result = experiment.frame.result()
    assert experiment.model.now == 10_000
    assert sorted(map(sorted, result.groups)) == [["Cloudy"], ["Rainy", "Sunny"]]
    assert len(result.history) == 39
    assert result.history[-1] == pytest.approx(result.divergence, abs=0.003)
    assert result.divergence == pytest.approx(0.1328, abs=0.01)


def test_the_optimizer_can_be_replaced():
    class Exhaustive(PartitionOptimizer):
        def propose(self, flow):
            return itertools.product(range(self.groups), repeat=flow.shape[0])

    result = run(Exhaustive(2, objective="lumpability"), DiscreteBlock(WEATHER), steps=3000).frame.result()
    assert sorted(map(sorted, result.groups)) == [["Cloudy", "Rainy"], ["Sunny"]]
    assert result.history[-1] == pytest.approx(result.divergence, abs=0.001)


def test_a_bad_proposal_names_the_optimizer():
    class Wild(PartitionOptimizer):
        def propose(self, flow):
            return [[0, 1, 2]]

    with pytest.raises(dm.ModelError, match=r"optimizer at t=251: propose\(\) must give .* 0 to 1"):
        run(Wild(2), DiscreteBlock(WEATHER), steps=1000)


def test_a_recorded_path_gives_the_groups_that_alternate_in_it():
    rng = np.random.default_rng(0)
    path = [rng.choice(list(side)).item() for _ in range(1000) for side in ("abc", "xyz")]
    result = aggregate_path(path, 2)
    assert sorted(map(sorted, result.groups)) == [list("abc"), list("xyz")]
    np.testing.assert_allclose(result.chain.matrix, [[0, 1], [1, 0]])


def test_the_flow_is_that_of_the_closed_path_however_often_it_is_asked_for():
    path = np.random.default_rng(0).integers(4, size=50).tolist()
    optimizer = PartitionOptimizer(2)
    for length, state in enumerate(path, 1):
        optimizer.record(state)
        if length % 3:
            places = [optimizer.states.index(each) for each in path[:length]]
            counts = np.zeros((len(optimizer.states),) * 2)
            np.add.at(counts, (places, np.roll(places, -1)), 1)
            for _ in range(2):
                np.testing.assert_allclose(optimizer.flow().toarray(), counts / length)
                assert optimizer.flow().nnz == np.count_nonzero(counts)


def test_a_run_too_short_for_the_optimizer_says_so():
    with pytest.warns(dm.DevsmarkovWarning, match="only 0 of its batches"):
        run(GradientOptimizer(2), DiscreteBlock(WEATHER), steps=200).frame.result()


@pytest.mark.parametrize(
    ("path", "message"),
    [
        ([1], "at least two"),
        ({1, 2}, "sequence of states"),
        ([{}, {}], "hashable"),
        (np.array([1, np.nan, 2]), "NaN"),
        ([1, 1], "too few for 2 groups"),
    ],
)
def test_a_bad_path_is_refused(path, message):
    with pytest.raises(dm.InputError, match=message):
        aggregate_path(path, 2)


def test_a_path_with_too_few_states_is_refused():
    with pytest.raises(dm.InputError, match="visited 2 states, too few for 3 groups"):
        run(GradientOptimizer(3), DiscreteBlock(dm.Chain([[0, 1], [1, 0]])), steps=600).frame.result()


def test_a_path_that_cannot_cover_the_chain_says_so():
    stuck = dm.Chain([[0.5, 0.5, 1e-15], [0.5, 0.5, 0], [1e-15, 0, 1]])
    with pytest.warns(dm.DevsmarkovWarning, match="did not visit the states"):
        assert len(dm.aggregate(stuck, 2, method="gradient", effort=0.01).groups) == 2
