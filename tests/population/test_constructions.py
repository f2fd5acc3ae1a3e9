"""Objects with x' = x Q(x), the caches, and discrete time with a fast resource."""

import math

import cloudpickle
import numpy as np
import pytest
from pytest import approx
from scipy import linalg

import devsmarkov as dm
from devsmarkov.population import ObjectModel, RandomCache, ResourceModel, SteadyStateError, minimum, zipf
from tests.population.models import exact_mean

EMPTY = {"out": 1}


@pytest.mark.parametrize(
    "generator",
    [
        lambda x: {("S", "I"): 2 * x.I, ("I", "R"): 1, ("R", "S"): 1},
        lambda x: [[-2 * x[1], 2 * x[1], 0], [0, -1, 1], [1, 0, -1]],
        lambda x: np.array([[0, 2 * x["I"], 0], [0, 0, 1], [1, 0, 0]]),
        lambda x, n: {(0, 1): 2 * x[1] + 0 / n, (1, 2): 1, (2, 0): 1},
    ],
)
def test_objects_are_a_population(generator):
    e = ObjectModel(generator, "SIR").expand((0.7, 0.3, 0))
    assert np.array([e.x, e.v, e.a]) == approx(
        np.array([[0.5, 0.25, 0.25], [2, -1, -1], [92 / 3, -46 / 3, -46 / 3]])
    )


def test_independent_objects_follow_their_own_chains():
    generators = np.array([[[-1, 1], [2, -2]], [[-3, 3], [0.5, -0.5]]])
    path = ObjectModel(lambda x: generators, 2, kinds=2).ode((1, 0), 0.7).path
    assert path[-1] == approx(np.array([linalg.expm(0.7 * generator)[0] for generator in generators]))


def test_different_objects_are_refined_towards_their_exact_chain():
    frailty = np.array([0.5, 1, 1.5, 2, 3])
    model = ObjectModel(lambda x: {("S", "I"): 0.5 + frailty * x["I"].mean(), ("I", "S"): 1}, "SI", kinds=5)
    exact, e = exact_mean(model, 1, {"S": 1}).reshape(5, 2), model.expand({"S": 1})
    errors = [np.abs(e.mean(1, order=order) - exact).max() for order in range(3)]
    assert errors[2] < errors[1] < errors[0] / 5
    assert e.mean(1, "I") == approx(exact[:, 1], abs=4e-3)
    assert e.covariance(1).shape == (10, 10)
    assert cloudpickle.loads(cloudpickle.dumps(model)).simulate(1, {"S": 1}, 2e4).time_average == approx(
        exact, abs=0.01
    )


def test_objects_that_cycle_are_refused():
    model = ObjectModel(
        lambda x: {(0, 1): 1 + 10 * x[1] / (x[0] + 0.15), (1, 2): 5, (2, 0): 0.1 + 10 * x[0]}, 3
    )
    with pytest.raises(SteadyStateError, match=r"period 1\.2613"):
        model.fixed_point((0.3, 0.3, 0.4))


@pytest.mark.parametrize(
    ("generator", "message"),
    [
        (lambda x: [[0, 1]], "2-by-2 matrix"),
        (lambda x: {(0, 2): 1}, "2 is no coordinate"),
        (lambda x: {0: 1}, "pair"),
        (lambda x: {(0, 1): [1, 2]}, "one for each of the 3 kinds"),
        (lambda x: {(0, 1): -1}, r"transition 0 \(x\[0, 0\] -1, x\[0, 1\] \+1\) is -1"),
        (lambda x: {}, "no move"),
        (lambda x: x.nothing, "nothing"),
    ],
)
@pytest.mark.parametrize(
    "use", [lambda model: model.ode((1, 0), 1), lambda model: model.simulate(1, (1, 0), 1)]
)
def test_a_bad_generator_is_named(generator, message, use):
    with pytest.raises(dm.InputError, match=message):
        use(ObjectModel(generator, 2, kinds=3))


def test_a_small_cache_has_its_known_values():
    cache, exact = RandomCache((4, 3, 2, 1), 2), np.array([24, 21, 16, 9]) / 35
    x = cache.fixed_point(EMPTY).x
    assert x[:, 1] == approx([0.64252538, 0.57411488, 0.47332404, 0.31003570], abs=1e-8)
    assert cache.popularities * x[:, 0] / x[:, 1] == approx([2.22543503] * 4, abs=1e-8)
    assert cache.hit_ratio(x) == approx(0.55491299, abs=1e-8)
    held = exact_mean(cache, 1, EMPTY).reshape(4, 2)
    assert (*held[:, 1], cache.hit_ratio(held)) == approx((*exact, 4 / 7))
    assert cache.simulate(1, EMPTY, 5000).time_average[:, 1] == approx(exact, abs=0.01)
    assert cache.expand(EMPTY).mean(1, cache.hit_ratio) == approx(4 / 7, abs=1e-3)


def test_the_law_of_a_cache_with_lists_is_a_product():
    cache = RandomCache((5, 3, 2, 1), (2, 1))
    chain = cache.chain(1, EMPTY)
    levels = np.array(chain.states).reshape(-1, 4, 3).argmax(axis=2)
    weights = (cache.popularities**levels).prod(axis=1) * (levels.sum(axis=1) == 4)
    assert chain.stationary() == approx(weights / weights.sum())


def test_a_cache_fills_as_its_chain_says():
    cache = RandomCache((5, 3, 2), (1, 1))
    chain, run = cache.chain(2, EMPTY), cache.simulate(2, EMPTY, 0.4, replications=600, samples=2)
    assert run.path[-1].ravel() == approx(chain.transient(chain.states[0], 0.4) @ chain.states / 2, abs=0.04)


