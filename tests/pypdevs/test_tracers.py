import sys
import types
from pathlib import Path
from xml.etree import ElementTree

import pytest

import devsmarkov as dm
from devsmarkov.pypdevs.simulator import Simulator
from devsmarkov.pypdevs.tracers.tracerBase import BaseTracer
from devsmarkov.pypdevs.util import runTraceAtController, toStr
from tests.pypdevs.models import Box, Recorder, Relay, Ticker, line, simulated

VERBOSE = """
__  Current Time:   1.500000 __________________________________________\x20


\tEXTERNAL TRANSITION in model <box.b>
\t\tInput Port Configuration:
\t\t\tport <in>:
\t\t\t\tit's
\t\tNew State: ["it's"]
\t\tNext scheduled internal transition at time 3.500000


\tINTERNAL TRANSITION in model <box.a>
\t\tNew State: 1
\t\tOutput Port Configuration:
\t\t\tport <out>:
\t\t\t\tit's
\t\tNext scheduled internal transition at time inf

"""


def test_the_verbose_trace_sorts_the_blocks_of_an_instant(capsys):
    simulated(line(Ticker("a", [1.5], ["it's"]), Relay("b", 2)), setVerbose=None, setTerminationTime=2)
    printed = capsys.readouterr().out
    assert printed.endswith(VERBOSE)
    assert printed.count("INITIAL CONDITIONS") == 2


def test_tracers_add_up_record_edits_and_can_be_removed():
    ticker = Ticker("a", [1] * 9)
    simulator = simulated(ticker, setVerbose="first", setTerminationTime=1)
    simulator.setModelState(ticker, 5)
    for end, change in [(2, lambda: simulator.setVerbose("second")), (3, simulator.setRemoveTracers)]:
        change()
        simulator.setTerminationTime(end)
        simulator.simulate()
    first, second = Path("first").read_text(), Path("second").read_text()
    assert "Altered attribute <model.state> to value <5>" in first
    assert (first.count("INTERNAL"), second.count("INTERNAL"), ticker.state) == (2, 1, 7)


def test_the_xml_trace_is_well_formed_whatever_the_text_and_across_runs():
    nasty = '<a & "b"> ]]> \\n \x01'
    box = line(Ticker("a<", [1, 1], [nasty]), Relay("b", 1))
    simulator = simulated(box, setXML="trace.xml", setTerminationTime=1)
    simulator.setTerminationTime(2)
    simulator.simulate()
    events = ElementTree.parse("trace.xml").findall("event")
    assert [(e.findtext("model"), e.findtext("time"), e.findtext("kind")) for e in events[-3:]] == [
        ("box.a<", "2.0", "IN"),
        ("box.b", "2.0", "EX"),
        ("box.b", "2.0", "IN"),
    ]
    assert events[-2].findtext("port/message") == nasty.replace("\x01", "\\x01")
    assert events[-2].findtext("state/attribute/type") == "List"


def words_of(path):
    return " ".join(Path(path).read_text().split())


def test_the_vcd_trace_has_pythonpdevss_layout_and_warns_once_that_it_misplaces_a_change():
    box = Box(Recorder("a"), Ticker("b", [1, 1.5, 0.25], ["b1"]), Ticker("c", []))
    simulator = simulated(box, setVCD="trace.vcd", setTerminationTime=2)
    assert "1ns $end $scope box.a box.a $end $var wire 1 0 in $end $upscope" in words_of("trace.vcd")
    simulator.setTerminationTime(3)
    with pytest.warns(dm.DevsmarkovWarning, match=r"box\.b\.out at t=2\.5 at another.*exact=True") as caught:
        simulator.simulate()
    assert len(caught) == 1
    assert words_of("trace.vcd").endswith("$dumpvars bz 0 bz 1 bz 2 $end #10 b1 1 #20 b1 1 b1 1")


@pytest.mark.parametrize(
    ("parts", "fault"),
    [([Ticker("a", [1], ["b1"])], "another time"), ([Recorder(), Ticker("a", [1], ["b11"])], "one bit wide")],
)
def test_pythonpdevss_vcd_layout_also_misreports_the_first_wire_and_wide_ones(parts, fault):
    with pytest.warns(dm.DevsmarkovWarning, match=fault):
        simulated(Box(*parts), setVCD="trace.vcd")


def test_an_exact_vcd_trace_has_true_times_and_the_widths_of_its_signals(capsys):
    simulator = Simulator(line(Ticker("a b", [0.25], ["b1xE"]), Recorder()))
    simulator.setVCD("trace.vcd", exact=True)
    simulator.simulate()
    text = words_of("trace.vcd")
    assert "$scope module box.a_b $end $var wire 3 0 out $end" in text
    assert text.endswith("$dumpvars bz 0 bz 1 $end #250000 b1zx 0 b1zx 1")
    with pytest.raises(SystemExit):
        simulated(Ticker("a", [1], [5]), setVCD="trace.vcd")
    assert "needs signals such as 'b01', not '5'" in capsys.readouterr().out


class Level(int):
    def __add__(self, other):
        return Level(int(self) + other)

    def toCellState(self):
        return int(self)


def test_the_cell_trace_writes_the_grid_whenever_time_moves_on():
    def grid():
        cells = [Ticker("a", [1, 1]), Ticker("b", [2])]
        for y, cell in enumerate(cells):
            cell.x, cell.y, cell.state = 0, y, Level(0)
        return Box(*cells, Recorder())

    simulated(grid(), setCell=(1, 2, "cells"))
    assert Path("cells").read_text() == "== At time 0.0 ===\n0 0 \n== At time 1.0 ===\n1 0 \n"
    simulated(grid(), setCell=(1, 2, "cells-%d", True))
    assert Path("cells-2").read_text() == "1 0 \n"


def test_a_custom_tracer_gets_every_hook_and_its_deferred_calls(monkeypatch):
    class Mine(BaseTracer):
        def __init__(self, uid, server, log):
            super().__init__(uid, server)
            self.log = log

        def traceExternal(self, aDEVS):
            runTraceAtController(
                self.server, self.uid, aDEVS, [aDEVS.time_last, toStr(aDEVS.my_input[aDEVS.port])]
            )

        def trace(self, time, text):
            self.log.append((time, text))

        def stopTracer(self):
            self.log.append("stop")

    log = []
    monkeypatch.setitem(sys.modules, "mine", types.SimpleNamespace(Mine=Mine))
    simulated(line(Ticker("a", [1]), Recorder()), setCustomTracer=("mine", "Mine", [log]))
    assert log == [((1.0, 1), "[1]"), "stop"]


@pytest.mark.parametrize(
    ("settings", "complaint"),
    [
        ({"setVerbose": "absent/trace"}, "cannot write"),
        ({"setCustomTracer": ("tracerAbsent", "Absent", [])}, "Cannot find the tracer Absent"),
        ({"setCell": (1, 1, "cells", True)}, "a place for a number"),
    ],
)
def test_a_tracer_that_cannot_start_is_reported(settings, complaint):
    with pytest.raises(SystemExit, match=complaint):
        simulated(Recorder(), **settings)


def test_the_drawing_has_a_box_a_model_and_an_arrow_a_flattened_coupling():
    simulated(line(Ticker('a"', [1]), line(Recorder(), name="inner")), setDrawModel=True)
    text = Path("model.dot").read_text()
    assert 'subgraph "clusterbox.inner" {' in text
    assert text.endswith('  "box.a\\"" -> "box.inner.recorder" [label="out -> in"];\n}')
