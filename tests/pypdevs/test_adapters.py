import math
import pickle
import sys
import types

import pytest

import atomic_models
import devsmarkov as dm
from devsmarkov.pypdevs import from_pypdevs, simulator, to_pypdevs
from tests.pypdevs.models import Box, Recorder, Relay, Ticker, line, simulated


class Log(dm.Atomic):
    def __init__(self):
        super().__init__()
        self.port, self.entries = self.add_input("in"), []

    def external(self, elapsed):
        self.entries += [(self.now, message) for message in self.port]


def hosting(model, **options):
    """A simulator of ours in which the model's output `out` feeds a log."""
    top = dm.Coupled()
    top.guest, top.log = top.add(from_pypdevs(model, **options)), top.add(Log())
    top.connect(top.guest.port(model.out), top.log.port)
    return dm.Simulator(top)


@pytest.fixture(params=["ours", "real"])
def api(request, monkeypatch):
    """The module `pypdevs.simulator` of each package, with `import pypdevs` giving the same one."""
    if request.param == "real":
        return request.getfixturevalue("real")
    monkeypatch.setitem(sys.modules, "pypdevs", simulator)
    monkeypatch.setitem(sys.modules, "pypdevs.DEVS", simulator.DEVS)
    return simulator


def test_an_embedded_model_keeps_our_exact_clock_and_sends_each_message_of_a_bag():
    run = hosting(Ticker("a", [1 / 3, 1e-9], ["x", "y"]))
    run.run()
    assert run.model.log.entries == [(1 / 3, "x"), (1 / 3, "y"), (1 / 3 + 1e-9, "x"), (1 / 3 + 1e-9, "y")]


def test_an_embedded_coupled_model_takes_inputs_confluent_ones_too():
    run = hosting(line(Relay("a", 1), line(Relay("b", 0))))
    for time, message in [(1, "first"), (2, "second"), (2, "third")]:
        run.inject(run.model.guest.port("in"), message, at=time)
    run.run()
    assert run.model.log.entries == [(2, "first"), (3, "second"), (3, "third")]


def test_an_embedded_classic_model_gets_simultaneous_messages_one_by_one():
    recorder = Recorder()
    run = dm.Simulator(guest := from_pypdevs(recorder, classic=True))
    for message in "ab":
        run.inject(guest.port(recorder.port), message, at=2)
    run.run()
    assert recorder.state == [(2, "a"), (2, "b")]


def test_a_model_embedded_during_a_run_starts_then():
    run = dm.Simulator(top := dm.Coupled())
    run.run(until=5)
    top.add(from_pypdevs(ticker := Ticker("a", [2])))
    run.run()
    assert ticker.times == [(7, 1)]


def test_a_simulator_with_an_embedded_model_forks_and_saves():
    run = hosting(line(Ticker("a", [1] * 3), Relay("b", 0.5)))
    run.run(until=2.2)
    run.save("snapshot")
    for twin in (run.fork(), dm.Simulator.load("snapshot"), run):
        twin.run()
        assert twin.model.log.entries == [(1.5, 1), (2.5, 1), (3.5, 1)]


def test_embedding_is_refused_twice_and_errors_name_the_model_inside():
    ticker = Ticker("a", [1, -1])
    run = hosting(Box(ticker))
    with pytest.raises(dm.ModelError, match="already a part"):
        from_pypdevs(ticker)
    with pytest.raises(dm.InputError, match="no ports that are 'exit'; its ports are 'in', 'out'"):
        run.model.guest.port("exit")
    with pytest.raises(dm.ModelError, match=r"box\.a at t=1: timeAdvance gave -1"):
        run.run()


def built_on(api, kind):
    """One of the test models with its base class replaced by the package's."""
    hooks = {name: value for name, value in vars(kind).items() if callable(value) and name != "__init__"}
    return type(kind.__name__, (api.AtomicDEVS,), hooks)(kind.__name__)


def test_an_atomic_of_either_package_can_be_embedded(api):
    relay = built_on(api, Relay)
    relay.port, relay.out, relay.delay = relay.addInPort("in"), relay.addOutPort("out"), 2
    run = hosting(relay)
    run.inject(run.model.guest.port("in"), "hello", at=1)
    run.run()
    assert run.model.log.entries == [(3, "hello")]


class ForeignPort:
    def __init__(self, host, name, is_input):
        self.host_DEVS, self.name, self.is_input, self.outline, self.z_functions = (
            host,
            name,
            is_input,
            [],
            {},
        )


