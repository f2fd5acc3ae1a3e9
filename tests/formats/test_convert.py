import json
from pathlib import Path

import pytest

import devsmarkov as dm
from devsmarkov.cli import _chain_options
from devsmarkov.formats._chain_files import FORMATS
from devsmarkov.formats._source import BYTE_LIMIT, STATE_LIMIT
from tests.formats.helpers import NAMES, WEATHER, WEATHER_CSV, check

EXAMPLES = Path(__file__).parents[2] / "experiments/examples"


def test_convert_writes_the_format_of_the_extension(cli, tmp_path):
    outcome = cli("convert", EXAMPLES / "weather.csv", tmp_path / "W.XML")
    assert (outcome.status, outcome.err) == (0, "")
    assert "chain of 3 states" in outcome.out
    assert (tmp_path / "W.XML").read_text() == (EXAMPLES / "weather.xml").read_text()


def test_the_options_for_reading_reach_the_reader(cli, save, tmp_path):
    path = save(
        "state;A;B\nA;0;1,500\nB;2;0\n".replace("A", "дождь").replace("B", "туман").encode("cp1251"), "in.csv"
    )
    options = ["--rates", "--encoding", "cp1251", "--decimal", ",", "--format", "csv", "--state-limit", "1e3"]
    outcome = cli("convert", path, tmp_path / "out", "--to", "pykov", "--json", *options)
    assert json.loads(outcome.out) == {
        "file": str(tmp_path / "out"),
        "kind": "continuous",
        "states": ["дождь", "туман"],
    }
    check(dm.read_chain(tmp_path / "out"), [[-1.5, 1.5], [2, -2]], ["дождь", "туман"], "continuous")


def test_a_file_can_be_converted_onto_itself(cli, save):
    path = save(WEATHER_CSV, "w.csv")
    assert cli("convert", path, path, "--layout", "list").status == 0
    assert path.read_text().startswith("from,to,value\n")
    check(dm.read_chain(path), WEATHER, NAMES)


@pytest.mark.parametrize(("option", "weights"), [("--jump-chain", [1, 1, 0.1]), ("--uniformize", [4, 3, 1])])
def test_a_semi_markov_chain_has_two_ways_into_a_table(cli, tmp_path, option, weights):
    arguments = ["convert", EXAMPLES / "printer.xml", tmp_path / "p.csv"]
    assert option in cli(*arguments).err
    assert cli(*arguments, option).status == 0
    assert dm.read_chain(tmp_path / "p.csv").stationary() == pytest.approx(
        [w / sum(weights) for w in weights]
    )


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("", [], "the file is empty"),
        (WEATHER_CSV.replace("0.9", "1.1"), [], "line 2: row 'Sunny' sums to 1.2"),
        (WEATHER_CSV, ["--state-limit", "2"], "more than the limit of 2"),
        (WEATHER_CSV, ["--byte-limit", "9"], "more than the limit of 9"),
        (WEATHER_CSV, ["--to", "json"], "format must be one of"),
        (WEATHER_CSV, ["--jump-chain", "--uniformize"], "choose one"),
    ],
)
def test_bad_input_is_one_line_and_spares_the_old_file(cli, save, text, options, message):
    out = save("old", "out.xml")
    outcome = cli("convert", save(text, "in.csv"), out, *options)
    assert (outcome.status, outcome.out, out.read_text()) == (2, "", "old")
    assert message in outcome.err
    assert outcome.err.count("\n") == 1


def test_the_help_names_every_format_and_the_true_limits(cli):
    """The help is written out, since the command line must not load the readers to show it."""
    words = cli("convert", "--help").out.replace(",", " ").replace(".", " ").split()
    for name, format in FORMATS.items():
        assert words.count(name) >= bool(format.read) + bool(format.write)
    for option, limit in ((_chain_options.StateLimit, STATE_LIMIT), (_chain_options.ByteLimit, BYTE_LIMIT)):
        assert float(option.__metadata__[0].help.rstrip("]").split()[-1]) == limit
