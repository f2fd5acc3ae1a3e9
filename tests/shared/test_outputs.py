import shutil

import pytest

from experiments._study import EXAMPLES


@pytest.fixture
def folder(tmp_path, monkeypatch):
    shutil.copytree(EXAMPLES, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    return tmp_path


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.is_file()}


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("aggregate weather.xml --groups 2 --out weather.xml", "is an input"),
        ("aggregate weather.xml --groups 2 --partition-out link.xml", "is an input"),
        ("aggregate weather.xml --groups 2 --labels loads.csv --report loads.csv", "is an input"),
        ("lump link.xml --partition-out ./weather.xml", "is an input"),
        ("lump weather.xml --partition printer.xml --out printer.xml", "is an input"),
        ("lump weather.xml --labels weather-labels.csv --out weather-labels.csv", "is an input"),
        ("lump weather.xml --out new.xml --partition-out new.xml", "two outputs"),
        ("lump weather.xml --out new.xml --partition-out nowhere/groups.xml", "no folder nowhere"),
        ("analyze weather.xml --report weather.xml", "is an input"),
        ("analyze weather.xml --report .", "it is a folder"),
        pytest.param(f"analyze weather.xml --report {'x' * 300}", "cannot write", id="long name"),
        ("invalidate loads.csv --report loads.csv", "is an input"),
        ("simulate weather.xml --until 5 --report weather.xml", "is an input"),
    ],
)
def test_bad_output_is_refused_before_any_file_changes(cli, folder, command, message):
    (folder / "link.xml").symlink_to("weather.xml")
    before = contents(folder)
    outcome = cli(*command.split())
    assert (outcome.status, outcome.out, outcome.err.count("\n")) == (2, "", 1)
    assert message in outcome.err
    assert contents(folder) == before
