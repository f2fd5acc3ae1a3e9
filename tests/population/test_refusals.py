import pickle
import warnings

import numpy as np
import pytest
from pytest import approx

import devsmarkov as dm
from devsmarkov import population
from devsmarkov.population import SteadyStateError, indicator, log, minimum, sqrt
from tests.population.models import SIRS, infinite_servers


def bistable(low=0.1, middle=0.5, high=0.9):
    """x' = -(x - low)(x - middle)(x - high)."""
    return dm.PopulationModel(
        [
            (1, lambda x: (low + middle + high) * x[0] ** 2 + low * middle * high),
            (-1, lambda x: x[0] ** 3 + (low * middle + low * high + middle * high) * x[0]),
        ]
    )


def loss_network(load, circuits):
    """Links whose blocked calls try longer routes, and so add to the load."""

    def arrivals(x, k):
        return load * (1 + 10 * x[circuits] * (1 - x[circuits])) * x[k]

    ups = [({k: -1, k + 1: 1}, lambda x, k=k: arrivals(x, k)) for k in range(circuits)]
    downs = [({k + 1: -1, k: 1}, lambda x, k=k: (k + 1) * x[k + 1]) for k in range(circuits)]
    return dm.PopulationModel(ups + downs)


@pytest.mark.parametrize("roots", [(0.1, 0.5, 0.9), (0.01, 0.8, 0.9), (1, 10, 20), (1e-3, 2e-3, 5e-3)])
@pytest.mark.parametrize("side", [0, 2])
def test_several_attractors_are_found_from_either_side(roots, side):
    with pytest.raises(SteadyStateError, match="several attractors") as refusal:
        bistable(*roots).expand([roots[side] * 1.01])
    assert [point.x[0] for point in refusal.value.attractors] == approx([roots[side], roots[2 - side]])


def test_a_loss_network_is_bistable_where_the_erlang_fixed_point_is():
    def erlang_fixed_point(blocking):
        for _ in range(300):
            offered, blocking = 9.5 * (1 + 10 * blocking * (1 - blocking)), 1.0
            for k in range(1, 21):
                blocking = offered * blocking / (k + offered * blocking)
        return blocking

    with pytest.raises(SteadyStateError, match="several attractors") as refusal:
        loss_network(9.5, 20).expand({0: 1}, 1)
    ends = [point.x[-1] for point in refusal.value.attractors]
    assert ends == approx([erlang_fixed_point(0.0), erlang_fixed_point(0.5)])


def test_a_toggle_switch_has_two_attractors():
    makes = [({k: 1}, lambda x, k=k: 5 / (1 + x[1 - k] ** 2)) for k in (0, 1)]
    model = dm.PopulationModel(makes + [({k: -1}, lambda x, k=k: x[k]) for k in (0, 1)])
    ends = np.array([point.x for point in model.attractors((1, 0))])
    high = (5 + 21**0.5) / 2
    assert ends == approx(np.array([[high, 1 / high], [1 / high, high]]))


def test_one_attractor_can_be_expanded_on_request():
    assert bistable().expand([0.8], starts=[]).x == approx([0.9])
    with pytest.raises(SteadyStateError, match="several attractors"):
        bistable().expand([0.8], starts=[[0.7], [0.2]])


def test_fixed_points_include_the_unstable_ones():
    points = bistable().fixed_points([0.0])
    assert [(round(point.x[0], 9), point.stable) for point in points] == [
        (0.1, True),
        (0.9, True),
        (0.5, False),
    ]
    assert points[2].eigenvalues == approx([0.16])


def test_a_start_on_an_unstable_point_is_refused():
    with pytest.raises(SteadyStateError, match=r"unstable fixed point \(x\[0\]=1, x\[1\]=0\)"):
        dm.PopulationModel(SIRS).expand((1, 0))


@pytest.mark.parametrize("infected", [1e-3, 1e-9])
def test_a_start_near_an_unstable_point_leaves_it(infected):
    assert dm.PopulationModel(SIRS).fixed_point((1 - infected, infected)).x == approx([0.5, 0.25])


def test_an_epidemic_that_dies_out_has_a_stable_point_on_the_edge():
    e = population.sirs(0.5).expand((0.5, 0.5, 0))
    assert e.mean(10) == approx([1, 0, 0], abs=1e-12)


