import json

import numpy as np
import pytest
from scipy import sparse

import devsmarkov as dm
from experiments._study import EXAMPLES

WEATHER = EXAMPLES / "weather.xml"


@pytest.mark.parametrize(
    ("name", "only", "states", "transitions"),
    [
        ("storm_die", [], 13, 20),
        ("storm_die", ["--only", "one"], 5, 8),
        ("storm_crowds5_5", [], 334, 546),
        ("storm_crowds5_5", ["--only", "observe0Greater1"], 65, 105),
    ],
)
def test_quotients_have_the_sizes_that_storm_finds(
    cli, public_data, tmp_path, name, only, states, transitions
):
    stem, out = public_data / "chains" / name, tmp_path / "quotient.npz"
    outcome = cli("lump", f"{stem}.tra", "--labels", f"{stem}.lab", *only, "--out", out, "--json")
    assert len(json.loads(outcome.out)["groups"]) == states
    assert sparse.csr_array(dm.read_chain(out).matrix).nnz == transitions


def test_labels_from_a_table_give_the_papers_lumping(cli, tmp_path):
    (tmp_path / "labels.csv").write_text("state,label\nSunny,dry\n")
    outcome = cli("lump", WEATHER, "--labels", tmp_path / "labels.csv", "--partition-out", tmp_path / "p.xml")
    assert "3 states lump into 2 groups" in outcome.out
    assert dm.formats.read_partition(tmp_path / "p.xml") == [["Sunny"], ["Rainy", "Cloudy"]]


def test_a_given_partition_gets_its_epsilon_errors_and_reduced_chain(cli, tmp_path):
    given, out = tmp_path / "given.xml", tmp_path / "reduced.xml"
    dm.formats.write_partition([["Sunny", "Rainy"], ["Cloudy"]], given)
    figures = json.loads(
        cli("lump", WEATHER, "--partition", given, "--unweighted", "--out", out, "--json").out
    )
    # Sunny and Rainy lead to Cloudy with the chances 0.9 and 0.4, whose plain mean is 0.65.
    assert figures["epsilon"] == pytest.approx(0.5)
    assert figures["steady_state_error"] == 0
    assert figures["unweighted_error"] == pytest.approx(17 / 39 - 0.65 / 1.55)
    np.testing.assert_allclose(
        sparse.csr_array(dm.read_chain(out).matrix).toarray(), [[0.35, 0.65], [0.9, 0.1]]
    )


@pytest.mark.parametrize("options", [["--labels", "a", "--partition", "b"], ["--only", "one"]])
def test_options_that_contradict_are_refused(cli, options):
    outcome = cli("lump", WEATHER, *options)
    assert outcome.status == 2
    assert options[0] in outcome.err
