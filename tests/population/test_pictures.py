import numpy as np
import pytest
from pytest import approx

import devsmarkov as dm
from devsmarkov import population

START = (0.5, 0.25, 0.25)


def lines(ax):
    return {line.get_label(): line.get_xydata() for line in ax.lines}


def test_refinements_are_drawn_against_simulations_of_several_sizes():
    model = population.sirs()
    runs = [model.simulate(size, START, 2000) for size in (200, 400)]
    ax = dm.plot(model.expand(START), of="I", simulations=runs)
    sizes, refined = lines(ax)["refined, 1/N"].T
    assert refined == approx(0.25 - 1 / sizes)
    assert ax.containers[0].lines[0].get_ydata().tolist() == [run.mean("I") for run in runs]
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("size N", "mean of I")


def test_a_transient_is_drawn_against_replications():
    model = population.sirs()
    run = model.simulate(20, START, 1, replications=5, samples=6)
    drawn = lines(dm.plot(model.expand(START, 1, run.times), simulations=run))
    assert drawn["simulation"][:, 1] == approx(run.path[:, 0])
    assert drawn["mean field"][:, 1] == approx(0.5)
    at_end = dm.plot(model.expand(START, 1, 1), simulations=run).containers[0].lines[0].get_ydata()
    assert at_end.tolist() == approx([run.path[-1, 0]])


def test_a_cycle_is_drawn_closed_around_its_fixed_point():
    (cycle,) = population.infection(0.15).attractors(START, starts=[])
    drawn = lines(dm.plot(cycle, of=("D", "A")))
    assert drawn["limit cycle"][0] == approx(drawn["limit cycle"][-1], abs=1e-6)
    assert drawn["unstable fixed point"][0] == approx([0.11545267, 0.17742161])


def test_of_many_coordinates_the_largest_are_drawn():
    assert list(lines(dm.plot(population.supermarket(0.5).ode({}, 5)))) == [
        "x1",
        "x2",
        "x3",
        "x4",
        "x5",
        "x6",
    ]


NAMED = dm.PopulationModel([((-1, 1), lambda x: x[0]), ((1, -1), lambda x: x[1])], names=["$a$", "<b>"])
CACHE = population.RandomCache((3, 2, 1), 1)


@pytest.mark.parametrize(
    "make",
    [
        lambda model, start: model.ode(start, 1),
        lambda model, start: model.simulate(2, start, 1, replications=2),
        lambda model, start: model.fixed_point(start),
        lambda model, start: model.expand(start),
        lambda model, start: model.expand(start, 1, np.arange(3)),
    ],
)
@pytest.mark.parametrize(("model", "name"), [(NAMED, "&lt;b&gt;"), (CACHE, "list1[2]")])
def test_every_result_has_a_table_and_labelled_pictures(model, name, make):
    result = make(model, (1, 0))
    assert name in result._repr_html_()
    for view in dm.report.views(result):
        ax = dm.plot(result, view)
        assert ax.get_title(loc="left") and ax.get_xlabel() and ax.get_ylabel()
        assert not any(line.get_label().startswith("$") for line in ax.lines)