@pytest.mark.parametrize(
    ("model", "start"),
    [
        (dm.PopulationModel([(1, lambda x: x[0] * (1 - x[0])), (-1, lambda x: x[0])]), [0.5]),
        (dm.PopulationModel([(1, lambda x: x[0]), (-1, lambda x: x[0] ** 2 + 0.25)], bounds=(-9, 9)), [0.9]),
        (population.sirs(2, 1, 0), (0.9, 0.1, 0)),
        (dm.PopulationModel([(1, lambda x: x[0]), (-1, lambda x: x[0])]), [0.5]),
    ],
    ids=["critical", "saddle-node", "a line of fixed points", "no drift"],
)
def test_a_point_that_attracts_slowly_or_not_at_all_is_refused(model, start):
    with pytest.raises(SteadyStateError, match="not exponentially stable"):
        model.expand(start)


@pytest.mark.parametrize("rate", [1.0, lambda x: x[0], lambda x: x[0] ** 2])
def test_growth_without_bound_is_refused(rate):
    with pytest.raises(SteadyStateError, match="without bound"):
        dm.PopulationModel([(1, rate)]).expand([1])


def test_a_blow_up_in_finite_time_is_refused():
    with pytest.raises(dm.ConvergenceError, match="cannot be followed"):
        dm.PopulationModel([(1, lambda x: x[0] ** 2)]).ode([1], 2)


def test_closed_orbits_are_refused():
    predators = [((1, 0), lambda x: x[0]), ((-1, 1), lambda x: x[0] * x[1]), ((0, -1), lambda x: x[1])]
    with pytest.raises(SteadyStateError, match="cycle") as refusal:
        dm.PopulationModel(predators).expand((2, 1))
    assert refusal.value.cycle.mean == approx([1, 1])  # Volterra's principle


def test_a_start_at_the_centre_of_a_cycle_is_told_of_the_cycle():
    brusselator = [((1, 0), 1), ((-1, 1), lambda x: 3 * x[0]), ((1, -1), lambda x: x[0] ** 2 * x[1])]
    with pytest.raises(
        SteadyStateError, match=r"unstable fixed point.*Other starts lead to a limit"
    ) as refusal:
        dm.PopulationModel([*brusselator, ((-1, 0), lambda x: x[0])]).expand((1, 3))
    assert refusal.value.cycle.mean[0] == approx(1)  # the sum of both changes at 1 - x[0]


def test_an_epidemic_survives_the_deep_troughs_between_outbreaks():
    births = [((1, 0), 0.02), ((-1, 0), lambda x: 0.02 * x[0])]
    measles = dm.PopulationModel(
        [*births, ((-1, 1), lambda x: 500 * x[0] * x[1]), ((0, -1), lambda x: 50 * x[1])]
    )
    assert measles.fixed_point((0.3, 1e-4), starts=[]).x == approx([0.1, 0.02 * 0.9 / 50])


def test_joining_the_shortest_queue_leaves_no_job_waiting():
    arrivals = [({k: 1}, lambda x, k=k: 0.8 * ((x[k - 1] if k else 1) == 1) * (x[k] < 1)) for k in range(3)]
    model = dm.PopulationModel(
        arrivals + [({k: -1}, lambda x, k=k: x[k] - sum(x[k + 1 : k + 2])) for k in range(3)]
    )
    assert model.ode((1, 1, 0.5), 50).path[-1] == approx([0.8, 0, 0], abs=1e-6)


def test_a_far_attractor_is_found_from_an_empty_start():
    schloegl = [(1, lambda x: 200 + 0.015 * x[0] ** 2), (-1, lambda x: 3.5 * x[0] + x[0] ** 3 / 6e4)]
    high, _, low = np.roots([-1 / 6e4, 0.015, -3.5, 200])
    assert [end.x[0] for end in dm.PopulationModel(schloegl).attractors([0])] == approx([low, high])


def test_extinction_below_a_low_threshold_is_an_attractor():
    allee = dm.PopulationModel([(1, lambda x: x[0] ** 2 * (1 - x[0])), (-1, lambda x: 0.01 * x[0])])
    assert [end.x[0] for end in allee.attractors([0.8])] == approx([0.5 + 0.24**0.5, 0])


def test_other_starts_must_keep_the_conserved_sums():
    with pytest.raises(dm.InputError, match=r"starts\[1\] cannot be reached"):
        population.sirs().expand((0.9, 0.1, 0), starts=[(0.1, 0.9, 0), (0.1, 0.2, 0.1)])


def test_a_size_too_small_for_the_series_warns():
    with pytest.warns(dm.DevsmarkovWarning, match="Size 3 is too small.* a mean of -1.79"):
        population.sirs().expand((0.9, 0.1, 0)).mean(3)


