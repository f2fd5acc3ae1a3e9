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
