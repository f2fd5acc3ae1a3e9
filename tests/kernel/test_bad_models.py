import contextlib
import copy
import gc
import itertools
import math
import subprocess
import sys
import traceback

import pytest

import devsmarkov as dm
from tests.kernel.models import Recorder, Ticker, atomic, coupled, nest, ticking


def run(model, **options):
    dm.Simulator(coupled(model, name="plant"), **options).run()


@pytest.mark.parametrize(
    ("hook", "message"),
    [
        (lambda self: self.hold(-0.3), r"hold\(-0.3\): a delay cannot be negative"),
        (lambda self: self.hold(math.nan), r"hold\(nan\): a delay cannot be NaN"),
        (lambda self: self.hold("1"), r"hold\('1'\): a time must be a number"),
        (lambda self: self.hold(None), r"hold\(None\): a time must be a number"),
        (lambda self: self.hold_until(12), r"hold_until\(12.0\): the time cannot be in the past"),
        (lambda self: self.out.send(1), r"cannot send on 'out' outside this model's output\(\)"),
        (lambda self: self.port.send(1), "cannot send on 'port', which is an input"),
        (copy.copy, "a shallow copy would share its ports"),
    ],
)
def test_a_bad_transition_is_refused_with_path_and_time(hook, message):
    with pytest.raises(dm.ModelError, match=f"^plant.lathe at t=12.5: {message}"):
        run(atomic("lathe", first=12.5, internal=hook))


@pytest.mark.parametrize(
    ("hooks", "message"),
    [
        ({"time_advance": lambda self: -1}, r"t=0: time_advance\(\) gave -1.0: a delay cannot be negative"),
        ({"time_advance": lambda self: math.nan}, r"t=0: time_advance\(\) gave nan: a delay cannot be NaN"),
        ({"time_advance": lambda self: None}, r"t=0: time_advance\(\) gave None: a time must be a number"),
        ({"output": lambda self: self.hold(1)}, r"t=1: hold\(\) belongs in"),
        ({"output": lambda self: {self.out: [1]}}, r"t=1: output\(\) returned a value"),
    ],
)
def test_other_bad_hooks_are_refused(hooks, message):
    with pytest.raises(dm.ModelError, match=f"^plant.a at {message}"):
        run(atomic(first=1, **hooks))


def test_bad_couplings_are_refused():
    top = coupled(a := atomic("a"), inner := coupled(b := atomic("b"), name="inner"))
    port, out = top.add_input("port"), top.add_output("out")
    for source, destination, message in [
        (a.port, a.port, "wrong direction: a coupling cannot start at a child's input"),
        (a.out, a.out, "wrong direction: a coupling cannot end at a child's output"),
        (out, a.port, "cannot start at the coupled model's own output"),
        (a.out, port, "cannot end at the coupled model's own input"),
        (port, out, "straight to its own output"),
        (a.out, b.port, "top.inner.b is on another level"),
        (a.out, Recorder().port, "Recorder has not been added"),
        (a, inner, "connect takes ports"),
    ]:
        with pytest.raises(dm.ModelError, match=f"^top before t=0: .*{message}"):
            top.connect(source, destination)
    with pytest.raises(dm.ModelError, match="is not connected"):
        top.disconnect(a.out, a.port)
    assert top.couplings == []


def test_a_model_cannot_be_added_twice_or_inside_itself():
    top = coupled(inner := coupled(ticker := Ticker(), name="inner"))
    for parent, model, message in [
        (inner, ticker, r"top\.inner\.Ticker is added twice"),
        (top, ticker, "added twice"),
        (top, top, "cannot add top inside itself"),
        (inner, top, "cannot add top inside itself"),
        (inner, inner, "inside itself"),
        (top, Ticker, "Ticker is a class"),
        (top, None, "not an Atomic or a Coupled"),
    ]:
        with pytest.raises(dm.ModelError, match=message):
            parent.add(model)


@pytest.mark.parametrize("base", [dm.Atomic, dm.Coupled])
@pytest.mark.parametrize("use", [dm.Simulator, coupled, copy.deepcopy, lambda model: model.add_input("x")])
def test_a_forgotten_init_is_named(base, use):
    with pytest.raises(dm.ModelError, match=r"Careless.__init__ must call super\(\).__init__\(\)"):
        use(type("Careless", (base,), {"__init__": lambda self: None})())


def test_the_past_is_closed():
    simulator = dm.Simulator(top := ticking())
    simulator.run(until=3)
    with pytest.raises(
        dm.ModelError, match=r"top.recorder at t=3: cannot inject into 'port' at t=2, which is in"
    ):
        simulator.inject(top.recorder.port, 1, at=2)
    with pytest.raises(dm.InputError, match="top at t=3: cannot run until 2"):
        simulator.run(until=2)
    with pytest.raises(dm.InputError, match="must be a number"):
        simulator.inject(top.recorder.port, 1, at=math.nan)
    simulator.run(until=4)
    assert len(top.recorder.seen) == 4


def test_a_model_has_one_simulator_and_one_life():
    simulator = dm.Simulator(top := ticking())
    simulator.run(until=2)
    for model, message in [(top, "already has a simulator"), (copy.deepcopy(top), "already run, until t=2")]:
        with pytest.raises(dm.ModelError, match=message):
            dm.Simulator(model)
    with pytest.raises(dm.ModelError, match="Simulate the root"):
        dm.Simulator(ticking().ticker)
    with pytest.raises(dm.ModelError, match="Ticker before t=0: rng is not ready"):
        Ticker().rng.random()


@pytest.mark.parametrize("delay", [0.0, 1e-300])
def test_an_endless_zero_time_loop_is_stopped(delay):
    with pytest.raises(dm.ModelError, match=r"^plant.spin at t=3: a zero-time loop.* 500 steps"):
        run(atomic("spin", first=3, internal=lambda self: self.hold(delay)), zero_time_limit=500)


