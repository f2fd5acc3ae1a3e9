"""Pins, choosing the number of groups, and what is refused."""

import itertools

import numpy as np
import pytest

import devsmarkov as dm
from benchmarks import _families
from devsmarkov.aggregation import divergence_curve, smallest
from tests.aggregation import slow
from tests.aggregation.slow import WEATHER


@pytest.mark.parametrize("objective", ["kl", "lumpability"])
@pytest.mark.parametrize("method", ["exact", "search"])
@pytest.mark.parametrize("seed", range(3))
def test_pinned_optimum_equals_enumeration(objective, method, seed):
    def allowed(labels):
        return (
            labels[0] == labels[5] and len({labels[1], labels[2], labels[5]}) == 3 and labels[3] != labels[4]
        )

    chain, pins = slow.random_chain(7, seed), {"together": [[0, 5]], "apart": [[1, 2, 5], [3, 4]]}
    result = dm.aggregate(chain, 3 + seed, objective=objective, method=method, **pins)
    assert allowed(result.labels)
    assert result.divergence == pytest.approx(slow.optimum(chain, 3 + seed, objective, allowed), abs=1e-11)


@pytest.mark.parametrize("method", ["search", "spectral", "random"])
@pytest.mark.parametrize("groups", [3, 7])
def test_every_method_keeps_pins_that_cut_across_the_natural_groups(method, groups):
    chain, _ = _families.planted(60, 3, np.random.default_rng(0))
    pins = {"keep": lambda state: state % 2, "together": [[0, 2, 4], [4, 10]], "apart": [[0, 6], [8, 9]]}
    labels = dm.aggregate(chain, groups, method=method, effort=0.1, **pins).labels
    assert len(set(labels)) == groups
    assert not set(labels[::2]) & set(labels[1::2])
    assert labels[0] == labels[2] == labels[4] == labels[10] != labels[6]


def test_pins_hold_for_transient_states():
    chain = dm.Chain([[0, 1, 0, 0], [0, 0, 1, 0], [0, 0, 0.5, 0.5], [0, 0, 0.2, 0.8]])
    assert dm.aggregate(chain, 2, together=[[0, 3]], apart=[[0, 1]]).groups == [[0, 3], [1, 2]]


def test_exact_lumping_that_breaks_a_pin_is_not_offered():
    apart = [["Rainy", "Cloudy"]]
    assert dm.aggregate(WEATHER, 2, apart=apart).exact_lumping is None
    assert dm.aggregate(WEATHER, 2, apart=apart, objective="lumpability").groups == [
        ["Sunny", "Cloudy"],
        ["Rainy"],
    ]


def test_pins_that_need_backtracking_are_satisfied():
    rng = np.random.default_rng(1)
    pairs = [(a, b) for a, b in itertools.combinations(range(40), 2) if a % 3 != b % 3 and rng.random() < 0.2]
    labels = dm.aggregate(slow.random_chain(40, 0), 3, apart=pairs, effort=0.05).labels
    assert all(labels[a] != labels[b] for a, b in pairs)


@pytest.mark.parametrize(
    ("groups", "options", "message"),
    [
        (0, {}, "groups must be at least 1"),
        (2.5, {}, "whole number"),
        (6, {}, "Ask for 1 to 5 groups"),
        (5, {"together": [[0, 1]]}, "at most 4 groups"),
        (2, {"together": [[0, 1], [1, 2]], "apart": [[2, 0]]}, "States 2 and 0 are pinned both"),
        (2, {"together": [[0, 1]], "keep": {0}}, "States 0 and 1 are pinned both"),
        (2, {"apart": [[0, 1, 2]]}, "at least 3 groups"),
        (2, {"apart": [[k, (k + 1) % 5] for k in range(5)]}, "at least 3 groups"),
        (2, {"apart": [[1, 1]]}, "apart from itself"),
        (2, {"apart": [0, 1]}, "list of lists"),
        (2, {"together": [[0, 9]]}, "no state 9"),
        (2, {"objective": "KL"}, "objective must be one of"),
        (2, {"method": "best"}, "method must be one of"),
        (2, {"method": "gradient", "apart": [[0, 1]]}, "neither pins nor weights"),
        (2, {"effort": 0}, "effort must be positive"),
        (2, {"time_limit": -1}, "time_limit must be positive"),
        (2, {"seed": -1}, "seed must be at least 0"),
        (2, {"weights": [1, 1]}, "each of 5 states"),
        (2, {"weights": [1, 1, 1, 1, -1]}, "negative weight"),
        (2, {"weights": [0] * 5}, "all be zero"),
        (2, {"executor": "tcp://host"}, "executor must be"),
        (2, {"method": "exact", "limit": 14}, "15 partitions.*'search'"),
    ],
)
def test_impossible_request_is_refused(groups, options, message):
    with pytest.raises(dm.InputError, match=message):
        dm.aggregate(slow.random_chain(5, 0), groups, **options)


@pytest.mark.parametrize("size", [40, 300])
def test_exact_on_a_large_chain_is_refused_before_any_solving(size, monkeypatch):
    monkeypatch.setattr(dm.Chain, "stationary", None)
    with pytest.raises(dm.LimitError, match="'search'"):
        dm.aggregate(slow.random_chain(size, 0), 4, method="exact")


def test_matrix_in_place_of_a_chain_is_refused():
    with pytest.raises(dm.InputError, match=r"dm\.Chain"):
        dm.aggregate(np.eye(2), 1)


@pytest.mark.parametrize("flow", [False, True])
def test_curve_falls_and_suggests_the_planted_number(flow):
    chain, planted = _families.planted(60, 4, np.random.default_rng(2), flow=flow)
    curve = divergence_curve(chain, 7, effort=0.02)
    assert curve.sizes.tolist() == [1, 2, 3, 4, 5, 6, 7]
    assert (np.diff(curve.divergences) < 0).all()
    assert curve.suggested == 4
    assert curve.at(4).groups == dm.aggregation.evaluate(chain, planted).groups


def test_curve_starts_at_the_fewest_groups_that_the_pins_allow():
    assert divergence_curve(WEATHER, apart=[["Sunny", "Rainy"]]).sizes.tolist() == [2, 3]


def test_smallest_is_the_first_size_that_meets_the_target():
    chain = slow.random_chain(7, 0)
    optima = [slow.optimum(chain, groups, "kl") for groups in range(1, 8)]
    for groups, best in enumerate(optima, 1):
        assert len(smallest(chain, divergence=abs(best) + 1e-9).groups) == groups
    assert len(smallest(chain, information_kept=1 - optima[4] / optima[0] - 1e-9).groups) == 5
    assert len(smallest(chain, information_kept=1).groups) == 7


def test_smallest_for_epsilon_passes_over_the_single_group():
    assert smallest(WEATHER, epsilon=0).groups == [["Sunny"], ["Rainy", "Cloudy"]]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "Give a target"),
        ({"information_kept": 90}, "from 0 to 1"),
        ({"divergence": 0, "together": [["Sunny", "Rainy"]]}, "with these pins"),
    ],
)
def test_smallest_refuses_a_target_out_of_reach(options, message):
    with pytest.raises(dm.InputError, match=message):
        smallest(WEATHER, **options)


def test_misspelt_option_of_a_curve_or_target_is_named():
    with pytest.raises(dm.InputError, match="'efort'"):
        divergence_curve(WEATHER, efort=2)
    with pytest.raises(dm.InputError, match="'groups'"):
        smallest(WEATHER, epsilon=0.1, groups=2)
