import csv
import json
import re
import subprocess

import pytest

import devsmarkov as dm
from tests.frames.processes import ROOT, python
from tests.frames.queues import mm1

WEATHER = ROOT / "experiments/examples/weather.xml"
MODEL = """
import atomic_models as am
import devsmarkov as dm
from tests.frames.queues import Draw, mm1

def plain(rate=2.0):
    line = dm.Coupled()
    source, sink = line.add(am.Generator(gaps=1 / rate)), line.add(am.Sink())
    line.connect(source.out, sink.jobs)
    return line

def framed():
    frame = dm.ExperimentalFrame()
    source = frame.add(am.Generator(gaps=1.0))
    frame.connect(source.out, frame.add(dm.frames.Counter("jobs")).messages)
    return frame

def chatty(**parameters):
    print("building")
    return Draw()

def risky(model):
    return {"x": 1 / (model.x < 1)}
"""


@pytest.fixture
def model(tmp_path):
    path = tmp_path / "queue.py"  # Also a module of the standard library.
    path.write_text(MODEL)
    return path


def answer(outcome):
    assert outcome.status == 0, outcome.err
    return json.loads(outcome.out)


def test_the_command_gives_the_samples_of_replicate(cli, model):
    options = "--until 200 --replications 4 --seed 3 --param arrival=0.4 --json"
    printed = answer(cli("simulate", f"{model}:mm1", *options.split()))
    expected = dm.replicate(mm1, until=200, replications=4, seed=3, parameters={"arrival": 0.4})
    assert printed["samples"] == {"wait": expected.samples["wait"].tolist()}
    assert printed["measures"]["wait"]["interval"] == list(expected.interval("wait"))


def test_a_frame_runs_on_its_own(cli, model):
    printed = answer(cli("simulate", f"{model}:framed", "--until", 10, "--json"))
    assert printed["measures"]["jobs"]["mean"] == 10


def test_a_model_without_measures_shows_the_numbers_that_it_holds(cli, model):
    printed = answer(cli("simulate", f"{model}:plain", "--until", 10, "--json"))
    assert printed["measures"]["Sink.count"]["mean"] == 20


def test_parameters_are_literals_or_text_and_prints_stay_out_of_the_json(cli, model):
    given = ["a=1e3", "b=fifo", "c=[1, 2]", "d=false", "e=007", "f=x=y"]
    outcome = cli("simulate", f"{model}:chatty", *(f"--param={each}" for each in given), "--json")
    assert answer(outcome)["parameters"] == {
        "a": 1e3,
        "b": "fifo",
        "c": [1, 2],
        "d": False,
        "e": "007",
        "f": "x=y",
    }
    assert "building" in outcome.err


def test_a_sweep_writes_its_samples_and_a_report(cli, model, tmp_path):
    files = ["--out", tmp_path / "all.CSV", "--report", tmp_path / "report.html"]
    outcome = cli("simulate", f"{model}:Draw", "--sweep", "mean=0,100", "--sweep", "name=<b>,$x$", *files)
    assert "120 replications at 4 settings of mean, name" in outcome.out
    rows = list(csv.DictReader((tmp_path / "all.CSV").read_text().splitlines()))
    assert (len(rows), rows[-1]["name"], round(float(rows[-1]["x"]), -2)) == (120, "$x$", 100)
    page = (tmp_path / "report.html").read_text()
    assert "data:image/png" in page
    assert "<b>" not in page


def test_a_failure_is_reported_and_rerun_alone(cli, model):
    outcome = cli("simulate", f"{model}:Draw", "--measure", "risky")
    assert outcome.status == 0
    seed = re.search(r"seed=(\d+)\) failed: ZeroDivisionError", outcome.err)[1]
    with pytest.raises(ZeroDivisionError):
        cli("simulate", f"{model}:Draw", "--measure", "risky", "--rerun", seed)


