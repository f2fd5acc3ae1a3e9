import functools
import math

import numpy as np
import pytest
from pytest import approx
from scipy import special

import devsmarkov as dm
from devsmarkov.population import exp, indicator, log, maximum, minimum, sqrt, where

POINT = np.array([0.2, 0.5, 0.3])


def unpacking(x):
    s, i, r = x
    return s * i + r


def in_place(x):
    x[0] = 5
    x *= 2
    total = 0
    total += x[1]
    return total + x[0]


def rate_at(rate, x=POINT, size=10, **options):
    """The rate as the chain sees it."""
    process = dm.PopulationModel([((1, 0, 0), rate)], **options)._process
    return process.rates_and_errors(size, x * size)[0, 0]


RATES = [
    unpacking,
    in_place,
    sum,
    np.sum,
    lambda x: x[-1] + x[:2].sum() + sum(x[1:]) + x[[0, 2]].prod() + len(x),
    lambda x: x.mean() + np.prod(x) + np.cumsum(x)[1] + np.diff(x)[0] + np.average(x, weights=[1, 2, 3]),
    lambda x: (
        x @ x + np.dot([1, 2, 3], x) + np.arange(3.0) @ x + x @ np.ones((3, 3)) @ x + np.outer(x, x)[0, 1]
    ),
    lambda x: np.linalg.norm(x) + np.var(x) + np.polyval([1, 2, 3], x[0]) + math.prod(x),
    lambda x: (
        np.exp(x).sum() + np.log(x[0] + 1) + np.sqrt(x[1]) + np.tanh(x[2]) + np.square(x)[0] + np.log1p(x[0])
    ),
    lambda x: np.exp(np.array([x[0], x[1]])).sum() + np.exp([x[0], 2 * x[1]]).sum(),
    lambda x: np.power(x, 2).sum() + 2 ** x[0] + x[0] ** x[1] + x[0] ** 2.0 + np.hypot(x[0], x[1]),
    lambda x: special.expit(x[0]) + special.erf(x[1]) + np.arctan(x[2]),
    lambda x: np.float64(2) * x[0] + np.float32(0.5) / x[1] + np.int64(3) - x[2] + (np.ones(3) * x[0]).sum(),
    lambda x: exp(-x[0]) + log(1 + x[1]) + sqrt(x[2]) + exp(x).sum() + exp(1),
    lambda x: (
        minimum(x[0], x[1], 0.25) + maximum(x) + minimum(x, 0.25).sum() + maximum(1, 2) + minimum([x[1], 1])
    ),
    lambda x: np.minimum(x[0], 0.1) + np.max(x) + x.min() + np.maximum(x, 0.25).sum() + np.abs(x - 0.4).sum(),
    lambda x: (
        np.clip(x[1], 0, 0.4) + np.clip(x, 0.25, 0.4).sum() + x.clip(0.25, 0.4).sum() + abs(x[0] - x[1])
    ),
    lambda x: (
        indicator(x[0] > 0.1) + 2 * indicator(x[0] >= 0.2) + 4 * indicator(x[0] < 0.2) + 8 * (x[1] == 0.5)
    ),
    lambda x: (
        1.0 * (x[0] <= 0.2)
        + 2 * (x[0] != 0.2)
        + 4 * np.less(0.3, x[1])
        + indicator(x > 0.25).sum()
        + indicator(x[0])
    ),
    lambda x: 1.0 * ((x[0] > 0) & (x[1] > 0.6)) + 2 * ((x[0] > 0) | (x[1] > 0.6)) + 4 * ~(x[0] > 0.5),
    lambda x: (
        where(x[0] > 0.1, x[1], x[2])
        + where(x > 0.25, x, 1).sum()
        + np.where(x[0] > 1, 1, 2)
        + where(True, x[0], 1)
    ),
    lambda x: (
        np.heaviside(x[0] - 0.2, 0.5)
        + np.sign(x[1] - x[0])
        + np.logical_and(x[0], x[1] > 0)
        + (x > 0.25).sum()
    ),
    lambda x: (
        np.concatenate([[1], x, [0]])[1] + np.append(x, 0)[2] + np.roll(x, 1)[0] + x[::-1][0] + x.copy()[1]
    ),
    lambda x: 1.0 * np.any(x > 0.4) + 2 * np.all(x > 0.25) + 4 * (x > 0.1).all(),
    lambda x: x[0:1],
    lambda x: indicator(1 * (x[0] > 0) + 1 * (x[1] > 0)) + ((x > 0.25) & (x < 0.4) | ~(x > 0.2)).sum(),
    lambda x: np.clip(x[0], 0, np.inf) + minimum(x[1], math.inf) + maximum(-math.inf, x[2]) + (x[0] < np.inf),
]


@pytest.mark.parametrize("rate", RATES, ids=range(len(RATES)))
def test_a_traced_rate_has_the_value_that_numpy_gives(rate):
    assert rate_at(rate) == approx(np.asarray(rate(POINT.copy())).item())


def test_coordinates_are_read_by_name():
    assert rate_at(lambda x: x["S"] + 10 * x.T + 100 * x.size, names=["S", "T", "size"]) == approx(35.2)
    assert rate_at(lambda x: x.I, names="SIR") == rate_at(lambda x: x.ill, names="well, ill dead") == 0.5


