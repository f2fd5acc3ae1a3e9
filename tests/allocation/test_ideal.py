import math

import numpy as np
import pytest

import devsmarkov as dm
from devsmarkov.invalidation import ideal_free_distribution


def test_equal_nodes_share_equally():
    assert ideal_free_distribution(12000, [1, 1, 1]).tolist() == [4000, 4000, 4000]


def test_the_closed_form_holds_when_no_node_is_empty():
    assert ideal_free_distribution(9, [1, 2, 3]) == pytest.approx([1, 3, 5])


def test_poor_nodes_are_empty_and_the_rest_share_one_marginal_utility():
    assert ideal_free_distribution(3, [2, 0.5, 3, 1]) == pytest.approx([1, 0, 2, 0])
    assert ideal_free_distribution(0, [2, 0.5, 49]).tolist() == [0, 0, 0]


@pytest.mark.parametrize("total", [0.01, 3, 1e6])
def test_the_numerical_answer_agrees_with_the_closed_form(total):
    quality = np.random.default_rng(1).uniform(0.1, 5, 6).tolist()
    exact = ideal_free_distribution(total, quality)
    marginals = [lambda x, w=w: w / (x + 1) for w in quality]
    utilities = [lambda x, w=w: w * math.log(x + 1) for w in quality]
    assert ideal_free_distribution(total, marginals=marginals) == pytest.approx(exact, rel=1e-12, abs=1e-12)
    assert ideal_free_distribution(total, utilities=utilities) == pytest.approx(exact, rel=1e-7, abs=1e-9)


@pytest.mark.parametrize(
    ("utilities", "expected"),
    [
        ([math.sqrt, lambda x: 2 * math.sqrt(x)], [2, 8]),
        ([math.log, lambda x: 4 * math.log(x)], [2, 8]),
        ([lambda x: x, lambda x: 4 * math.sqrt(x)], [6, 4]),
        ([lambda x: -(x**2), lambda x: -4 * x**2], [8, 2]),
        ([lambda x: x, lambda x: 2 * x], [0, 10]),
        ([lambda x: -((x - 3) ** 2), lambda x: 0.0], [3, 7]),
        ([math.sqrt], [10]),
    ],
)
def test_any_concave_utility_is_maximised(utilities, expected):
    assert ideal_free_distribution(10, utilities=utilities) == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize(
    ("total", "options", "message"),
    [
        (-1, {"quality": [1]}, "total must be zero or more"),
        (1, {}, "exactly one of"),
        (1, {"quality": []}, "quality is empty"),
        (1, {"quality": [1, 0]}, r"quality\[1\] must be positive"),
        (1, {"utilities": [math.sqrt, math.exp]}, r"utilities\[1\]: the utility is not concave"),
        (1, {"marginals": [2]}, r"marginals\[0\] must be a function"),
        (1, {"marginals": [lambda x: math.nan]}, "must be a number"),
    ],
)
def test_bad_arguments_are_refused_by_name(total, options, message):
    with pytest.raises(dm.InputError, match=message):
        ideal_free_distribution(total, **options)


@pytest.mark.parametrize(("total", "quality"), [(3e-20, 1), (3e-12, 0.1), (3, 1e308)])
def test_equal_nodes_share_equally_at_any_scale(total, quality):
    assert ideal_free_distribution(total, [quality] * 3) / total == pytest.approx([1 / 3] * 3)


def test_slopes_that_are_lost_in_rounding_are_warned_of():
    with pytest.warns(dm.DevsmarkovWarning, match="Give marginals"):
        ideal_free_distribution(3, utilities=[lambda x: 1e10 + math.sqrt(x), lambda x: 2 * math.sqrt(x)])