def test_another_process_resumes_the_results_file(cli, model, tmp_path):
    arguments = [
        "simulate",
        f"{model}:chatty",
        "--results",
        tmp_path / "study.sqlite",
        "--half-width",
        0.3,
        "--json",
    ]
    first = answer(cli(*arguments))
    with python("-m", "devsmarkov", *arguments, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        out, err = process.communicate(timeout=120)
    assert (json.loads(out), err) == (first, b"")
    assert first["replications"] > 30


def test_a_chain_is_played_beside_its_exact_shares(cli):
    printed = answer(
        cli("simulate", WEATHER, "--until", 1000, "--replications", 10, "--confidence", 0.999, "--json")
    )
    exact = {"Sunny": 1 / 3, "Rainy": 3 / 13, "Cloudy": 17 / 39}
    assert dict(zip(printed["states"], printed["exact"], strict=True)) == pytest.approx(exact)
    for share, low, high in zip(printed["exact"], *printed["interval"], strict=True):
        assert low < share < high < low + 0.05


def test_a_chain_with_two_endings_is_compared_from_its_start(cli, tmp_path):
    path = tmp_path / "fork.csv"
    path.write_text(",a,b,c\na,0,1,3\nb,0,0,0\nc,0,0,0\n")
    printed = answer(cli("simulate", path, "--rates", "--until", 1e6, "--replications", 200, "--json"))
    assert printed["exact"] == pytest.approx([0, 0.25, 0.75])
    assert printed["simulated"] == pytest.approx([0, 0.25, 0.75], abs=0.08)
    assert answer(cli("simulate", path, "--rates", "--until", 1, "--start", "b", "--json"))["exact"] == [
        0,
        1,
        0,
    ]


def test_a_chains_results_file_resumes_only_for_that_chain(cli, tmp_path):
    path = tmp_path / "chain.csv"
    arguments = ["simulate", path, "--until", 50, "--results", tmp_path / "study.sqlite", "--json"]
    path.write_text(",a,b\na,0.5,0.5\nb,0.2,0.8\n")
    assert answer(cli(*arguments)) == answer(cli(*arguments))
    path.write_text(",a,b\na,0.5,0.5\nb,0.3,0.7\n")
    assert "different study" in cli(*arguments).err


def test_a_chain_played_too_briefly_says_so(cli):
    assert "too short" in cli("simulate", WEATHER, "--until", 0.5).out


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("MODEL", "name the function"),
        ("MODEL:nothing", "there is no 'nothing'. It defines plain, framed"),
        ("missing.py:build", "missing.py: cannot read"),
        ("MODEL:plain --param speed=2", "unexpected keyword argument 'speed'"),
        ("MODEL:plain --param 2", "NAME=VALUE"),
        ("MODEL:plain --param rate=0", "ZeroDivisionError"),
        ("MODEL:plain --rates", "--rates does not go with a model"),
        ("MODEL:plain --out samples.txt", "'.csv', '.json'"),
        ("MODEL:plain --report missing/report.html", "no folder missing"),
        ("MODEL:plain --report MODEL", "would be written over"),
        ("MODEL:plain --results same.json --out ./same.json", "would be written over"),
        ("MODEL:plain --param rate=1 --sweep rate=2,3", "both give rate"),
        ("MODEL:plain --relative", "needs --half-width"),
        ("CHAIN", "--until"),
        ("CHAIN --until 5 --param a=1", "--param does not go with a chain"),
        ("CHAIN --until 5 --start Foggy", "Foggy"),
    ],
)
def test_bad_input_is_one_line(cli, model, arguments, message):
    words = [word.replace("MODEL", str(model)).replace("CHAIN", str(WEATHER)) for word in arguments.split()]
    outcome = cli("simulate", *words)
    assert (outcome.status, outcome.out, outcome.err.count("\n")) == (2, "", 1)
    assert message in outcome.err


@pytest.mark.parametrize(
    ("source", "message"), [("\ndef (", "SyntaxError"), ("\nimport no_such", "ModuleNotFoundError")]
)
def test_a_faulty_file_is_reported_with_its_line(cli, model, source, message):
    model.write_text(source)
    assert f"queue.py, line 2: {message}" in cli("simulate", f"{model}:build").err
