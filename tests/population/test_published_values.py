"""The tutorial's models, against its tables and against values from exact finite chains."""

import numpy as np
import pytest
from pytest import approx

import devsmarkov as dm
from devsmarkov import population
from tests.population.models import SIRS

START = (0.3, 0.3, 0.4)
# From the chain of half a million states at N = 1,000, which experiments.mean_field solves.
EXACT_INFECTION = [(0.3, (0.21389256, 0.23981868)), (0.15, (0.13246688, 0.17836563))]


@pytest.mark.parametrize(
    ("model", "start"), [(dm.PopulationModel(SIRS), (0.7, 0.3)), (population.sirs(), (0.7, 0.3, 0))]
)
def test_sirs_is_the_same_in_two_coordinates_or_three(model, start):
    e = model.expand(start)
    assert e.x[:2] == approx([1 / 2, 1 / 4], abs=1e-13)
    assert e.v[:2] == approx([2, -1], abs=1e-11)
    assert e.w[:2, :2] == approx(np.array([[5 / 6, -1 / 2], [-1 / 2, 11 / 24]]), abs=1e-11)
    assert e.a[:2] == approx([92 / 3, -46 / 3], abs=1e-10)


@pytest.mark.parametrize(
    ("load", "replacement", "x", "v", "a", "simulated", "error"),
    [
        (0.7, True, 1.13011764, 0.84906554, 0.408487, 1.2194, 0.0006),
        (0.9, True, 2.35265164, 3.98642699, 5.322664, 2.8004, 0.002),
        (0.95, True, 3.21389370, 8.87835563, 22.479254, 4.3005, 0.004),
        (0.7, False, 1.13011764, 0.39065863, 0.401616, 1.1737, 0.0006),
        (0.9, False, 2.35265164, 2.77477169, 5.268325, 2.6846, 0.002),
        (0.95, False, 3.21389370, 7.09038224, 22.378124, 4.1328, 0.004),
    ],
)
def test_two_choices(load, replacement, x, v, a, simulated, error):
    model = population.supermarket(load, replacement=replacement, levels=40)
    terms = model.expand({}).coefficients(sum)
    assert terms[:2] == approx((x, v), abs=1e-8)
    assert terms[2] == approx(a, abs=1e-6)
    low, high = model.simulate(10, {}, 2e5, warmup=500, confidence=0.999).interval(sum)
    assert low - error < simulated < high + error
    assert high - low < 0.12 * simulated


@pytest.mark.parametrize(
    ("load", "refined"),
    [
        (0.7, (1.2150, 1.1726, 1.1584, 1.1471, 1.1386)),
        (0.9, (2.7513, 2.5520, 2.4855, 2.4324, 2.3925)),
        (0.95, (4.1017, 3.6578, 3.5098, 3.3915, 3.3027)),
    ],
)
def test_two_choices_gives_the_refined_rows_of_the_slides(load, refined):
    e = population.supermarket(load, levels=14).expand({}, order=1)
    assert [e.mean(size).sum() for size in (10, 20, 30, 50, 100)] == approx(refined, abs=6e-5)


@pytest.mark.parametrize("choices", [3, 4])
@pytest.mark.parametrize("replacement", [True, False])
def test_more_choices_give_a_doubly_exponential_tail(choices, replacement):
    x = population.supermarket(0.9, choices=choices, replacement=replacement, levels=7).fixed_point({}).x
    assert x == approx(0.9 ** ((choices ** np.arange(1.0, 8) - 1) / (choices - 1)), abs=1e-12)


@pytest.mark.parametrize(
    ("load", "v", "refined"),
    [
        (0.8, 2.13963013, (1.5473, 1.4403, 1.3761, 1.3547)),
        (0.9, 6.58152723, (2.2945, 1.9654, 1.7680, 1.7022)),
        (0.95, 16.27352953, (3.4369, 2.6232, 2.1350, 1.9723)),
    ],
)
def test_pull_push(load, v, refined):
    e = population.pull_push(load).expand({}, order=1)
    assert e.x == approx(load * (load / 2) ** np.arange(50), abs=1e-12)
    assert e.coefficients(sum) == approx((2 * load / (2 - load), v), abs=2e-8)
    assert [e.mean(size, sum) for size in (10, 20, 50, 100)] == approx(refined, abs=6e-5)


@pytest.mark.parametrize(("load", "levels"), [(0.9, 25), (0.99, 50)])
def test_the_central_server_slides_to_its_fixed_point(load, levels):
    tail = np.maximum((1 + 0.05 / (1 - load)) * load ** np.arange(1, levels + 1) - 0.05 / (1 - load), 0)
    path = population.central_server(load, 0.05, levels=levels).ode({}, 3000).path
    assert path[-1] == approx(tail, abs=1e-6)


def test_the_central_server_cuts_off_the_tail():
    """The flow across each level balances: load * x_(i-1) = x_i + central_rate, until nothing is left."""
    balanced = [1.0]
    for _ in range(16):
        balanced.append(max(0.8 * balanced[-1] - 0.1, 0))
    model = population.central_server(0.8, 0.1, levels=16)
    assert model.fixed_point({}).x == approx(balanced[1:], abs=1e-6)
    assert model.simulate(2000, {}, 200, warmup=80).time_average == approx(balanced[1:], abs=0.012)


@pytest.mark.parametrize(
    ("a", "x", "eigenvalue"),
    [
        (0.3, (0.21088393, 0.24179074), -0.693470 + 4.890342j),
        (0.15, (0.11545267, 0.17742161), 0.194604 + 5.104277j),
    ],
)
def test_infection_has_one_fixed_point(a, x, eigenvalue):
    (point,) = population.infection(a).fixed_points(START)
    assert point.x[:2] == approx(x, abs=1e-8)
    assert point.eigenvalues == approx([eigenvalue, eigenvalue.conjugate()], abs=1e-6)
    assert point.stable == (a == 0.3)


@pytest.mark.parametrize(("a", "stable"), [(0.180897, False), (0.180899, True)])
def test_infection_loses_its_stability(a, stable):
    from devsmarkov.population._settle import Settler

    guess = np.array([0.13, 0.19, 0.68])
    assert Settler(population.infection(a)._field, guess).polish(guess).stable == stable


def test_infection_cycles():
    with pytest.raises(population.SteadyStateError, match=r"limit cycle.*unstable fixed point") as refusal:
        population.infection(0.15).expand(START)
    assert refusal.value.cycle.period == approx(1.261315, abs=1e-6)
    assert refusal.value.cycle.mean[:2] == approx([0.12776954, 0.17862728], abs=2e-8)


def test_infection_refined_is_close_to_the_exact_mean():
    assert population.infection(0.3).expand(START).mean(1000)[:2] == approx(EXACT_INFECTION[0][1], abs=4e-5)


@pytest.mark.parametrize(("a", "exact"), EXACT_INFECTION)
def test_infection_simulated_covers_the_exact_mean(a, exact):
    low, high = population.infection(a).simulate(1000, START, 3000, warmup=20, confidence=0.999).interval()
    assert (low[:2] < exact).all() and (exact < high[:2]).all()
    assert (high - low).max() < 0.003