def test_rates_of_very_different_speeds_settle():
    model = dm.PopulationModel(
        [
            ((1, 0), 1e4),
            ((-1, 0), lambda x: 1e4 * x[0]),
            ((0, 1), lambda x: 2e-3 * x[0]),
            ((0, -1), lambda x: 1e-3 * x[1]),
        ]
    )
    assert model.expand((0, 0), 1).x == approx([1, 2])


def test_a_refusal_can_cross_to_another_process():
    with pytest.raises(SteadyStateError) as refusal:
        population.infection(0.15).fixed_point((0.3, 0.3, 0.4))
    copy = pickle.loads(pickle.dumps(refusal.value))
    assert (str(copy), copy.cycle.period) == (str(refusal.value), refusal.value.cycle.period)


@pytest.mark.parametrize("time", [None, 1.0])
@pytest.mark.parametrize(
    "rate", [lambda x: minimum(x[0], 2), lambda x: abs(x[0]), lambda x: x[0] * (x[0] > 0)]
)
def test_a_rate_that_is_not_smooth_is_simulated_but_not_expanded(rate, time):
    model = dm.PopulationModel([(1, 1.0), (-1, rate, "service")])
    with pytest.raises(dm.ModelError, match=r"transition 1 \('service'\) is not smooth"):
        model.expand([0], 1, time)
    assert model.simulate(100, [1], 200).time_average == approx([1], abs=0.05)
    assert model.expand([0], 0).x == approx([1])


def test_an_infinite_derivative_is_named():
    model = dm.PopulationModel([(1, 1.0), (-1, lambda x: sqrt(x[0]))])
    with pytest.raises(dm.ModelError, match=r"transition 1 .* not smooth at \(x\[0\]=0\)"):
        model.expand([0], 1, 1.0)
    assert model.expand([0], 1).v == approx([0.5])


USES = {
    "simulate": lambda model, start: model.simulate(10, start, 1000),
    "chain": lambda model, start: model.chain(10, start, limit=1000),
    "ode": lambda model, start: model.ode(start, 100),
    "steady": lambda model, start: model.expand(start),
    "transient": lambda model, start: model.expand(start, 1, 100),
    "atomic": lambda model, start: dm.Simulator(model.atomic(10, start)).run(until=1000),
}


@pytest.mark.parametrize("use", USES)
@pytest.mark.parametrize(
    ("transitions", "message"),
    [
        (
            [(1, lambda x: 2 - x[0]), (-1, lambda x: 0.75 - x[0] + 0 * x[0])],
            r"transition 1 \(x\[0\] -1\) is -.*maximum",
        ),
        ([(1, lambda x: 0.1 * x[0]), (-1, 1.0)], r"transition 1 \(x\[0\] -1\) .* leaves the domain.*factor"),
        ([(1, 1.0), (-1, lambda x: log(x[0] - 2))], r"transition 1 \(x\[0\] -1\) is nan .*where\("),
    ],
    ids=["negative", "escapes", "undefined"],
)
def test_a_bad_rate_is_named_with_a_remedy(transitions, message, use):
    with pytest.raises(dm.ModelError, match=message):
        USES[use](dm.PopulationModel(transitions), [0.7])


def test_bounds_can_be_narrowed_or_widened():
    with pytest.raises(dm.ModelError, match=r"transition 0 .* must stay in \[0, 2\]"):
        dm.PopulationModel([(1, 3.0), (-1, lambda x: x[0])], bounds=(0, 2)).simulate(10, [0], 100)
    spins = dm.PopulationModel(
        [(2, lambda x: (1 - x[0]) / 4), (-2, lambda x: (1 + x[0]) * 3 / 4)], bounds=(-1, 1)
    )
    assert spins.expand([1]).x == approx([-0.5])


@pytest.mark.parametrize("use", ["simulate", "ode", "steady", "transient"])
def test_mass_on_the_last_level_warns(use):
    with pytest.warns(dm.DevsmarkovWarning, match="x3, the last level"):
        USES[use](population.supermarket(0.9, levels=3), {})
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        USES[use](population.supermarket(0.3, levels=9), {})


def test_a_queue_that_empties_slides_along_zero():
    queue = dm.PopulationModel([(1, 0.5), (-1, lambda x: indicator(x[0] > 0))])
    assert queue.ode([1], 4, samples=5).path.ravel() == approx([1, 0.5, 0, 0, 0], abs=1e-6)


def test_an_endless_chain_is_refused():
    with pytest.raises(dm.LimitError):
        infinite_servers().chain(1, [0], limit=100)