def test_a_zero_time_loop_that_doubles_its_messages_is_stopped_before_memory_is():
    def double(self, elapsed):
        self.count = 2 * len(self.port)
        self.hold(0)

    def send(self):
        for _ in range(self.count):
            self.out.send()

    top = coupled(model := atomic(first=0, count=1, external=double, output=send))
    top.connect(model.out, model.port)
    with pytest.raises(dm.ModelError, match="zero-time loop"):
        dm.Simulator(top, zero_time_limit=100).run()
    assert model.count < 10_000


def test_a_zero_time_loop_of_many_silent_models_is_found_early():
    simulator = dm.Simulator(
        coupled(*(atomic(first=0, internal=lambda self: self.hold(0)) for _ in range(200))),
        zero_time_limit=5000,
    )
    with pytest.raises(dm.ModelError, match="zero-time loop"):
        simulator.run()
    assert simulator.transitions < 25 * 5000


@pytest.mark.parametrize("limit", range(1, 8))
def test_a_zero_time_loop_that_adds_models_is_reported(limit):
    def grow(self):
        self.parent.add(dm.Atomic())
        self.hold(0)

    with pytest.raises(dm.ModelError, match="zero-time loop"):
        run(atomic(first=0, internal=grow), zero_time_limit=limit)


def test_a_hook_that_yields_is_refused():
    def process(self):
        yield self.hold(1)

    with pytest.raises(dm.ModelError, match=r"plant\.lathe before t=0: internal\(\) would never run"):
        run(atomic("lathe", first=1, internal=process))


def test_a_model_is_either_atomic_or_coupled():
    with pytest.raises(dm.ModelError, match="subclass Atomic or Coupled"):
        run(dm.kernel.Model())
    with pytest.raises(dm.ModelError, match="Both cannot be both"):
        type("Both", (dm.Atomic, dm.Coupled), {})


def test_a_long_zero_time_loop_goes_on_once_the_limit_is_raised():
    simulator = dm.Simulator(ticker := Ticker(0.0), zero_time_limit=10)
    with pytest.raises(dm.ModelError):
        simulator.run()
    simulator.zero_time_limit = 100
    simulator.run(stop=lambda model: model.state == 50)
    assert ticker.state == 50


def test_an_exception_in_a_hook_keeps_its_type_and_traceback_and_gains_the_place():
    def divide(self):
        return 1 / 0

    simulator = dm.Simulator(coupled(atomic("lathe", first=2, internal=divide), name="plant"))
    with pytest.raises(ZeroDivisionError) as caught:
        simulator.run()
    assert traceback.extract_tb(caught.tb)[-1].name == "divide"
    assert caught.value.__notes__ == ["In plant.lathe at t=2."]
    for action in (simulator.run, simulator.step, simulator.fork):
        with pytest.raises(dm.ModelError, match=r"ZeroDivisionError in plant\.lathe at t=2 left a step half"):
            action()


def test_select_must_choose_a_candidate():
    top = type("Odd", (dm.Coupled,), {"select": lambda self, imminent: None})()
    top.add(Ticker()), top.add(Ticker())
    with pytest.raises(dm.ModelError, match=r"Odd at t=1: select\(\) gave None"):
        dm.Simulator(top, classic=True).step()


def test_a_hook_cannot_run_its_own_simulator():
    simulator = dm.Simulator(atomic(first=1, internal=lambda self: simulator.step()))
    with pytest.raises(dm.ModelError, match="must wait until the step under way has ended"):
        simulator.run()


def misuse():
    """Call everything public, on objects that are whole, blank or running, with arguments of every kind."""
    import atomic_models as am

    def objects():
        blocks = [
            am.Processor(1),
            am.Router(2),
            am.Delay(1),
            am.Sink(),
            am.Generator(1),
            am.PoissonGenerator(1),
        ]
        simulator = dm.Simulator(top := ticking())
        whole = [*blocks, am.Job(), top, top.ticker, top.ticker.out, top.recorder.port, top.ticker.rng]
        return [*whole, *(type(x).__new__(type(x)) for x in whole), simulator]

    calls = 0
    for target in objects():
        dunders = ["__init__", "__len__", "__iter__", "__getitem__", "__repr__", "__setstate__"]
        names = [name for name in dir(type(target)) if name[0] != "_" or name in dunders]
        for name, value in itertools.product(
            set(names) - {"run", "trace", "save"}, [None, 0, "", *objects()[7:23:3]]
        ):
            for arguments in [(), (value,), (value, value)]:
                with contextlib.suppress(Exception):
                    getattr(target, name)(*arguments)
                with contextlib.suppress(Exception):
                    getattr(type(target), name)(*arguments)
                calls += 2
    for kind in range(6):
        for name in dir(objects()[kind]):
            if name[0] != "_":
                with contextlib.suppress(Exception):
                    setattr(block := objects()[kind], name, None)
                    simulator = dm.Simulator(block)
                    for port in dm.kernel.ports_of(block)[: kind < 4]:
                        simulator.inject(port, am.Job.__new__(am.Job))
                    simulator.run(until=5)
    dm.Simulator(coupled(nest(20_000), am.Processor(1, initial=300_000)))
    job = model = None
    for _ in range(300_000):
        job, model = am.Job(data=job), dm.Atomic(model)
    del job, model
    gc.collect()
    print(calls)


def test_no_misuse_crashes_the_interpreter():
    script = "from tests.kernel.test_bad_models import misuse; misuse()"
    outcome = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, timeout=300)
    assert outcome.returncode == 0, outcome.stderr
    assert int(outcome.stdout) > 10_000
