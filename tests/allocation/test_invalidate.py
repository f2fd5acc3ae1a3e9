import math

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import devsmarkov as dm
from coupled_models import AllocationNetwork
from devsmarkov.invalidation import StopWhenInvalidated

PAPER = [(6000, 4000, 2000), (4419, 4797, 2784), (3953, 4924, 3123)]
TRIANGLE = [(0, 1), (1, 2), (2, 0)]
METHODS = pytest.mark.parametrize("method", ["levels", "gradient"])


@METHODS
def test_the_papers_three_points_invalidate_its_model(method):
    result = dm.invalidate(PAPER, method=method)
    assert result.lyapunov.tolist() == [2000, 797, 924]
    assert (result.invalidated, result.earlier_step, result.step) == (True, 2, 3)
    assert result.witness.tolist() == [[4419, 4797, 2784], [3953, 4924, 3123]]
    assert (result.gradient.tolist(), result.direction.tolist()) == ([0, 1], [-466, 127])
    assert result.angle / math.pi == pytest.approx(0.4153, abs=5e-5)


@METHODS
def test_data_that_passes_is_not_called_valid(method):
    result = dm.invalidate(PAPER[:2], method=method)
    assert (result.invalidated, result.step, result.witness) == (False, None, None)
    assert "does not mean valid" in str(result)


@METHODS
def test_an_overshoot_into_another_region_invalidates_at_an_obtuse_angle(method):
    result = dm.invalidate([(3, 3, 6), (8, 3, 1)], method=method)
    assert (result.step, result.gradient.tolist()) == (2, [-1, -1])
    assert result.angle == pytest.approx(3 * math.pi / 4)


def test_a_slow_creep_passes_step_by_step_but_not_against_all_earlier_steps():
    creep = [(5 + 0.4 * k, 5 - 0.4 * k) for k in range(5)]
    result = dm.invalidate(creep, tolerance=1)
    assert (result.earlier_step, result.step) == (1, 4)
    assert not dm.invalidate(creep, tolerance=1, method="gradient").invalidated
    assert not dm.invalidate(PAPER, tolerance=127).invalidated
    assert dm.invalidate(PAPER, tolerance=126.9).invalidated


def fed(acceptor, states):
    simulator = dm.Simulator(acceptor)
    for time, state in enumerate(states):
        simulator.inject(acceptor.messages, state, at=time)
    simulator.run()
    return acceptor.result


@settings(max_examples=80)
@given(st.lists(st.integers(0, 9), min_size=1, max_size=9), st.integers(0, 4), st.sets(st.integers(0, 8)))
def test_one_pass_and_the_acceptor_agree_with_comparing_all_pairs(rest, tolerance, barred):
    series = [9, *rest]
    pairs = [
        (later + 1, series[earlier], -earlier - 1)
        for later in range(len(series))
        for earlier in range(later)
        if series[later] > series[earlier] + tolerance and series[earlier] not in barred
    ]
    expected = (min(pairs)[0], -min(pairs)[2]) if pairs else (None, None)
    options = {"lyapunov": lambda x: x[0], "tolerance": tolerance, "initial": lambda x: x[0] not in barred}
    for result in (dm.invalidate(series, **options), fed(StopWhenInvalidated(**options), series)):
        assert (result.step, result.earlier_step) == expected


@pytest.mark.parametrize("quality", [None, [1, 2, 3, 0.001]])
def test_algorithm_1_agrees_with_theorem_1_on_data_without_ties(quality):
    generator, steps = np.random.default_rng(0), set()
    for _ in range(100):
        shrink = 0.4 ** np.arange(6)[:, None]
        ideal = dm.invalidation.ideal_free_distribution(100, quality or [1] * 4)
        data = (1 - shrink) * ideal + shrink * 100 * generator.dirichlet([1] * 4, 6)
        levels, gradient = (dm.invalidate(data, quality=quality, method=m) for m in ("levels", "gradient"))
        assert levels.step == gradient.step
        steps.add(levels.step)
    assert {None, 2, 3, 4} <= steps


def test_unequal_qualities_move_the_equilibrium():
    data = [(3, 3, 3), (2, 3, 4), (1, 3, 5)]
    assert dm.invalidate(data).step == 2
    assert dm.invalidate(data, quality=[1, 2, 3]).lyapunov == pytest.approx([4, 2, 0])
    assert dm.invalidate(data, quality=[7, 7, 7]).lyapunov == pytest.approx([0, 1, 2])


def test_v_is_zero_at_an_ideal_with_an_empty_node():
    assert dm.invalidate([(1, 2, 0)] * 2, quality=[2, 3, 0.1]).lyapunov == pytest.approx([0, 0])


def test_a_function_of_ones_own_needs_no_conserved_total():
    data = np.array([(3, -4), (1, 1), (0, -2)])
    plain = dm.invalidate(data, lambda x: x @ x)
    at_once = dm.invalidate(data, lambda x: (x**2).sum(axis=1), gradient=lambda x: 2 * x, vectorized=True)
    assert plain.lyapunov.tolist() == at_once.lyapunov.tolist() == [25, 2, 4]
    assert (plain.step, plain.angle, at_once.gradient.tolist()) == (3, None, [2, 2])


def test_rounding_is_not_evidence():
    assert not dm.invalidate([(0.3, 0.1), (0.1 + 0.2, 0.1)]).invalidated
    assert not dm.invalidate([(50, 25, 25), (50, 24.99999, 25)]).invalidated
    assert "from 0.1 at step 1 to 0.100000001" in repr(
        dm.invalidate([(0.3, 0.1), (0.300000001, 0.099999999)])
    )


