"""Mean fields that defeat a plain solver: deep troughs, slow spirals and roots."""

import numpy as np
import pytest
from pytest import approx
from scipy import integrate

import devsmarkov as dm
from devsmarkov import population


def spiral(growth):
    """Turns about (2, 2) at rate 1, while its radius r grows at r * growth(r^2)."""

    def drift(x, k):
        u, v = x - 2
        return (u, v)[k] * growth(u**2 + v**2) + (-v, u)[k]

    ups = [({k: 1}, lambda x, k=k: 10 + drift(x, k)) for k in (0, 1)]
    return dm.PopulationModel(ups + [({k: -1}, 10) for k in (0, 1)])


@pytest.mark.parametrize("waning", [3e-3, 1e-4], ids=["to exp(-37)", "to exp(-1000)"])
def test_outbreaks_recur_on_time_after_deep_troughs(waning):
    seirs = [
        ((-1, 1, 0, 0), lambda x: 2 * x[0] * x[2]),
        ((0, -1, 1, 0), lambda x: x[1]),
        ((0, 0, -1, 1), lambda x: x[2]),
        ((1, 0, 0, -1), lambda x: waning * x[3]),
    ]

    def by_hand(y, _):
        s, (e, i, ratio) = y[0], np.exp(np.minimum([y[1], y[2], y[2] - y[1]], 5))
        return waning * (1 - s - e - i) - 2 * s * i, 2 * s * ratio - 1, 1 / ratio - 1

    ours = dm.PopulationModel(seirs).ode((0.8, 0.1, 0.1, 0), 1.5 / waning)
    expected = integrate.odeint(by_hand, [0.8, *np.log([0.1, 0.1])], ours.times, rtol=1e-12, atol=1e-12)
    assert ours.path[:, 0] == approx(expected[:, 0], abs=1e-6)
    assert ours.path[:, 2] == approx(np.exp(expected[:, 2]), rel=1e-4, abs=1e-300)


def test_an_epidemic_with_lifelong_immunity_settles():
    infected = 0.5 * 3e-4 / (1 + 3e-4)
    point = population.sirs(2, 1, 3e-4).fixed_point((0.9, 0.1, 0), starts=[])
    assert point.x == approx([0.5, infected, 0.5 - infected])


def test_a_refinement_through_a_deep_trough_is_refused():
    with pytest.raises(dm.ConvergenceError, match="cannot be followed"):
        population.sirs(2, 1, 3e-3).expand((0.9, 0.1, 0), 1, 600)


def test_a_cycle_through_deep_troughs_is_found():
    prey = [((1, 0), lambda x: x[0]), ((-1, 0), lambda x: x[0] ** 2 / 30)]
    predators = [((-1, 1), lambda x: x[0] * x[1] / (1 + x[0])), ((0, -1), lambda x: 0.4 * x[1])]
    (cycle,) = dm.PopulationModel(prey + predators).attractors((1, 1), starts=[])
    assert cycle.period == approx(127.981303)  # from the same equations, written in logarithms
    assert np.mean(cycle.path[:-1, 0] / (1 + cycle.path[:-1, 0])) == approx(0.4, abs=1e-3)


def test_growth_from_next_to_nothing_or_from_nothing_keeps_time():
    logistic = dm.PopulationModel([(1, lambda x: x[0]), (-1, lambda x: x[0] ** 2)])
    assert logistic.ode([1e-30], np.log(1e30)).path[-1] == approx([0.5])
    assert dm.PopulationModel([(1, lambda x: 1 + x[0])]).ode([0], 40).path[-1] == approx([np.expm1(40)])


def test_a_root_drains_to_zero_and_stays_there():
    tank = dm.PopulationModel([(-1, lambda x: np.sqrt(x[0]))]).ode([1], 4)
    assert tank.path[:, 0] == approx(np.maximum(1 - tank.times / 2, 0) ** 2, abs=1e-7)


def test_a_weakly_damped_spiral_is_no_cycle():
    assert population.infection(0.181).fixed_point((0.3, 0.3, 0.4), starts=[]).stable


@pytest.mark.parametrize("start", [0.05, 0.9])
def test_a_slow_spiral_ends_on_its_cycle_from_either_side(start):
    (cycle,) = spiral(lambda r2: 1e-4 * (0.25 - r2)).attractors((2 + start, 2), starts=[])
    assert cycle.period == approx(2 * np.pi)
    assert np.hypot(*(cycle.path - 2).T) == approx(0.5, abs=1e-3)


def test_a_slow_spiral_stops_at_a_cycle_around_a_stable_point():
    model = spiral(lambda r2: -1e-3 * (r2 - 0.09) * (r2 - 0.36))
    cycle, point = model.attractors((2.9, 2), starts=[(2.25, 2)])
    assert np.hypot(*(cycle.path - 2).T) == approx(0.6, abs=1e-3)
    assert point.x == approx([2, 2])
