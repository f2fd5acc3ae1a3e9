import itertools
import math

import numpy as np
import pytest

import devsmarkov as dm
from coupled_models import rollback


def test_speeds_are_the_running_minimum_of_the_rates():
    prediction = rollback.predict((3, 5, 4, 2, 6, 2.5, 1, 1.5), [1] * 7)
    assert prediction.speeds.tolist() == [3, 3, 3, 2, 2, 2, 1, 1]
    assert prediction.groups == [[0, 1, 2], [3, 4, 5], [6, 7]]
    assert prediction.status == "proved"
    assert "proved" in repr(prediction)


def test_the_fourth_of_a_group_and_all_below_it_are_conjectured():
    prediction = rollback.predict((2, 3, 4, 5, 1))
    assert prediction.proved.tolist() == [True, True, True, False, False]
    assert "conjectured" in repr(prediction)


def test_a_tie_with_the_leader_is_not_proved():
    assert rollback.predict((1, 1)).status == "conjectured"
    assert rollback.predict((1, 2, 2)).status == "proved"


def test_a_barrier_starts_the_cascade_anew():
    prediction = rollback.predict((1, 2, 3, 4, 5, 6), (1, 1, 1, 0, 1))
    assert prediction.speeds.tolist() == [1, 1, 1, 1, 5, 5]
    assert prediction.proved.tolist() == [True, True, True, False, True, True]


def test_two_processor_law_has_its_reference_values():
    law = rollback.two_processor_law((1, 2), 1)
    assert (law.ahead_ratio, law.at_zero, law.mean) == pytest.approx(
        (0.58578644, 0.29289322, 0.41421356), abs=1e-8
    )
    assert law.probability(-2) == pytest.approx(0.29289322 / 4)
    assert law.probability(0.5) == 0


@pytest.mark.parametrize(("rates", "beta"), [((1, 2), 1), ((0.3, 5), 4), ((2, 3), 0.7)])
def test_two_processor_law_is_that_of_the_chain(rates, beta):
    law = rollback.two_processor_law(rates, beta)
    relative = rollback.relative_chain(rates, [beta], radius=150)
    assert relative.stationary == pytest.approx(law.probability(relative.gaps[:, 0]), abs=1e-10)
    assert relative.mean == pytest.approx([law.mean])


@pytest.mark.parametrize("beta", [1e-14, 1, 1e9])
def test_rollbacks_undo_exactly_the_surplus_speed(beta):
    law = rollback.two_processor_law((1, 2.5), beta)
    assert law.rollback_rate * law.mean_depth == pytest.approx(1.5, rel=1e-9)


def test_three_processors_have_their_reference_gap():
    relative = rollback.relative_chain((1, 2, 3), (1, 0.5), radius=60)
    assert relative.mean == pytest.approx([math.sqrt(2) - 1, 2.745232], abs=1e-6)
    assert relative.boundary_mass < 1e-7
    assert relative.chain.kind == "continuous"
    assert relative.chain.states[0] == (0, 0)


def slow_jumps(gaps, rates, betas):
    """Equation (3), one undone local time after another."""

    def wave(times, processor, stamp, rate):
        if times[processor] <= stamp:
            yield times, rate
            return
        old, times = times[processor], (*times[:processor], stamp, *times[processor + 1 :])
        if processor < len(betas):
            sends = betas[processor] / (rates[processor] + betas[processor])
            for undone in range(stamp, old + 1):
                yield from wave(times, processor + 1, undone, rate * sends)
                rate *= 1 - sends
        yield times, rate

    times = (0, *gaps)
    found = [(tuple(x + (k == j) for k, x in enumerate(times)), rate) for j, rate in enumerate(rates)]
    for sender, beta in enumerate(betas):
        found += wave(times, sender + 1, times[sender], beta)
    return [(tuple(x - after[0] for x in after[1:]), rate) for after, rate in found]


@pytest.mark.parametrize("betas", [(1, 0.5, 2), (1, 0, 2)])
def test_the_chain_of_four_processors_has_the_rates_of_a_slow_enumeration(betas):
    rates = (1, 2, 3, 1.5)
    chain = rollback.relative_chain(rates, betas, radius=3, tolerance=1).chain
    expected = np.zeros((len(chain), len(chain)))
    for row, state in enumerate(chain.states):
        for target, rate in slow_jumps(state, rates, betas):
            expected[row, chain.index(tuple(np.clip(target, -3, 3).tolist()))] += rate
            expected[row, row] -= rate
    assert np.allclose(chain.matrix.toarray(), expected, atol=1e-12)


def test_a_heavy_boundary_is_warned_of_with_its_remedy():
    with pytest.warns(dm.DevsmarkovWarning, match="Raise radius"):
        rollback.relative_chain((1, 2), 1, radius=3)
    with pytest.warns(dm.DevsmarkovWarning, match="No radius is enough"):
        assert rollback.relative_chain((2, 1), 1).boundary_mass == pytest.approx(0.5)


def test_too_large_a_box_is_refused():
    with pytest.raises(dm.LimitError, match="Lower radius"):
        rollback.relative_chain(range(1, 101), 1)
    with pytest.raises(dm.LimitError, match="limit=20,000"):
        rollback.relative_chain((1, 2, 3), 1, limit=20_000)


