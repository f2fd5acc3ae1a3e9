import copy
import pickle
import random
import re
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest

import devsmarkov as dm
from devsmarkov.pypdevs.DEVS import DEVSException
from devsmarkov.pypdevs.simulator import Simulator, loadCheckpoint
from tests.pypdevs.models import Box, Dice, Recorder, Relay, Ticker, line, simulated

ROOT = Path(__file__).parents[2]


def test_events_at_the_end_time_happen_and_a_later_run_goes_on():
    simulator = simulated(Ticker("a", [1] * 9), setTerminationTime=2, registerState=("ticks", 0))
    assert simulator.ticks == 2
    simulator.setTerminationTime(4.5)
    assert simulator.simulate() is None
    assert simulator.ticks == 4
    simulator.termination_time += 2
    simulator.simulate()
    assert simulator.ticks == 6


def test_a_condition_sees_the_clock_of_the_last_step_and_the_last_setter_wins():
    clocks = []

    def enough(clock, model):
        clocks.append(clock)
        return model.state == 3

    simulated(Ticker("a", [1, 0, 2, 5]), setTerminationTime=0.5, setTerminationCondition=enough)
    assert clocks == [(0, 0), (1, 1), (1, 2), (3, 1)]
    assert (
        simulated(Ticker("a", [1] * 9), setTerminationCondition=enough, setTerminationTime=5).model.state == 5
    )


def test_the_root_may_choose_its_own_settings():
    class Brief(Ticker):
        def simSettings(self, simulator):
            simulator.setTerminationTime(3)

    assert simulated(Brief("a", [1] * 9)).model.state == 3


def test_settings_without_effect_are_accepted_and_the_rest_refused():
    simulator = Simulator(Ticker("a", [1]))
    simulator.setSchedulerHeapSet()
    simulator.setStateSaving("custom")
    simulator.setActivityRelocatorBasicBoundary(1.2)
    with pytest.warns(dm.DevsmarkovWarning, match="writes no file"):
        simulator.setActivityTrackingVisualisation(True)
    assert not hasattr(simulator, "setLocationCellMap")
    attempts = {
        "setLocationCellMap is not supported": lambda: simulator.setLocationCellMap(True),
        "zero or more": lambda: simulator.setTerminationTime(-1),
        "must be a function": lambda: simulator.setTerminationCondition(3),
        "'pickle', 'custom', 'none'": lambda: simulator.setMessageCopy("deep"),
        "file name": lambda: simulator.setVerbose(True),
        "setAllowLocalReinit": simulator.reinit,
        "no real-time run": simulator.realtime_loop_call,
        "the number 7": lambda: simulator.setModelState(7, 0),
    }
    for complaint, call in attempts.items():
        with pytest.raises(DEVSException, match=complaint):
            call()


def test_an_edit_between_runs_leaves_the_next_event_where_it_was():
    ticker = Ticker("a", [2, 2, 2])
    simulator = simulated(ticker, setTerminationTime=3)
    simulator.setModelAttribute(ticker, "gaps", [9, 9, 0.5])
    simulator.setTerminationTime(10)
    simulator.simulate()
    assert ticker.times == [(2, 1), (4, 1), (4.5, 1)]


class Growing(Box):
    """At each tick, replaces its last stage with a box that holds a new recorder."""

    def __init__(self):
        super().__init__(Waking("a", [1, 1, 1]))
        self.stages = []

    def modelTransition(self, state):
        state["asked"] = self.asked = state.get("asked", 0) + 1
        if self.stages:
            self.removeSubModel(self.stages[-1])
        self.stages.append(
            self.addSubModel(line(Relay("relay", 0.25), Recorder(), name=f"stage{self.asked}"))
        )
        self.connectPorts(self.parts[0].out, self.stages[-1].port)
        return True


class Waking(Ticker):
    def modelTransition(self, state):
        return True


def test_structure_changes_only_when_enabled_and_only_in_model_transitions():
    simulator = simulated(Growing())
    assert simulator.model.stages == []
    with pytest.raises(DEVSException, match="addSubModel belongs in modelTransition"):
        simulator.model.addSubModel(Recorder())


def test_coupled_children_are_added_and_removed_while_running():
    class Slow(Growing):
        def modelTransition(self, state):
            return super().modelTransition(state) if self.parts[0].state == 1 else False

    root = simulated(Box(Growing(), Slow(), name="root"), setDSDEVS=True).model
    replacing, keeping = root.parts
    assert replacing.asked == 4  # the dict is shared, and the other box was asked once
    assert [stage.parts[0].time_last[0] for stage in replacing.stages] == [2, 3, 3]
    assert replacing.component_set == [replacing.parts[0], replacing.stages[-1]]
    recorder = keeping.stages[0].parts[1]
    assert (recorder.full_name, recorder.model_id) == ("root.box.stage2.recorder", 5)
    assert recorder.state == [(2.25, [1]), (3.25, [1])]
    assert len(root.component_set) == 6


def test_disconnecting_and_removing_a_port_stop_its_messages():
    class Cutting(Box):
        def modelTransition(self, state):
            ticker, first, second = self.parts
            if ticker.state == 1:
                self.disconnectPorts(ticker.out, first.port)
            elif ticker.state == 2:
                second.removePort(second.port)

    box = Cutting(Waking("a", [1, 1, 1]), Recorder(), Recorder())
    for recorder in box.parts[1:]:
        box.connectPorts(box.parts[0].out, recorder.port)
    simulated(box, setDSDEVS=True)
    assert [len(recorder.state) for recorder in box.parts[1:]] == [1, 2]


