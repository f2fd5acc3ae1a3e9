import csv
import io
import json
import math
import shutil
from xml.etree import ElementTree

import numpy as np
import pytest

import devsmarkov as dm
from tests.kernel.models import Ticker, atomic, coupled, nest, ticking


def test_any_port_can_be_heard_at_any_level_until_the_listener_is_closed():
    simulator = dm.Simulator(top := nest(2, transform=(10).__add__))
    ticker, server, _ = dm.kernel.atomics_of(top)
    heard = []
    ports = [ticker.out, server.parent.jobs, server.jobs, top.children[1].done]
    listeners = [
        simulator.listen(port, lambda time, value: heard.append((int(time), value))) for port in ports
    ]
    simulator.run(until=1.9)
    for listener in listeners * 2:
        listener.close()
    simulator.run(until=2.9)
    assert heard == [(1, 0), (1, 10), (1, 20), (1, 20)]
    assert len(top.recorder.seen) == 2


def test_a_listener_on_a_model_hears_its_atomics_and_those_added_later():
    simulator = dm.Simulator(coupled(inner := ticking(), Ticker()))
    heard = []
    with simulator.listen(inner, heard.append):
        late = inner.add(atomic(first=1.5))
        simulator.run(until=1.5)
    simulator.run(until=3)
    assert heard == [
        (1, inner.ticker, "internal", {}, {inner.ticker.out: [0]}, 2),
        (1, inner.recorder, "external", {inner.recorder.port: [0]}, {}, math.inf),
        (1.5, late, "internal", {}, {}, math.inf),
    ]


def test_a_text_trace_goes_to_standard_output(capsys):
    simulator = dm.Simulator(ticking(transform=lambda value: "\x1b[2J"))
    simulator.trace()
    simulator.step()
    assert [" ".join(text.split()) for text in capsys.readouterr().out.splitlines()] == [
        "t=0 top.ticker start state=0 next=1",
        "t=0 top.recorder start passive",
        "t=1 top.ticker internal out -> 0 state=1 next=2",
        r"t=1 top.recorder external port <- '\x1b[2J' passive",
    ]


@pytest.mark.parametrize(
    ("value", "cell"), [("=1+1", "'=1+1"), (" @x", "' @x"), (-2.5, "-2.5"), ((1, 2), "[1, 2]")]
)
def test_a_csv_trace_is_complete_after_a_run_and_holds_no_formula(value, cell, tmp_path):
    simulator = dm.Simulator(top := ticking(transform=lambda _: value))
    trace = simulator.trace(tmp_path / "trace.CSV", model=top.recorder, state=lambda model: len(model.seen))
    simulator.run(until=1)
    assert list(csv.reader((tmp_path / "trace.CSV").read_text().splitlines())) == [
        ["time", "model", "event", "port", "value", "state", "next_time"],
        ["0.0", "top.recorder", "start", "", "", "0", ""],
        ["1.0", "top.recorder", "input", "port", cell, "", ""],
        ["1.0", "top.recorder", "external", "", "", "1", ""],
    ]
    trace.close()


def test_a_json_lines_trace_is_strict_json_whatever_is_sent():
    cycle = []
    cycle += [cycle] * 9
    simulator = dm.Simulator(ticking(transform=lambda _: {(1, 2): np.arange(2), "x": math.nan, "y": cycle}))
    simulator.trace(file := io.StringIO(), format="jsonl")
    simulator.step()
    assert json.loads(file.getvalue().splitlines()[-1]) == {
        "time": 1,
        "model": "top.recorder",
        "event": "external",
        "inputs": {"port": [{"(1, 2)": [0, 1], "x": "nan", "y": ["..."] * 9}]},
        "outputs": {},
        "state": None,
        "next_time": None,
    }


def test_a_bad_trace_request_leaves_the_file_alone(tmp_path):
    (path := tmp_path / "trace").write_text("old")
    simulator = dm.Simulator(ticking())
    with pytest.raises(dm.InputError, match="format must be one of"):
        simulator.trace(path, format="xml")
    with pytest.raises(dm.InputError, match="cannot write"):
        simulator.trace(tmp_path)
    assert path.read_text() == "old"


def test_the_picture_has_an_edge_for_each_coupling_and_closes_deep_levels():
    assert dm.kernel.to_dot(nest(3)).count("->") == 8
    assert dm.kernel.to_dot(nest(3), depth=1).count("->") == 2


@pytest.mark.skipif(not shutil.which("dot"), reason="needs Graphviz")
def test_names_stay_text_in_the_picture(tmp_path):
    names = ['a"<b>&amp;', r"\N\G", "x|{y}", "é\n"]
    top = coupled(*(atomic(name) for name in names), dm.Coupled(r"<\N>"))
    top.connect(top.add_input(""), top.children[0].port, transform=lambda value: value)
    dm.kernel.draw(top, tmp_path / "top.svg")
    texts = {text.text for text in ElementTree.parse(tmp_path / "top.svg").iterfind(".//{*}text")}
    assert {*names[:3], r"é\n", r"<\N>"} <= texts


def failing_at_two(path):
    """A simulator, and its trace into a file that already holds something."""
    path.write_text("old")
    simulator = dm.Simulator(coupled(Ticker(), atomic(first=2, internal=lambda self: 1 / 0)))
    return simulator, simulator.trace(path)


def test_a_run_that_fails_leaves_an_older_trace_alone_and_says_where_its_own_is(tmp_path):
    simulator, trace = failing_at_two(path := tmp_path / "trace.txt")
    with pytest.raises(ZeroDivisionError, match=r"trace so far is in .*trace\.txt\.partial"):
        simulator.run()
    trace.close()
    assert path.read_text() == "old"
    assert "t=1 " in (tmp_path / "trace.txt.partial").read_text()


def test_a_trace_replaces_an_older_one_after_a_good_run_and_then_grows(tmp_path):
    simulator, trace = failing_at_two(path := tmp_path / "trace.txt")
    assert path.read_text() == "old"
    simulator.run(until=0.5)
    assert [line.split()[2] for line in path.read_text().splitlines()] == ["start", "start"]
    with trace, pytest.raises(ZeroDivisionError):
        simulator.run()
    assert [line.split()[0] for line in path.read_text().splitlines()] == ["t=0", "t=0", "t=1", "t=2"]
    assert list(tmp_path.iterdir()) == [path]


def test_a_failure_in_the_with_block_of_a_trace_leaves_an_older_one_alone(tmp_path):
    simulator, trace = failing_at_two(path := tmp_path / "trace.txt")
    with pytest.raises(dm.InputError), trace:
        simulator.run(until=-1)
    assert path.read_text() == "old"


@pytest.mark.parametrize("path", [3, "a\0b", io.BytesIO()])
def test_what_is_not_a_file_is_refused(path):
    simulator = dm.Simulator(top := ticking())
    for use in (simulator.trace, simulator.save, simulator.load, lambda path: dm.kernel.draw(top, path)):
        with pytest.raises(dm.InputError, match="path"):
            use(path)