class Callable:
    def __call__(self, x, n):
        return x[0] * n


@pytest.mark.parametrize(
    ("rate", "value"),
    [
        (lambda x, n: x[0] * n, 2),
        (lambda x, i=1: x[i], 0.5),
        (lambda x, n, i=1: x[i] * n, 5),
        (functools.partial(lambda i, x: x[i], 2), 0.3),
        (functools.partial(lambda x, i: x[i], i=2), 0.3),
        (Callable(), 2),
        (1.5, 1.5),
        (lambda x: 1.5, 1.5),
    ],
)
def test_only_a_second_required_argument_is_the_size(rate, value):
    assert rate_at(rate) == approx(value)


def test_a_rate_is_called_once():
    calls = []
    model = dm.PopulationModel([(1, lambda x: calls.append(1) or 1), (-1, lambda x: x[0])])
    model.expand([0]), model.simulate(5, [0], 1), model.ode([0], 1)
    assert calls == [1]


def test_a_small_rate_under_a_huge_cap_is_not_taken_for_rounding():
    model = dm.PopulationModel([(-1, lambda x: minimum(1e-9 * x[0], 1e20))])
    assert model.chain(1, [1]).matrix[0, 1] == 1e-9


def test_rounding_does_not_decide_a_comparison():
    x = np.array([0.7, 0.2, 0.1])
    assert x[0] + x[1] + x[2] < 1
    assert rate_at(lambda x: (x[0] + x[1] + x[2] < 1) + 2 * (sum(x) == 1) + sqrt(sum(x) - 1), x) == approx(
        2, abs=1e-7
    )


@pytest.mark.parametrize(
    ("rate", "remedy"),
    [
        (lambda x: x[0] if x[0] > 0 else 0, "where"),
        (lambda x: 1 if x[0] == 0 else 0, "where"),
        (lambda x: 1 if x[0] else 0, "where"),
        (lambda x: 0 < x[0] < 1, "&"),
        (lambda x: min(x[0], 1), "minimum"),
        (lambda x: max(x), "maximum"),
        (lambda x: x[x > 0].sum(), "where"),
        (lambda x, n: x[0] if n > 1 else 0, "where"),
        (lambda x: math.exp(x[0]), "exp, log"),
        (lambda x: np.asarray(x, dtype=float).sum(), "exp, log"),
        (lambda x, n: [1, 2][int(n * x[0])], "rounds"),
        (lambda x: {0: 1}.get(x[0], 2), "key"),
        (lambda x: special.gamma(x[0]), "gamma"),
        (lambda x: x[3], "IndexError"),
        (lambda x: x["S"], "no coordinate named 'S'"),
        (lambda x: x, "a number is needed"),
        (lambda x: None, "a number is needed"),
        (lambda x: x[0] / 0, "not a finite"),
        (lambda x: x[0] * math.nan, "nan"),
        (lambda x: x[0] * math.inf, "not a finite"),
        ("2 * x", "a number is needed"),
    ],
)
def test_what_cannot_be_traced_is_named_with_a_remedy(rate, remedy):
    with pytest.raises(dm.InputError, match=rf"(?s)transition 1 \(x\[1\] -1\) cannot be traced.*{remedy}"):
        dm.PopulationModel([((1, 0, 0), 1), ((0, -1, 0), rate)])


def test_jumps_and_starts_may_name_their_coordinates():
    model = dm.PopulationModel({"fall ill": ({"S": -1, "I": 1}, lambda x: x.S)}, names=["S", "I"])
    assert model.names == ("S", "I")
    assert model.ode({"S": 1}, 1).path[-1] == approx([1 / math.e, 1 - 1 / math.e])


@pytest.mark.parametrize(
    ("transitions", "options", "message"),
    [
        ([], {}, "at least one transition"),
        (3, {}, "list of"),
        ([(lambda x: 1, (1,))], {}, r"Transition 0 must be \(jump, rate\)"),
        ([((1, 0), 1), ((1,), 1)], {}, "jump of transition 1 must hold 2 numbers"),
        ([((0.5,), 1)], {}, "whole number, not 0.5"),
        ([(("a",), 1)], {}, "jump of transition 0"),
        ([({"S": 1}, 1)], {}, "names="),
        ([({"Z": 1}, 1)], {"names": "SI"}, "'Z' is no coordinate"),
        ([((1, 0), 1)], {"names": "SS"}, "Two coordinates are named 'S'"),
        ([((1, 0), 1)], {"names": "SIR"}, "must hold 3 numbers"),
        ([((1, 0), 1)], {"bounds": (1, 0)}, "bounds"),
        ([((1, 0), 1)], {"last_level": 2}, "last_level"),
    ],
)
def test_a_bad_definition_is_named(transitions, options, message):
    with pytest.raises(dm.InputError, match=message):
        dm.PopulationModel(transitions, **options)


@pytest.mark.parametrize(
    ("start", "message"),
    [
        ((1, 0), "3 numbers"),
        ((1, -1, 0), "I is -1"),
        ((1, math.nan, 0), "finite"),
        ({"Z": 1}, "'Z'"),
        ("a", "number"),
    ],
)
def test_a_bad_start_is_named(start, message):
    with pytest.raises(dm.InputError, match=f"start.*{message}"):
        dm.population.sirs().expand(start)
