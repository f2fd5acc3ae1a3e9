"""Ctrl-C, pacing and other threads. Wall time is only ever bounded from below."""

import math
import signal
import threading
import time

import pytest

import atomic_models as am
import devsmarkov as dm
from tests.kernel.models import Recorder, Ticker, atomic, coupled, ticking


@pytest.fixture(autouse=True)
def ctrl_c_raises():
    """A test run that was started in the background ignores Ctrl-C."""
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    assert signal.signal(signal.SIGINT, previous) is signal.default_int_handler


def press_ctrl_c(*_):
    signal.raise_signal(signal.SIGINT)


def queue():
    top = coupled(source := am.PoissonGenerator(1), processor := am.Processor(1.25))
    top.connect(source.out, processor.jobs)
    return dm.Simulator(top)


def test_ctrl_c_stops_a_fully_compiled_run_which_then_goes_on_unharmed():
    simulator, unbroken = queue(), queue()

    def press_once_running():
        while not simulator.transitions:
            time.sleep(0.001)
        press_ctrl_c()

    threading.Thread(target=press_once_running).start()
    with pytest.raises(KeyboardInterrupt):
        simulator.run()
    end = simulator.now + 100
    simulator.run(until=end)
    unbroken.run(until=end)
    assert simulator.model.children[1].mean_present == unbroken.model.children[1].mean_present


def test_ctrl_c_in_a_hook_waits_for_the_end_of_the_step():
    simulator = dm.Simulator(coupled(atomic(first=2, output=press_ctrl_c), inner := ticking()))
    with pytest.raises(KeyboardInterrupt):
        simulator.run(until=5)
    assert (simulator.now, len(inner.recorder.seen)) == (2, 2)
    simulator.run(until=5)
    assert len(inner.recorder.seen) == 5


def test_ctrl_c_does_not_cut_short_a_simulation_inside_a_hook():
    inner = dm.Simulator(coupled(atomic(first=1, internal=press_ctrl_c), Ticker()))
    with pytest.raises(KeyboardInterrupt):
        dm.Simulator(atomic(first=1, internal=lambda self: inner.run(until=9))).run()
    assert inner.now == 9


def test_a_second_ctrl_c_breaks_out_of_a_hook():
    simulator = dm.Simulator(atomic(first=1, internal=lambda self: (press_ctrl_c(), press_ctrl_c(), 1 / 0)))
    with pytest.raises(KeyboardInterrupt):
        simulator.run()
    with pytest.raises(dm.ModelError, match="half done"):
        simulator.run()


def test_a_paced_run_is_never_ahead_of_the_wall_clock():
    simulator, moments = dm.Simulator(top := ticking()), []
    simulator.listen(top.ticker.out, lambda *_: moments.append(time.monotonic() - began))
    began = time.monotonic()
    simulator.run(until=3.5, pace=0.02)
    assert time.monotonic() - began >= 0.07
    assert [moment >= 0.02 * k for k, moment in enumerate(moments, 1)] == [True] * 3


def test_another_thread_can_feed_and_stop_a_paced_run_but_not_drive_it():
    simulator = dm.Simulator(top := coupled(recorder := Recorder(), starter := atomic(first=0)))
    started, heard = threading.Event(), threading.Event()
    simulator.listen(starter, lambda _: started.set())
    simulator.listen(recorder, lambda _: heard.set())
    thread = threading.Thread(target=simulator.run, args=[math.inf], kwargs={"pace": 1}, daemon=True)
    thread.start()
    assert started.wait(30)
    time.sleep(0.02)
    with pytest.raises(dm.ModelError, match="another thread is running"):
        simulator.step()
    top.remove(starter)
    simulator.inject(recorder.port, "hello")
    assert heard.wait(30)
    simulator.stop_run()
    thread.join(30)
    ((moment, bag),) = recorder.seen
    assert (moment >= 0.02, bag, top.children, thread.is_alive()) == (True, ["hello"], (recorder,), False)
