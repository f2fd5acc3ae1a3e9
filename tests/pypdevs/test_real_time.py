import threading
import types
from pathlib import Path

import pytest

from devsmarkov.kernel import _pacing
from devsmarkov.pypdevs.DEVS import DEVSException
from tests.pypdevs.models import Recorder, Relay, Ticker, line, simulated


@pytest.fixture
def wall(monkeypatch):
    """A wall clock that shows `wall.now`."""
    clock = types.SimpleNamespace(now=0.0, monotonic=lambda: clock.now)
    monkeypatch.setattr(_pacing, "time", clock)
    return clock


def test_a_game_loop_takes_the_steps_whose_scaled_time_has_come(wall):
    ticker = Ticker("a", [0, 1, 1, 1])
    simulator = simulated(ticker, setRealTime=(True, 2), setRealTimePlatformGameLoop=(), setTerminationTime=2)
    ticks = []
    for wall.now in (1.9, 2.1, 99):
        simulator.realtime_loop_call()
        ticks.append(ticker.state)
    assert ticks == [1, 2, 3]


def test_inputs_come_from_a_file_and_from_interrupts_and_are_never_evaluated(wall):
    Path("inputs").write_text("1 door open wide\n\n2.5  door [1, 2]\n")
    box, heard = line(Relay("a", 0.25)), []
    simulator = simulated(
        box,
        setRealTimePorts={"door": box.port},
        setRealTimeInputFile="inputs",
        setRealTimePlatformGameLoop=(),
        setListenPorts=(box.out, lambda bag: heard.append((box.parts[0].time_last[0], bag))),
    )
    wall.now = 4
    simulator.realtime_interrupt("door (print('run'))")
    wall.now = 5
    simulator.realtime_loop_call()
    assert heard == [(1.25, ["open wide"]), (2.75, [[1, 2]]), (4.25, ["(print('run'))"])]
    with pytest.raises(DEVSException, match="'window open', not a port and a value"):
        simulator.realtime_interrupt("window open")
    with pytest.raises(DEVSException, match="still going on"):
        simulator.simulate()


@pytest.mark.parametrize(
    ("text", "complaint"), [("soon door x", "line 1 starts with 'soon'"), ("\n1 door", "line 2 has")]
)
def test_a_bad_input_file_is_reported_by_line(text, complaint):
    Path("inputs").write_text(text)
    recorder = Recorder()
    with pytest.raises(SystemExit, match=complaint):
        simulated(recorder, setRealTimePorts={"door": recorder.port}, setRealTimeInputFile="inputs")


def test_on_tk_the_run_asks_to_be_called_back_until_it_is_over(wall):
    calls, ticker = [], Ticker("a", [1, 1])
    simulated(ticker, setRealTimePlatformTk=types.SimpleNamespace(after=lambda _, call: calls.append(call)))
    while calls:
        wall.now += 0.5
        calls.pop()()
    assert (ticker.state, wall.now) == (2, 2)


def test_on_threads_simulate_returns_and_an_interrupt_wakes_the_passive_model():
    relay, answered = Relay("a", 0.01), threading.Event()
    simulator = simulated(
        relay,
        setRealTimePorts={"in": relay.port},
        setListenPorts=(relay.out, lambda bag: answered.set()),
        setTerminationCondition=lambda clock, model: answered.is_set(),
    )
    assert not answered.is_set()
    simulator.realtime_interrupt("in hello")
    assert answered.wait(timeout=30)
