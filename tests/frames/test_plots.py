import io

import numpy as np
import pytest

import devsmarkov as dm
from devsmarkov import frames
from devsmarkov.frames._time_shares import TimeShares
from tests.frames.queues import Draw, observed

HERE = frames.InProcess()
NAME = r"$\bad{$"


def measure(model):
    histogram = observed(frames.Histogram("sizes", edges=[-9, 0, 9]), [(0, model.x)])
    return {NAME: model.x, "path": frames.Curve([0, 1, 2], [0, model.x, 5])} | histogram.measures()


def shares(states):
    runs = dm.replicate(
        Draw, lambda model: {"share": model.rng.numpy.dirichlet(np.ones(states))}, replications=3
    )
    return TimeShares("discrete", (NAME, *range(states - 1)), 1.0, runs, np.full(states, 1 / states))


RESULTS = {
    "replications": lambda: dm.replicate(Draw, measure, replications=5),
    "one replication": lambda: dm.replicate(Draw, measure, replications=1),
    "comparison": lambda: frames.compare(*frames.sweep(Draw, over={"spread": [1, 2]}, replications=5)),
    "selection": lambda: frames.select_best(Draw, over={"name": [NAME, "b"]}, minimize="x", indifference=9),
    "optimum": lambda: frames.spsa(Draw, bounds={"mean": (0, 1)}, minimize="x", iterations=5),
    "estimate": lambda: frames.estimate_mean([1, 2]),
    "few shares": lambda: shares(3),
    "many shares": lambda: shares(5000),
}


@pytest.mark.parametrize("kind", RESULTS)
def test_every_view_is_titled_and_can_be_drawn(kind):
    result = RESULTS[kind]()
    assert dm.report.views(result)
    assert "<p>" in result._repr_html_()
    for view in dm.report.views(result):
        ax = dm.plot(result, view)
        assert ax.get_title(loc="left")
        assert ax.get_xlabel()
        ax.figure.savefig(io.BytesIO(), format="raw", dpi=20)


def test_a_trajectory_is_drawn_with_its_interval():
    result = RESULTS["replications"]()
    ax = dm.plot(result, "trajectories", measure="path")
    assert ax.lines[0].get_ydata().tolist() == result.mean("path").tolist()
    band = ax.collections[0].get_paths()[0].vertices
    assert set(band[band[:, 0] == 1, 1]) == {ends[1] for ends in result.interval("path")}


def test_a_sweep_has_a_line_for_each_value_of_the_second_parameter():
    result = frames.sweep(Draw, over={"mean": [2, 0, 1], "spread": [0, 1]}, replications=3, executor=HERE)
    ax = dm.plot(result)
    assert ax.get_legend_handles_labels()[1] == ["spread=0", "spread=1"]
    assert ax.lines[0].get_xydata().tolist() == [[0, 0], [1, 1], [2, 2]]