def test_drift_is_that_of_a_slow_enumeration():
    rates, betas = (1, 2, 3), (1, 0.5)

    def function(y):
        return y[0] ** 2 + abs(y[1])

    check = rollback.check_drift(function, rates, betas, radius=5)
    expected = [
        sum(rate * (function(target) - function(y)) for target, rate in slow_jumps(y, rates, betas)) / 7.5
        for y in check.gaps.tolist()
    ]
    assert check.drift == pytest.approx(expected)


def test_the_absolute_gap_proves_two_processors_ergodic_only_if_the_first_is_slower():
    check = rollback.check_drift(lambda y: abs(y[0]), (1, 2), 1)
    assert check.holds
    assert check.exceptions.tolist() == [[0], [1]]
    assert check.margin == pytest.approx((2 - 1) / 4)
    assert not rollback.check_drift(lambda y: abs(y[0]), (2, 1), 1).holds
    assert not rollback.check_drift(lambda y: abs(y[0]), (1, 1), 1).holds


@pytest.mark.parametrize("rates", [(1, 2, 3), (1, 3, 2), (1, 2, 2)])
def test_the_papers_function_meets_fosters_condition(rates):
    function = rollback.three_processor_function(rates)
    small, large = (
        rollback.check_drift(function, rates, (1, 0.5), radius=r, vectorized=True) for r in (40, 60)
    )
    assert small.holds
    assert small.exceptions.tolist() == large.exceptions.tolist()
    assert "not a proof" in str(small)


def test_the_plain_length_does_not_meet_it():
    assert not rollback.check_drift(np.linalg.norm, (1, 2, 3), (0.5, 0.5), radius=20).holds


def test_the_papers_function_is_one_on_its_contour():
    function = rollback.three_processor_function((1, 2, 3), a=2, b=1, slope=5)
    # The ellipse is 2 u^2 + (u - v)^2 = 1. A tangent's offset is the most that its normal gives on it.
    turn = np.linspace(0, 2 * np.pi, 200_001)
    ellipse = np.column_stack([np.cos(turn) / math.sqrt(2), np.cos(turn) / math.sqrt(2) - np.sin(turn)])
    t2, t3 = (ellipse[(ellipse @ normal).argmax()] for normal in ([1, -5], [-5, 1]))
    corners = np.array([t2, [t2 @ [1, -5], 0], [0, t3 @ [-5, 1]], t3])
    for start, end in itertools.pairwise(corners):
        assert function(np.linspace(start, end, 9)) == pytest.approx(1, abs=1e-6)
    assert function(np.array([-7, -7]) / math.sqrt(2)) == pytest.approx(7)
    assert function([0, 0]) == 0


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: rollback.two_processor_law((2, 1), 1), "only if the second is greater"),
        (lambda: rollback.two_processor_law((1, 2), 0), "message_rates must be positive"),
        (lambda: rollback.relative_chain([1], []), "at least 2"),
        (lambda: rollback.three_processor_function((2, 1, 3)), r"rates\[0\] must be the least"),
        (lambda: rollback.three_processor_function((1, 2, 3), slope=2), "slope must be above 2"),
        (lambda: rollback.check_drift(lambda y: y[0], (1, 2), 1), r"is -41 at the gaps \(-41,\)"),
        (lambda: rollback.check_drift(abs, (1, 2, 3), 1), "one number for each state"),
    ],
)
def test_bad_arguments_are_refused_by_name(call, message):
    with pytest.raises(dm.InputError, match=message):
        call()


@pytest.mark.parametrize("scale", [1e-200, 1e200])
def test_the_two_processor_law_does_not_depend_on_the_unit_of_time(scale):
    law = rollback.two_processor_law((scale, 2 * scale), message_rates=[scale])
    assert law.mean == pytest.approx(math.sqrt(2) - 1)


@pytest.mark.parametrize(
    ("function", "rates"),
    [
        (lambda y: math.exp(y[0] / 10), (2, 1)),
        (lambda y: math.exp(y[0] / 1000), (2, 1)),
        (lambda y: abs(y[0]) ** 0.9, (1, 1)),
    ],
)
def test_a_negative_drift_that_fades_does_not_pass_for_fosters_condition(function, rates):
    """These gaps are transient or null recurrent, so no function can meet the condition."""
    check = rollback.check_drift(function, rates, 1)
    assert check.margin > 0 and not check.holds
    assert "fades" in repr(check)


def test_against_theorem_1_more_messages_can_put_the_third_processor_ahead():
    def chance(beta):
        """P(x[2] >= 2) at time 1 from (0, 3, 8), by equation (3) on local times that stop at a cap."""

        def successors(state):
            first, second, third = state
            yield (min(first + 1, 4), second, third), 0.1
            yield (first, min(second + 1, 8), third), 0.1
            yield (first, second, min(third + 1, 16)), 2.0
            yield (first, second, min(second, third)), 0.2
            if second > first:
                stamps = range(first, min(second + 1, third))
                yield from (((first, first, w), beta * 2 / 3 / 3 ** (w - first)) for w in stamps)
                yield (first, first, third), beta / 3 ** len(stamps)

        chain = dm.chains.explore((0, 3, 8), successors)
        return chain.transient((0, 3, 8), 1) @ [state[2] >= 2 for state in chain.states]

    assert [chance(3), chance(10)] == pytest.approx([0.5183, 0.5627], abs=1e-4)
