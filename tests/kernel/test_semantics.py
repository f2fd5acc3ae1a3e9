import abc
import dataclasses
import math
import random

import pytest

import devsmarkov as dm
from devsmarkov.kernel import atomics_of, path_of, ports_of, routes_of
from tests.kernel.models import Recorder, Server, Ticker, atomic, coupled, nest, ticking


def test_events_at_the_end_time_happen_and_the_clock_ends_there():
    simulator = dm.Simulator(top := ticking())
    simulator.run(until=2)
    assert top.recorder.seen == [(1, [0]), (2, [1])]
    simulator.run(until=2.5)
    assert (simulator.now, top.recorder.now, simulator.next_time, simulator.transitions) == (2.5, 2.5, 3, 4)


def test_without_an_end_the_run_lasts_until_all_are_passive():
    simulator = dm.Simulator(atomic(first=7))
    simulator.run()
    assert (simulator.now, simulator.next_time, simulator.step()) == (7, math.inf, False)


def test_an_empty_model_runs():
    simulator = dm.Simulator(dm.Coupled())
    simulator.run(until=3)
    assert (simulator.now, simulator.transitions) == (3, 0)


def test_a_deadline_survives_an_external_event_exactly():
    simulator = dm.Simulator(model := atomic(first=0.3))
    simulator.inject(model.port, at=0.1)
    simulator.step()
    assert model.next_time == 0.3


def test_hold_until_hits_a_time_that_hold_would_miss():
    model = atomic(first=0.2, internal=lambda self: self.hold_until(0.9))
    dm.Simulator(model).step()
    assert model.next_time == 0.9 != 0.2 + (0.9 - 0.2)


def test_confluent_runs_internal_before_external():
    calls = []
    model = atomic(
        first=1, internal=lambda self: calls.append("int"), external=lambda self, e: calls.append(e)
    )
    simulator = dm.Simulator(model)
    simulator.inject(model.port, at=1)
    simulator.run()
    assert (calls, simulator.transitions) == (["int", 0.0], 1)


def test_a_bag_is_a_sequence_during_the_transition_and_empty_at_other_times():
    views = []

    def look(self, elapsed=None):
        views.append((len(self.port), list(self.port), self.port[-1] if self.port else None, self.received))

    model = atomic(first=1, output=look, external=look)
    simulator = dm.Simulator(model)
    for value in "xyz":
        simulator.inject(model.port, value, at=1)
    simulator.run()
    look(model)
    assert views == [(0, [], None, []), (3, ["x", "y", "z"], "z", [model.port]), (0, [], None, [])]


def test_many_ties_go_in_the_order_added():
    order = []
    models = [atomic(str(k), internal=lambda self: order.append(int(self.name))) for k in range(100)]
    for model in models:
        type(model).external = lambda self, elapsed: self.hold(0)
    simulator = dm.Simulator(coupled(*models))
    for model in random.Random(0).sample(models, 100):
        simulator.inject(model.port)
    simulator.run()
    assert order == list(range(100))


def test_a_transform_is_applied_once_and_only_on_its_own_coupling():
    calls = []
    inner = coupled(first := Recorder(), second := Recorder())
    port = inner.add_input("port")
    inner.connect(port, first.port, transform=lambda value: value + 1)
    inner.connect(port, second.port)
    top = coupled(ticker := Ticker(), inner, third := Recorder())
    top.connect(ticker.out, port, transform=lambda value: calls.append(value) or 10)
    top.connect(ticker.out, third.port)
    top.connect(ticker.out, third.port)
    dm.Simulator(top).step()
    assert [model.seen[0][1] for model in (first, second, third)] == [[11], [10], [0]]
    assert calls == [0]


def test_classic_devs_fires_one_model_a_step_and_never_calls_confluent():
    top = coupled(ticker := Ticker(), other := atomic(first=1, confluent=lambda self: 1 / 0))
    top.connect(ticker.out, other.port)
    kinds = []
    simulator = dm.Simulator(top, classic=True)
    simulator.listen(other, lambda transition: kinds.append(transition.kind))
    simulator.run(until=1)
    assert kinds == ["external", "internal"]


def test_an_atomic_stops_the_run_after_the_whole_step_and_the_run_can_go_on():
    top = coupled(acceptor := atomic(first=2, internal=lambda self: self.stop_run()), inner := ticking())
    simulator = dm.Simulator(top)
    simulator.run(until=5)
    assert (simulator.now, simulator.stopped_by, len(inner.recorder.seen)) == (2, acceptor, 2)
    simulator.run(until=5)
    assert (simulator.now, simulator.stopped_by) == (5, None)


