import subprocess
import sys

import pytest

import atomic_models as am
import devsmarkov as dm
from devsmarkov import frames
from tests.frames.queues import Script, mm1


def run(frame, model, until=None):
    simulator = dm.Simulator(frame.couple(model))
    simulator.run(until)
    return simulator


@pytest.fixture
def frame():
    frame = dm.ExperimentalFrame(warmup=10)
    frame.feed("jobs", am.Generator(gaps=2.0))
    frame.observe("done", frames.Tally("time", since="created"))
    present = frames.TimeAverage("present")
    frame.observe("jobs", present.up)
    frame.observe("done", present.down)
    return frame


def test_one_frame_serves_many_models(frame):
    assert run(frame, am.Delay(5.0), 110).model.measures() == pytest.approx({"time": 5, "present": 2.5})
    assert run(frame, am.Processor(service=1.0), 110).model.measures() == {"time": 1, "present": 0.5}


def test_the_frames_own_transducer_points_to_the_copy(frame):
    tally = frame.observe("done", frames.Tally("size", value="size"))
    run(frame, am.Delay(1.0), 20)
    with pytest.raises(dm.ModelError, match=r"experiment\['size'\]"):
        _ = tally.mean


def test_a_transducers_own_warmup_wins(frame):
    frame.observe("done", frames.Counter("all", warmup=0))
    frame.observe("done", frames.Counter("late"))
    experiment = run(frame, am.Delay(1.0), 20).model
    assert (experiment["all"].count, experiment["late"].count) == (9, 5)


def test_an_output_deep_in_the_model_can_be_observed():
    plant, cell = dm.Coupled("plant"), dm.Coupled("cell")
    plant.add(cell).add(Script([(1, 4), (2, 6)]))
    frame = dm.ExperimentalFrame()
    frame.observe("cell.Script.out", frames.Tally("x"))
    assert run(frame, plant).model["x"].mean == 5


def test_a_users_transducer_and_acceptor_plug_in():
    class Longest(frames.Transducer):
        word = ""

        def record(self, value):
            self.word = max(self.word, value, key=len)

        def measures(self):
            return {self.name: len(self.word)}

    class StopAtDot(frames.Acceptor):
        def should_stop(self, message):
            return message == "."

    frame = dm.ExperimentalFrame()
    frame.observe("out", Longest("letters"))
    frame.observe("out", StopAtDot())
    assert run(frame, Script(enumerate(["a", "abc", ".", "abcde"]))).model.measures() == {"letters": 3}


@pytest.mark.parametrize(
    ("acceptor", "end"),
    [(frames.StopAt(2.5), 2.5), (frames.StopAfter(3), 2), (frames.StopWhen(lambda value: value > 45), 5)],
)
def test_acceptors_stop_once_and_the_run_can_go_on(acceptor, end):
    frame = dm.ExperimentalFrame()
    frame.observe("out", acceptor)
    simulator = run(frame, Script((k, 10 * k) for k in range(10)))
    assert (simulator.now, simulator.stopped_by.stopped) == (end, True)
    simulator.run()
    assert simulator.now == 9


def test_stopping_at_a_precision_reaches_it_and_covers():
    covered = 0
    for seed in range(20):
        experiment = mm1()
        wait = experiment["wait"]
        stop = experiment.add(frames.StopAtPrecision(wait, 0.1, relative=True))
        experiment.connect(experiment.model.done, stop.messages)
        dm.Simulator(experiment, seed=seed).run()
        estimate = wait.estimate()
        assert 0.05 < estimate.half_width / estimate.mean <= 0.1001
        covered += estimate.covers(1.0)
    assert covered >= 17


def test_a_missing_port_is_named_beside_those_that_exist(frame):
    with pytest.raises(dm.ModelError, match=r"needs an input 'jobs'\. It has none"):
        frame.couple(Script([]))
    frame.observe("finished", frames.Counter())
    with pytest.raises(dm.ModelError, match=r"needs an output 'finished'\. It has 'done'"):
        frame.couple(am.Delay(1.0))


def test_two_measures_of_one_name_are_refused(frame):
    frame.observe("done", frames.Counter("time"))
    with pytest.raises(dm.ModelError, match="another transducer has the measure 'time'"):
        run(frame, am.Delay(1.0), 5).model.measures()


def test_a_generator_with_several_outputs_needs_one_chosen():
    with pytest.raises(dm.ModelError, match="give one output"):
        dm.ExperimentalFrame().feed("jobs", am.Processor(1.0))


def test_importing_frames_loads_nothing_heavy():
    code = "import sys, devsmarkov.frames; print({'scipy', 'dask', 'matplotlib', 'loky'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
