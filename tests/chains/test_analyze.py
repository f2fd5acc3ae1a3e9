import io
import json

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

import devsmarkov as dm
from tests.chains.reference import FORKED, OZ


@pytest.fixture
def saved(tmp_path):
    def save(matrix, states):
        dm.write_chain(dm.Chain(matrix, states), tmp_path / "chain.csv")
        return tmp_path / "chain.csv"

    return save


def test_json_gives_the_steady_state_and_the_figures_asked_for(cli, saved):
    outcome = cli("analyze", saved(OZ, "RNS"), "--start", "N", "--time", 2, "--target", "R", "--json")
    answer = json.loads(outcome.out)
    assert (answer["kind"], answer["states"], answer["closed_classes"]) == ("discrete", [*"RNS"], [[*"RNS"]])
    assert_allclose(answer["stationary"], [0.4, 0.2, 0.4])
    assert_allclose(answer["transient"], [3 / 8, 1 / 4, 3 / 8])
    assert_allclose([answer["hitting_probability"], answer["passage_time"]], [1, 8 / 3])


def test_a_steady_state_that_is_not_unique_is_null_and_each_class_is_given(cli, saved):
    path = saved(FORKED, "abcd")
    answer = json.loads(cli("analyze", path, "--json").out)
    assert (answer["stationary"], answer["closed_classes"]) == (None, [["b"], ["c", "d"]])
    assert (answer["class_shares"], answer["long_run"]) == ([0, 1, 0.5, 0.5], [0, 0.25, 0.375, 0.375])
    assert "not unique" in cli("analyze", path).out


def test_a_target_may_be_a_label(cli, saved, tmp_path):
    (tmp_path / "labels.csv").write_text("state,label\nc,loop\nd,loop\n")
    outcome = cli(
        "analyze", saved(FORKED, "abcd"), "--labels", tmp_path / "labels.csv", "--target", "loop", "--json"
    )
    assert json.loads(outcome.out)["hitting_probability"] == 0.75


@pytest.mark.parametrize(
    ("options", "complaint"),
    [
        (["--start", "X"], "chain.csv: There is no state 'X'"),
        (["--time", "1.5"], "whole number"),
        (["--method", "lu"], "method must be one of"),
        (["--labels", "x.lab"], "--target"),
    ],
)
def test_a_bad_option_gets_one_line(cli, saved, options, complaint):
    outcome = cli("analyze", saved(OZ, "RNS"), *options)
    assert (outcome.status, outcome.out, outcome.err.count("\n")) == (2, "", 1)
    assert complaint in outcome.err


def test_names_stay_text_in_the_terminal_and_the_report(cli, saved, tmp_path):
    page = tmp_path / "report.html"
    outcome = cli("analyze", saved(OZ, ["[red]R", "<script>", r"$\nope$"]), "--time", 1, "--report", page)
    assert "[red]R" in outcome.out
    text = page.read_text()
    assert "<script>" not in text
    assert "&lt;script&gt;" in text
    assert text.count("data:image/png") == 4


def test_pictures_show_the_chains_own_numbers():
    chain = dm.Chain(OZ, "RNS")
    assert {"R", "N", "S", "0.25", "0.5"} <= {text.get_text() for text in dm.plot(chain).texts}
    assert_allclose(dm.plot(chain, "matrix").images[0].get_array().filled(0), OZ)
    assert_allclose([bar.get_width() for bar in dm.plot(chain, "stationary").patches], [0.4, 0.2, 0.4])
    path = chain.sample_path(20)
    assert_allclose(dm.plot(path).lines[0].get_ydata()[:-1], path.indices)
    assert dm.report.views(dm.Chain(FORKED)) == ["graph", "matrix"]


def test_pictures_of_a_large_chain_are_thinned():
    size = 20_000
    chain = dm.Chain.from_rates(sparse.diags_array([1.0, 2.0], offsets=[1, -1], shape=(size, size)))
    assert dm.plot(chain).images[0].get_array().shape == (300, 300)
    ax = dm.plot(chain, "stationary")
    ax.figure.savefig(io.BytesIO())
    assert (ax.get_yscale(), np.max(ax.lines[0].get_ydata())) == ("log", pytest.approx(0.5))


def test_a_long_path_among_few_states_shows_its_beginning():
    path = dm.Chain([[0, 1], [1, 0]]).sample_path(5000)
    ax = dm.plot(path).figure.axes[0]
    assert ax.get_title("left") == "Sample path: the first 500 of 5,000 steps"
    assert ax.lines[0].get_ydata().tolist() == [0, 1] * 250 + [0]
