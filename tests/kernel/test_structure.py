import copy
import gc
import random
import weakref

import pytest

import devsmarkov as dm
from tests.kernel.models import Recorder, Ticker, atomic, coupled, ticking


def test_an_edit_waits_for_the_end_of_the_step():
    seen = []

    def rewire(self):
        top.remove(top.recorder)
        top.connect(top.ticker.out, top.add(new).port)
        seen.append(top.children)

    top, new = ticking(), Recorder()
    editor = top.add(atomic(first=2, output=rewire))
    dm.Simulator(top).run(until=4)
    assert seen == [(top.ticker, top.recorder, editor)]
    assert (top.recorder.seen, new.seen) == ([(1, [0]), (2, [1])], [(3, [2]), (4, [3])])
    assert (top.recorder.parent, top.recorder.now) == (None, 2)


def test_a_new_model_starts_at_the_time_it_is_added():
    simulator = dm.Simulator(top := coupled())
    simulator.run(until=10)
    inner = top.add(ticking())
    started = top.add(atomic(initialize=lambda self: setattr(self, "start", self.now)))
    simulator.run(until=11)
    assert (inner.recorder.seen, started.start) == ([(11, [0])], 10)


def test_couplings_can_be_cut_and_made_between_runs():
    simulator = dm.Simulator(top := ticking())
    top.disconnect(top.ticker.out, top.recorder.port)
    simulator.run(until=2)
    top.connect(top.ticker.out, top.recorder.port)
    simulator.run(until=3)
    assert top.recorder.seen == [(3, [2])]


def test_removing_a_coupled_model_drops_its_events_and_injected_inputs():
    simulator = dm.Simulator(top := coupled(inner := ticking(0.0)))
    simulator.step()
    simulator.inject(inner.recorder.port, at=9)
    top.remove(inner)
    simulator.run()
    assert (simulator.now, simulator.transitions) == (0, 2)


def test_a_model_that_moves_keeps_its_state_and_deadline():
    def move(self):
        left.remove(ticker)
        right.add(ticker)
        right.connect(ticker.out, recorder.port)

    left, right = coupled(ticker := Ticker()), coupled(recorder := Recorder())
    dm.Simulator(coupled(left, right, atomic(first=1.5, internal=move))).run(until=2)
    assert recorder.seen == [(2, [1])]


def test_a_copy_of_a_running_model_can_join_it():
    simulator = dm.Simulator(top := coupled(inner := ticking()))
    simulator.run(until=1.5)
    twin = top.add(copy.deepcopy(inner))
    simulator.run(until=2)
    assert twin.recorder.seen == inner.recorder.seen == [(1, [0]), (2, [1])]


def test_a_model_can_divide_in_its_own_transition():
    def divide(self):
        self.hold(1)
        self.parent.add(copy.deepcopy(self))

    dm.Simulator(top := coupled(atomic(first=1, internal=divide))).run(until=5)
    assert len({child.rng.random() for child in top.children}) == 2**5


class Mortal(dm.Atomic):
    def __init__(self, number, life, deaths):
        super().__init__()
        self.number, self.deaths, self.port = number, deaths, self.add_input("port")
        self.hold(life)

    def internal(self):
        self.deaths.append((self.now, self.number))
        self.parent.remove(self)


def test_under_constant_turnover_every_model_dies_on_time_and_is_freed():
    lives = random.Random(1).choices([0, 1, 2, 5, 17], k=600)
    deaths, references = [], []

    def spawn(self):
        for number in range(len(references), len(references) + 3):
            mortal = top.add(Mortal(number, lives[number], deaths))
            top.connect(self.out, mortal.port)
            references.append(weakref.ref(mortal))
        if len(references) < len(lives):
            self.hold(1)

    top = coupled(atomic(first=0, internal=spawn, output=lambda self: self.out.send()))
    simulator = dm.Simulator(top)
    simulator.run(until=100)
    assert len(top.couplings) == len(top.children) - 1
    simulator.run()
    assert sorted(deaths) == sorted((number // 3 + life, number) for number, life in enumerate(lives))
    gc.collect()
    assert sum(reference() is not None for reference in references) < 60


def test_a_bad_edit_in_a_step_names_the_model_that_asked():
    top = coupled(atomic("editor", first=2, internal=lambda self: top.remove(Ticker())))
    with pytest.raises(dm.ModelError, match="top at t=2: cannot remove Ticker") as caught:
        dm.Simulator(top).run()
    assert caught.value.__notes__ == ["In top.editor at t=2."]