def test_stopping_in_initialize_ends_the_first_run_at_once():
    simulator = dm.Simulator(model := atomic(first=1, initialize=lambda self: self.stop_run()))
    simulator.run(until=5)
    assert (simulator.now, simulator.stopped_by) == (0, model)


def test_a_stop_condition_is_asked_before_every_step():
    simulator = dm.Simulator(ticking())
    for _ in range(2):
        simulator.run(until=100, stop=lambda top: len(top.recorder.seen) >= 3)
        assert simulator.now == 3


def test_a_step_can_be_taken_in_halves_for_a_foreign_engine():
    top = coupled(model := atomic(first=1, output=lambda self: self.out.send("x")))
    port, out = top.add_input("port"), top.add_output("out")
    top.connect(port, model.port)
    top.connect(model.out, out)
    simulator, seen = dm.Simulator(top), []
    simulator.listen(model, seen.append)
    assert simulator._send_outputs() == {out: ["x"]}
    simulator.inject(port, "y")
    simulator.step()
    assert seen == [(1, model, "confluent", {model.port: ["y"]}, {model.out: ["x"]}, math.inf)]


def test_repeated_and_absent_names_are_numbered():
    top = coupled(Ticker(), Recorder(), Ticker(), Ticker(name="x"), Ticker(name="x[1]"), Ticker(name="x"))
    paths = "Ticker", "Recorder", "Ticker[1]", "x", "x[1]", "x[2]"
    assert [child.path for child in top.children] == [f"top.{path}" for path in paths]


@pytest.mark.parametrize(
    "name", ["state", "name", "path", "parent", "now", "rng", "received", "output", "internal", "_next"]
)
def test_a_model_may_use_any_attribute(name):
    top = ticking()
    setattr(top.recorder if name in ("state", "output") else top.ticker, name, 5)
    top.children = top.couplings = top.select = 5
    dm.Simulator(top).fork().run(until=1)
    assert getattr(top.recorder if name in ("state", "output") else top.ticker, name) == 5
    assert path_of(top.ticker) == "top.ticker"


def test_a_model_may_be_falsy_unhashable_and_have_its_own_getattr():
    odd = atomic(
        first=1,
        __len__=lambda self: 0,
        __eq__=lambda self, other: 1 / 0,
        __getattr__=lambda self, name: 1 / 0,
    )
    top = coupled(ticker := Ticker(), odd)
    top.connect(ticker.out, odd.port)
    simulator = dm.Simulator(top, classic=True).fork()
    simulator.run(until=1)
    assert simulator.transitions == 3


def test_mixins_dataclasses_and_abstract_bases_work():
    class Counting:
        def __init__(self):
            self.count = 0

    class Labelled:
        def __init__(self, label):
            self.label = label

    @dataclasses.dataclass
    class Mixed(dm.Atomic, Counting, abc.ABC):
        delay: float

        def __post_init__(self):
            super().__init__()
            self.hold(self.delay)

        def internal(self):
            self.count += 1

    class ByHand(dm.Atomic, Labelled):
        def __init__(self):
            dm.Atomic.__init__(self)
            Labelled.__init__(self, "x")

    simulator = dm.Simulator(coupled(Mixed(1), Mixed(1), ByHand()), classic=True).fork()
    simulator.run()
    first, second, third = simulator.model.children
    assert (first.count, second.count, third.label) == (1, 1, "x")


def test_atomics_ports_and_flattened_routes_can_be_read():
    top = nest(2, transform=abs)
    ticker, server, recorder = atomics_of(top)
    assert isinstance(server, Server)
    assert ports_of(server) == (server.jobs, server.done)
    assert routes_of(top) == [(ticker.out, server.jobs, (abs, abs)), (server.done, recorder.port, ())]
    inner = server.parent
    assert routes_of(inner) == [(inner.jobs, server.jobs, (abs,)), (server.done, inner.done, ())]


def test_nesting_deeper_than_the_recursion_limit_runs_forks_saves_and_draws(tmp_path):
    simulator = dm.Simulator(nest(1500, transform=(1).__add__), classic=True)
    simulator.run(until=1)
    simulator.fork().save(tmp_path / "deep")
    simulator = dm.Simulator.load(tmp_path / "deep")
    simulator.run(until=2.9)
    assert [bag for _, bag in simulator.model.recorder.seen] == [[1500], [1501]]
    assert dm.kernel.to_dot(simulator.model).count("subgraph") == 1501
