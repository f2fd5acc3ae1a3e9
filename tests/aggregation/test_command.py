import dataclasses
import json

import numpy as np
import pytest
from scipy import sparse

import devsmarkov as dm
from experiments._study import EXAMPLES
from tests.aggregation import slow

WEATHER = EXAMPLES / "weather.xml"


def answer(cli, *arguments):
    outcome = cli("aggregate", *arguments, "--json")
    assert outcome.status == 0, outcome.err
    return json.loads(outcome.out)


def test_json_holds_the_answer(cli):
    fields = answer(cli, WEATHER, "--groups", 2)
    assert fields["groups"] == [["Sunny", "Rainy"], ["Cloudy"]]
    assert (fields["divergence"], fields["epsilon"]) == pytest.approx((0.1328080, 0.5), abs=5e-8)
    assert fields["proved_optimal"] is True


def test_papers_reduced_chain_and_partition_are_written_and_read_back(cli, tmp_path):
    files = ["--out", tmp_path / "reduced.xml", "--partition-out", tmp_path / "groups.xml"]
    assert (
        "proved optimal" in cli("aggregate", WEATHER, "--groups", 2, "--objective", "lumpability", *files).out
    )
    matrix = sparse.csr_array(dm.read_chain(tmp_path / "reduced.xml").matrix).toarray()
    assert matrix == pytest.approx(np.array([[0, 1], [0.5, 0.5]]))
    assert dm.formats.read_partition(tmp_path / "groups.xml") == [["Sunny"], ["Rainy", "Cloudy"]]


def test_unweighted_rows_can_be_written(cli, tmp_path):
    answer(cli, WEATHER, "--groups", 2, "--unweighted", "--out", tmp_path / "reduced.csv")
    assert dm.read_chain(tmp_path / "reduced.csv").matrix[0, 1] == pytest.approx((0.9 + 0.4) / 2)


def test_every_ms4me_file_keeps_its_shares_of_time_when_reduced(cli, public_data, tmp_path):
    for path in (public_data / "ms4me").glob("*.xml"):
        chain, groups = (
            dm.read_chain(path),
            answer(cli, path, "--groups", 2, "--out", tmp_path / "r.xml")["groups"],
        )
        shares = [sum(chain.stationary()[chain.index(state)] for state in group) for group in groups]
        assert dm.read_chain(tmp_path / "r.xml").stationary() == pytest.approx(shares)


@pytest.mark.parametrize(
    ("options", "groups"),
    [
        (["--groups", 2, "--apart", "Sunny, Rainy"], [["Sunny"], ["Rainy", "Cloudy"]]),
        (["--groups", 2, "--together", "Sunny,Cloudy"], [["Sunny", "Cloudy"], ["Rainy"]]),
        (["--groups", 2, "--weights", "0,1,1"], [["Sunny", "Rainy"], ["Cloudy"]]),
        (["--max-divergence", 0.14], [["Sunny", "Rainy"], ["Cloudy"]]),
        (["--min-information", 0.9], [["Sunny"], ["Rainy"], ["Cloudy"]]),
        (["--max-epsilon", 0.01], [["Sunny"], ["Rainy", "Cloudy"]]),
        (["--curve", 3], [["Sunny", "Rainy"], ["Cloudy"]]),
    ],
)
def test_options_reach_the_search(cli, options, groups):
    assert answer(cli, WEATHER, *options)["groups"] == groups


def test_labels_keep_states_apart(cli, tmp_path):
    (tmp_path / "labels.csv").write_text("state,label\nRainy,wet\n")
    fields = answer(cli, WEATHER, "--groups", 2, "--labels", tmp_path / "labels.csv")
    assert fields["groups"] == [["Sunny", "Cloudy"], ["Rainy"]]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--groups", 4], "weather.xml: Cannot make 4 groups of 3 states"),
        ([], "--groups"),
        (["--groups", 2, "--curve", 3], "in one way"),
        (["--groups", 2, "--apart", "Sunny"], "two states or more"),
        (["--groups", 2, "--apart", "Sunny,Foggy"], "no state 'Foggy'"),
        (["--groups", 2, "--weights", "heavy"], "--weights must be"),
        (["--groups", 2, "--out", "nowhere/reduced.xml"], "no folder nowhere"),
        (["--groups", 2, "--out", "same.xml", "--partition-out", "same.xml"], "two outputs"),
    ],
)
def test_bad_request_is_one_line_and_status_two(cli, options, message):
    outcome = cli("aggregate", WEATHER, *options)
    assert (outcome.status, outcome.out, outcome.err.count("\n")) == (2, "", 1)
    assert message in outcome.err


def test_scheduler_gives_the_same_answer(cli, tmp_path):
    distributed = pytest.importorskip("distributed")
    dm.write_chain(slow.random_chain(30, 0), tmp_path / "chain.csv")
    arguments = [tmp_path / "chain.csv", "--groups", 5, "--effort", 0.02]
    loopback = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(
        n_workers=1, processes=False, local_directory=tmp_path, **loopback
    ) as cluster:
        remote = answer(cli, *arguments, "--scheduler", cluster.scheduler_address)
        assert cluster.scheduler.n_tasks > 0
    assert remote == answer(cli, *arguments)


def test_interrupted_search_replaces_no_file(cli, tmp_path, monkeypatch):
    cut_short = dataclasses.replace(dm.aggregate(slow.WEATHER, 2), stopped="interrupt")
    monkeypatch.setattr(dm, "aggregate", lambda *_, **__: cut_short)
    (tmp_path / "old.xml").write_text("precious")
    outcome = cli("aggregate", WEATHER, "--groups", 2, "--out", tmp_path / "old.xml")
    assert (outcome.status, (tmp_path / "old.xml").read_text()) == (130, "precious")
    assert "cut short" in outcome.out


def test_report_holds_the_answer_and_its_pictures(cli, tmp_path):
    answer(cli, WEATHER, "--groups", 2, "--method", "search", "--report", tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text()
    assert "0.132808" in page
    assert page.count("<img") == 3


def test_matrix_plot_orders_states_by_group():
    ax = dm.plot(dm.aggregation.evaluate(dm.Chain(slow.WEATHER.matrix, ["$a$", "b", "c"]), [0, 1, 0]))
    assert [label.get_text() for label in ax.get_yticklabels()] == [r"\$a\$", "c", "b"]
    assert ax.images[0].get_array().filled(0) == pytest.approx(
        slow.WEATHER.matrix[np.ix_([0, 2, 1], [0, 2, 1])]
    )


def test_curve_plot_draws_the_divergences():
    ax = dm.plot(dm.aggregation.divergence_curve(slow.WEATHER))
    assert ax.lines[0].get_ydata()[1:] == pytest.approx([0.1328080, 0], abs=5e-8)