@pytest.mark.parametrize("capacities", [200, (50, 50, 50, 50)])
def test_a_thousand_items_follow_the_mean_field(capacities):
    cache = RandomCache(zipf(1000), capacities)
    x = cache.fixed_point(EMPTY).x
    assert np.abs(cache.drift(x)).max() < 1e-14
    assert x[:, 1:].sum(axis=0) == approx(np.ravel(capacities))
    filling = cache.simulate(1, EMPTY, 1000, replications=20, samples=5)
    assert cache.hit_ratio(filling.path) == approx(
        cache.hit_ratio(cache.ode(EMPTY, 1000, samples=5).path), abs=0.02
    )
    run = cache.simulate(1, filling.paths[0, -1], 1.5e5, warmup=5e4, samples=2)
    assert cache.hit_ratio(run.time_average) == approx(cache.hit_ratio(x), abs=0.005)


def test_the_ode_of_many_kinds_finds_the_same_fixed_point():
    rates = zipf(400, 0.3) * 400
    model = ObjectModel(lambda x: {(0, 1): rates, (1, 0): rates @ x[:, 0] / 100}, ("out", "in"), kinds=400)
    assert model.fixed_point(EMPTY).x == approx(RandomCache(rates, 100).fixed_point(EMPTY).x, abs=1e-7)


def test_many_kinds_that_share_a_sum_are_simulated():
    rates = np.linspace(0.5, 2, 150)

    def generator(x):
        return {(0, 1): rates, (1, 0): minimum(rates @ x[:, 0] / 50, 9) * (x[:, 1].sum() > 1)}

    model = ObjectModel(generator, ("out", "in"), kinds=150)
    average = model.simulate(5, EMPTY, 60, warmup=5).time_average
    assert average[:, 1].sum() == approx(50, rel=0.03)
    assert average[:75, 1].mean() == approx(
        RandomCache(rates, 50).fixed_point(EMPTY).x[:75, 1].mean(), abs=0.01
    )


@pytest.mark.parametrize(
    ("use", "message"),
    [
        (lambda: RandomCache((1, 0), 1), r"popularities\[1\]"),
        (lambda: RandomCache((1, 2), 2), "some of the 2 items"),
        (lambda: RandomCache((1, 2), 1).ode({"list1": 1}, 1), "capacity"),
        (lambda: RandomCache((1, 2), 1).ode({}, 1), "sums to 0"),
        (lambda: RandomCache((1, 2), 1).simulate(1, (0.5, 0.5), 1), "one place"),
        (lambda: RandomCache(zipf(1000), 200).expand(EMPTY, 1), "each pair"),
    ],
)
def test_a_bad_use_of_a_cache_is_named(use, message):
    with pytest.raises(dm.InputError, match=message):
        use()


def channel(resource=lambda x: {("free", "busy"): x.waiting / 2, ("busy", "free"): 0.25}):
    """Stations get a packet, and can send it only while the channel is free."""
    transitions = {
        "packet": ((-1, 1), lambda x, r: 0.2 * x.idle),
        "send": ((1, -1), lambda x, r: 0.6 * x.waiting if r == "free" else 0),
    }
    return ResourceModel(transitions, resource, ("free", "busy"), names=("idle", "waiting"))


def test_the_resource_is_averaged_out():
    model = channel()
    assert model.resource_shares((0.5, 0.5)) == approx([0.5, 0.5])
    assert model.drift((0.5, 0.5)) == approx([0.05, -0.05])
    waiting = (math.sqrt(3) - 1) / 2  # 0.2 (1 - w) = 0.6 w / (1 + 2 w)
    assert model.fixed_point((1, 0)).x[1] == approx(waiting)
    run = cloudpickle.loads(cloudpickle.dumps(model)).simulate(200_000, (1, 0), 10, samples=11)
    assert run.events == 2_000_000
    assert run.path == approx(model.ode((1, 0), 10, samples=11).path, abs=0.005)


def test_the_chain_with_a_resource_is_in_discrete_time():
    model = channel(lambda x: [[1 - x[1] / 2, x[1] / 2], [0.25, 0.75]])
    chain = model.chain(2, (0.5, 0.5))
    row = dict(zip(chain.states, chain.matrix.toarray()[0], strict=True))
    assert (chain.kind, chain.states[0]) == ("discrete", (1, 1, "free"))
    assert (row[1, 1, "free"], row[2, 0, "busy"], row[0, 2, "free"]) == approx(
        (0.6 * 0.75, 0.3 * 0.25, 0.1 * 0.75)
    )
    exact = chain.stationary() @ [state[1] / 2 for state in chain.states]
    assert model.simulate(2, (0.5, 0.5), 2e5).mean("waiting") == approx(exact, abs=0.005)


@pytest.mark.parametrize(
    "use", [lambda model: model.ode((1, 0), 9), lambda model: model.simulate(9, (1, 0), 99)]
)
@pytest.mark.parametrize(
    ("model", "message"),
    [
        (channel([[0.5, 0.6], [0.5, 0.5]]), "from 'free' sum to 1.1"),
        (channel(np.eye(2)), "several closed classes"),
        (channel({("free", "busy"): -0.1, ("busy", "free"): 1}), "from 'free' to 'busy' is -0.1"),
        (ResourceModel([((0, 1), lambda x, r: 0.5 + x[1])], [[1]], 1), "no move in resource state 0"),
    ],
)
def test_what_is_no_probability_is_named(model, message, use):
    with pytest.raises(dm.InputError, match=message):
        use(model)