def test_a_test_with_no_admissible_start_is_warned_of():
    with pytest.warns(dm.DevsmarkovWarning, match="nothing was tested"):
        assert not dm.invalidate(PAPER, initial=lambda x: False).invalidated


@pytest.mark.parametrize("delay", [{}, {"information_delay": 2}, {"transfer_delay": 2}])
def test_the_acceptor_stops_a_frame_just_where_delays_invalidate_the_network(delay):
    frame = dm.ExperimentalFrame()
    frame.observe("states", StopWhenInvalidated(name="test"))
    experiment = frame.couple(AllocationNetwork(TRIANGLE, PAPER[0], record=True, **delay))
    simulator = dm.Simulator(experiment)
    simulator.run(100)
    live, afterwards = experiment["test"].result, dm.invalidate(experiment.model.history)
    assert live.invalidated == afterwards.invalidated == bool(delay)
    assert (live.step, live.angle) == (afterwards.step, afterwards.angle)
    assert simulator.now == (live.times[live.step - 1] if delay else 100)


def test_a_data_frame_gives_its_names_and_times():
    days = pd.date_range("2024-03-01", periods=3)
    frame = pd.DataFrame(PAPER, columns=["a", "b", "c"])
    for data in (frame.set_index(days), frame.assign(when=days), frame.assign(date=days.astype(str))):
        result = dm.invalidate(data)
        assert (result.step, result.nodes) == (3, ("a", "b", "c"))
        assert "2024-03-03" in repr(result)
    assert dm.invalidate(frame.assign(step=[1, 2, 3])).lyapunov.tolist() == [2000, 797, 924]


def test_observations_can_be_made_from_lists():
    observed = dm.invalidation.Observations(PAPER, "abc", [0.5, 1.5, 2.5])
    assert "step 3 (time 2.5)" in repr(dm.invalidate(observed))
    with pytest.raises(dm.InputError, match="3 rows and 3 columns"):
        dm.invalidation.Observations(PAPER, "ab")


def test_the_plot_marks_the_invalidating_step_even_among_a_million():
    series = np.linspace(2, 1, 1_000_000)
    series[654_321] += 1e-3
    result = dm.invalidate(series, lambda x: x[:, 0], vectorized=True)
    assert dm.report.views(result) == ["lyapunov", "detail"]
    for view in dm.report.views(result):
        curve, _, mark = dm.plot(result, view).lines
        assert len(curve.get_xdata()) < 3000
        assert mark.get_xydata().tolist() == [[654_322, series[654_321]]]


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (PAPER[:1], {}, "row 1 is the only row"),
        ([], {}, "no rows"),
        ([(1, 2), (None, 2)], {}, "row 2: the value of node '0' is missing"),
        (np.ma.masked_equal([(1, 2), (3, 0)], 0), {}, "row 2: the value of node '1' is missing"),
        (pd.DataFrame({"a": [1, None], "b": [2, 2]}, dtype="Int64"), {}, "row 2: .* 'a' is missing"),
        ([(1, 2), (1,)], {}, "row 2 has 1 value"),
        ([(1, 2), (1, "x")], {}, "row 2: .* not a number"),
        ([(1, 2), (2, 1), (2, 2)], {}, "row 3: the loads sum to 4, not 3"),
        ([(1, 2), (4, -1)], {}, "row 2: the load of node '1' is -1"),
        ([1, 2], {}, "at least two nodes"),
        (PAPER, {"quality": [1, 2]}, "quality has 2 entries, not 3"),
        (PAPER, {"tolerance": -1}, "tolerance must be zero or more"),
        (PAPER, {"lyapunov": [1, 2, 3]}, "lyapunov must be a function"),
        (PAPER, {"lyapunov": max, "quality": [1, 2, 3]}, "not both"),
        (PAPER, {"lyapunov": abs}, "one number for each state"),
        (PAPER, {"lyapunov": lambda x: math.nan}, "row 1: lyapunov gives nan"),
        (PAPER, {"lyapunov": max, "method": "gradient"}, "give gradient"),
        (PAPER, {"lyapunov": max, "method": "gradient", "gradient": lambda x: [0, 0, 1]}, "check gradient"),
    ],
)
def test_bad_input_is_refused_with_its_place(data, options, message):
    with pytest.raises(dm.InputError, match=message):
        dm.invalidate(data, **options)


@pytest.mark.parametrize("scale", [1e-300, 1e300])
def test_the_verdict_and_angle_do_not_depend_on_the_unit_of_load(scale):
    result = dm.invalidate((np.multiply(row, scale) for row in PAPER), quality=[2, 2, 2])
    assert result.step == 3
    assert result.angle == pytest.approx(math.atan2(466, 127))


@pytest.mark.parametrize("kind", [dict, pd.Series])
def test_qualities_with_names_go_to_the_nodes_of_those_names(kind):
    data = pd.DataFrame([(5, 3, 1), (9, 0, 0)], columns=["a", "b", "c"])
    assert dm.invalidate(data, quality=kind({"c": 1, "b": 2, "a": 3})).lyapunov == pytest.approx([0, 8 / 3])
    with pytest.raises(dm.InputError, match="'c' is missing"):
        dm.invalidate(data, quality=kind({"b": 2, "a": 3}))
    network = AllocationNetwork([(0, 1)], kind({1: 3, 0: 0}), kind({1: 1, 0: 2}))
    assert (network.load.tolist(), network.quality.tolist()) == ([0, 3], [2, 1])
