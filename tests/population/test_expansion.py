import math

import numpy as np
import pytest
from pytest import approx
from scipy import linalg

import devsmarkov as dm
from devsmarkov import population
from devsmarkov.population import exp, log
from devsmarkov.population._refine import _sylvester
from tests.population.models import AWKWARD, SIRS, infinite_servers, states_of

START = (0.5, 0.25, 0.25)


def curved(x):
    return exp(x[0]) * x[1] ** 2 / (1 + x[2])


@pytest.mark.parametrize("time", [None, 0.7])
def test_both_orders_match_the_exact_chain(time):
    """A polynomial in 1/N through the exact moments at several sizes has the expansion's coefficients."""
    model, sizes, exact = dm.PopulationModel(AWKWARD), np.arange(12, 41, 4), []
    e = model.expand(START, time=time)
    for size in sizes:
        chain = model.chain(size, START)
        law = chain.stationary() if time is None else chain.transient(chain.states[0], time)
        x = states_of(chain, size)
        y = x - e.x
        moments = (
            law @ x,
            np.einsum("s,si,sj", law, y, y),
            np.einsum("s,si,sj,sk", law, y, y, y),
            law @ curved(x.T),
        )
        exact.append(np.concatenate([np.ravel(moment) for moment in moments]))
    fitted = np.polynomial.polynomial.polyfit(1 / sizes, np.array(exact), 6)
    h = e.coefficients(curved)
    expected = [(e.x, np.zeros(36), h[0]), (e.v, e.w, np.zeros(27), h[1]), (e.a, e.b, e.c, h[2])]
    for found, terms, tolerance in zip(fitted, expected, (1e-7, 1e-5, 1e-3), strict=False):
        assert found == approx(np.concatenate([np.ravel(term) for term in terms]), abs=tolerance)
    assert min(np.abs(term).max() for term in (e.a, e.b, e.c)) > 0.02


def test_each_order_brings_the_covariance_closer():
    model = dm.PopulationModel(AWKWARD)
    chain, e = model.chain(40, START), model.expand(START)
    exact = np.cov(states_of(chain, 40).T, aweights=chain.stationary(), bias=True)
    first, second = (np.abs(e.covariance(40, order=order) - exact).max() for order in (1, 2))
    assert second < first / 10 < 1e-5


def test_a_poisson_count_has_its_moments_at_every_time():
    times = np.array([0, 0.5, 0.5, 2])
    e, mean = infinite_servers().expand([0], time=times), 3 * (1 - np.exp(-times))
    assert e.mean(7)[:, 0] == approx(mean)
    assert e.covariance(7)[:, 0, 0] == approx(mean / 7)
    assert e.mean(7, lambda x: x[0] ** 3) == approx(mean**3 + 3 * mean**2 / 7 + mean / 49)


def test_the_transient_tends_to_the_steady_state():
    model = dm.PopulationModel(SIRS)
    late, steady = model.expand((0.7, 0.3), 2, 60), model.expand((0.7, 0.3), 2, math.inf)
    for name in "xvwabc":
        assert getattr(late, name) == approx(getattr(steady, name), abs=1e-6)


def test_a_large_transient_agrees_with_a_small_one():
    small, large = (population.supermarket(0.5, levels=levels).expand({}, 1, [0, 1, 1]) for levels in (8, 30))
    assert large.mean(10, sum) == approx(small.mean(10, sum), abs=1e-7)


def test_terms_beyond_the_order_are_absent():
    model = dm.PopulationModel(SIRS)
    plain, refined = model.expand((0.7, 0.3), 0), model.expand((0.7, 0.3), 1)
    assert plain.v is None and refined.a is None
    assert plain.mean(10) == approx([0.5, 0.25])
    assert refined.mean(10) == approx([0.7, 0.15])
    with pytest.raises(dm.InputError, match="order must be one of 0, 1, not 2"):
        refined.mean(10, order=2)
    with pytest.raises(dm.InputError, match="no covariance"):
        plain.covariance(10)


def test_a_quantity_is_a_name_an_index_or_a_function_of_state_and_size():
    e = population.sirs().expand(START, order=1)
    assert e.mean(100, "I") == e.mean(100, 1) == approx(0.24)
    assert e.mean(100, lambda x: [x.S, x.I + x.R]) == approx([0.52, 0.48])
    assert e.mean(100, lambda x, n: x.I - 1 / n) == approx(0.23)
    with pytest.raises(dm.InputError, match="not smooth"):
        e.mean(100, lambda x: abs(x.I))
    with pytest.raises(dm.InputError, match="not finite"):
        e.mean(100, lambda x: log(x.I - 0.3))


def test_several_conserved_sums_are_found():
    """An enzyme is free or bound, and its substrate is free, bound or spent."""
    model = dm.PopulationModel(
        [
            ((-1, -1, 1, 0), lambda x: 3 * x[0] * x[1]),
            ((1, 0, -1, 1), lambda x: x[2]),
            ((0, 1, 0, -1), lambda x: 2 * x[3]),
        ]
    )
    assert model.conserved.tolist() in ([[1, 0, 1, 0], [0, 1, 1, 1]], [[1, 0, 1, 0], [-1, 1, 0, 1]])
    start = (0.5, 1, 0, 0)
    chain = model.chain(40, start)
    assert model.expand(start).mean(40) == approx(chain.stationary() @ states_of(chain, 40), abs=1e-6)


def test_a_model_that_never_moves_stays_put():
    e = dm.PopulationModel([((0, 0), 1.0)]).expand((0.2, 0.8))
    assert e.mean(5) == approx([0.2, 0.8])


@pytest.mark.parametrize(
    ("rate", "terms"),
    [
        (lambda x, n: n / (n - 1), (1, 1, 1)),
        (lambda x, n: (1 + 1 / n) ** n, (math.e, -math.e / 2, 11 * math.e / 24)),
        (lambda x, n: n * (exp(1 / n) - 1), (1, 1 / 2, 1 / 6)),
        (lambda x, n: population.sqrt(n**2 + n) / n, (1, 1 / 2, -1 / 8)),
        (lambda x, n: 1 + 1 / n**3, (1, 0, 0)),
    ],
)
def test_a_rate_is_expanded_in_the_size(rate, terms):
    assert infinite_servers(rate).expand([0]).coefficients(0) == approx(terms, abs=1e-12)


@pytest.mark.parametrize("rate", [lambda x, n: n, lambda x, n: 1 + n**-0.5, lambda x, n: 1 + exp(-n * x[0])])
def test_a_rate_with_no_series_in_the_size_is_named(rate):
    with pytest.raises(dm.ModelError, match=r"transition 0 .* powers of 1/n"):
        infinite_servers(rate).expand([0])


def test_a_large_lyapunov_equation_is_solved_by_halves():
    rng = np.random.default_rng(0)
    triangle = np.triu(rng.normal(size=(140, 140)) + 1j * rng.normal(size=(140, 140))) / 10 - 2 * np.eye(140)
    right = rng.normal(size=(140, 140)) + 0j
    assert (
        np.abs(_sylvester(triangle, right) - linalg.solve_sylvester(triangle, triangle.T, right)).max()
        < 1e-10
    )


def test_a_moment_that_is_too_large_is_refused_before_any_work():
    with pytest.raises(dm.LimitError, match="limit="):
        population.supermarket(0.5, levels=400).expand({})


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"order": 3}, "order"),
        ({"time": -1}, "time"),
        ({"time": [2, 1]}, "rising"),
        ({"starts": 3}, "starts"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(dm.InputError, match=message):
        dm.PopulationModel(SIRS).expand((0.7, 0.3), **options)