def test_reinit_restores_the_same_objects_and_their_structure():
    root = Growing()
    ticker = root.parts[0]
    simulator = simulated(root, setAllowLocalReinit=True, setDSDEVS=True)
    simulator.reinit()
    assert (ticker.state, ticker.out.outline, root.component_set, root.stages) == (0, [], [ticker], [])
    simulator.setModelState(ticker, 1)
    simulator.simulate()
    assert (ticker.times, root.asked) == ([(1, 1), (2, 1)], 2)


def test_a_long_line_of_models_can_be_pickled_and_copied_with_its_couplings():
    box = line(Ticker("a", [1]), line(*(Relay(str(k), 1) for k in range(600))), Recorder())
    simulated(box, setTerminationTime=0)
    for twin in (pickle.loads(pickle.dumps(box)), copy.deepcopy(box)):
        assert simulated(twin).model.parts[2].state == [(601, [1])]


def test_a_run_resumed_from_a_checkpoint_ends_as_the_unbroken_one():
    assert loadCheckpoint("dice") is None
    random.seed(4)
    whole = simulated(line(Dice(), Recorder()), setTerminationTime=10).model.parts[1].state
    random.seed(4)
    with pytest.raises(ZeroDivisionError):
        settings = {"setCheckpointing": ("dice", 1), "setGVTInterval": 1e-9, "setVerbose": "trace.txt"}
        Dice.crash_at = 5
        simulated(line(Dice(), Recorder()), setTerminationTime=10, **settings)
    Dice.crash_at = None
    assert loadCheckpoint("dice").model.parts[1].state == whole
    assert Path("trace.txt").read_text().count("EXTERNAL") == len(whole) > 5


def test_a_stored_checkpoint_still_resumes():
    shutil.copy(ROOT / "tests/stored/pypdevs-1_SIM.pdc", "old_SIM.pdc")
    assert loadCheckpoint("old").model.parts[2].state == [(1.5, [1]), (2.5, [1]), (3.5, [1])]


def test_a_checkpoint_names_only_the_few_things_that_must_never_be_renamed():
    settings = {"setCheckpointing": ("new", 1), "setGVTInterval": 1e-9, "setAllowLocalReinit": True}
    simulated(Growing(), setDSDEVS=True, setVerbose="trace.txt", **settings)
    names = re.findall(rb"devsmarkov\.pypdevs\.[a-z_A-Z.]+", Path("new_SIM.pdc").read_bytes())
    assert {name.decode().split(".", 2)[2] for name in names} == {"simulator", "DEVS", "_models"}


def test_a_checkpoint_of_a_newer_format_and_any_other_snapshot_are_refused():
    carrier = dm.Coupled()
    dm.Simulator(carrier).save("other_SIM.pdc")
    with pytest.raises(DEVSException, match="not of a PythonPDEVS model"):
        loadCheckpoint("other")
    carrier = dm.Coupled()
    carrier.checkpoint = {"version": 2}
    dm.Simulator(carrier).save("new_SIM.pdc")
    with pytest.raises(DEVSException, match="format 2 is newer"):
        loadCheckpoint("new")


def test_a_copy_of_a_simulator_goes_on_from_where_it_stood_even_if_reached_through_its_model():
    root = Growing()
    root.simulator = simulated(root, setDSDEVS=True, setTerminationTime=2)
    for twin in (pickle.loads(pickle.dumps(root)), copy.deepcopy(root), root):
        twin.simulator.setTerminationTime(9)
        twin.simulator.simulate()
        assert twin.parts[0].times == [(1, 1), (2, 1), (3, 1)]
        assert (twin.asked, twin.stages[-1].parts[1].model_id) == (3, 6)


def run_script(*arguments):
    command = [sys.executable, "-m", "devsmarkov.pypdevs", *arguments]
    return subprocess.run(command, capture_output=True, text=True, timeout=60, check=False)


def test_the_runner_runs_an_unedited_script_beside_its_own_queue_module(monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(ROOT))
    Path("queue.py").write_text(
        "from pypdevs.DEVS import *\n"
        "class Queue(AtomicDEVS):\n"
        "    def timeAdvance(self):\n"
        "        if self.time_next[0] > 1: raise DEVSException('full')\n"
        "        return 2\n"
    )
    Path("main.py").write_text(
        "import sys, pypdevs.simulator\n"
        "from queue import Queue\n"
        "print(__name__, sys.argv, 'scipy' in sys.modules)\n"
        "pypdevs.simulator.Simulator(Queue('q')).simulate()\n"
    )
    outcome = run_script("main.py", "--help")
    assert outcome.stdout == "__main__ ['main.py', '--help'] False\nDEVS Exception: full\n"
    assert outcome.returncode == 1
    assert "Traceback" not in outcome.stderr
    outcome = run_script("absent.py")
    assert outcome.returncode == 2
    assert "cannot read absent.py" in outcome.stderr


def test_ctrl_c_stops_between_steps_and_the_run_goes_on():
    class Interrupting(Ticker):
        def intTransition(self):
            if self.state == 2:
                signal.raise_signal(signal.SIGINT)
            return super().intTransition()

    box = line(Interrupting("a", [1] * 5), Recorder())
    simulator = Simulator(box)
    simulator.setShowProgress()
    simulator.setTerminationTime(9)
    with pytest.raises(KeyboardInterrupt):
        simulator.simulate()
    assert len(box.parts[1].state) == 3
    simulator.simulate()
    assert len(box.parts[1].state) == 5