class Foreign:
    """Not built on our classes: it has only attributes that PythonPDEVS's own atomics have."""

    name, parent, state, elapsed, addInPort = "foreign", None, None, 0.0, None
    timeAdvance, outputFnc = Relay.timeAdvance, Relay.outputFnc
    intTransition, extTransition = Relay.intTransition, Relay.extTransition

    def __init__(self):
        self.port, self.out, self.delay = ForeignPort(self, "in", True), ForeignPort(self, "out", False), 2
        self.IPorts, self.OPorts = [self.port], [self.out]

    def getModelName(self):
        return self.name


def test_an_embedded_atomic_needs_nothing_of_our_base_classes():
    run = hosting(Foreign())
    run.inject(run.model.guest.port("in"), "hello", at=1)
    run.run()
    assert run.model.log.entries == [(3, "hello")]


def test_an_exported_model_derives_from_whatever_import_pypdevs_gives(monkeypatch):
    base = type("AtomicDEVS", (simulator.AtomicDEVS,), {})
    monkeypatch.setitem(sys.modules, "pypdevs", simulator)
    monkeypatch.setitem(sys.modules, "pypdevs.DEVS", types.SimpleNamespace(AtomicDEVS=base))
    assert isinstance(to_pypdevs(atomic_models.Sink()), base)


def stations():
    """A source and two queues as three models of ours, the last of them coupled."""
    last = dm.Coupled("last")
    last.jobs, last.done = last.add_input("jobs"), last.add_output("done")
    server = last.add(atomic_models.Processor(service=0.3, servers=2))
    last.connect(last.jobs, server.jobs)
    last.connect(server.done, last.done, transform=lambda job: job.id)
    return atomic_models.Generator(1 / 3, limit=300), atomic_models.Processor(service=1 / 3), last


@pytest.mark.parametrize("classic", [False, True])
def test_our_models_run_under_either_package_without_the_clock_drifting(api, classic):
    top = type("Top", (api.CoupledDEVS,), {})("top")
    source, first, last = (top.addSubModel(to_pypdevs(model, classic=classic)) for model in stations())
    assert isinstance(source, api.AtomicDEVS)
    recorder = top.addSubModel(built_on(api, Recorder))
    recorder.port, recorder.state = recorder.addInPort("in"), []
    top.connectPorts(source.port("out"), first.port("jobs"))
    top.connectPorts(first.port(first.state.done), last.port("jobs"))
    top.connectPorts(last.port("done"), recorder.port)
    run = api.Simulator(top)
    run.setClassicDEVS(classic)
    run.simulate()
    times, messages = zip(*recorder.state, strict=True)
    assert times == pytest.approx([(k + 2) / 3 + 0.3 for k in range(300)], abs=3e-6)
    assert len({message if classic else message[0] for message in messages}) == 300


def test_in_classic_devs_an_exported_model_sends_simultaneous_messages_one_by_one(api):
    source = to_pypdevs(atomic_models.Generator(times=[1, 1, 1]), classic=True)
    sink = to_pypdevs(atomic_models.Sink(), classic=True)
    top = type("Top", (api.CoupledDEVS,), {})("top")
    top.connectPorts(top.addSubModel(source).port("out"), top.addSubModel(sink).port("jobs"))
    run = api.Simulator(top)
    run.setClassicDEVS()
    run.simulate()
    assert sink.state.count == 3


def test_an_exported_model_draws_from_its_seed_and_can_be_pickled(api):
    native = dm.Simulator(atomic_models.PoissonGenerator(2.0), seed=7)
    native.run(until=20)
    exported = pickle.loads(pickle.dumps(to_pypdevs(atomic_models.PoissonGenerator(2.0), seed=7)))
    run = api.Simulator(exported)
    run.setTerminationTime(20)
    run.simulate()
    assert exported.state.count == native.model.count > 0
    assert math.isclose(exported.time_next[0], native.next_time, abs_tol=1e-6)


@pytest.mark.usefixtures("api")
def test_an_exported_model_of_either_base_runs_and_reruns_in_our_simulator():
    source = to_pypdevs(atomic_models.Generator(times=[1, 2]))
    box = Box(source, Recorder())
    box.connectPorts(source.port("out"), box.parts[1].port)
    run = simulated(box, setAllowLocalReinit=True)
    run.reinit()
    run.simulate()
    assert [time for time, _ in box.parts[1].state] == [1, 2]
