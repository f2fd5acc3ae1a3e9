import collections
import enum
import math
import pickle
import random

import numpy as np
import pytest

import devsmarkov as dm
from devsmarkov.pypdevs import minimal
from devsmarkov.pypdevs._messages import copied
from devsmarkov.pypdevs._solver import rounded
from devsmarkov.pypdevs.DEVS import AtomicDEVS, BaseDEVS, CoupledDEVS, DEVSException
from devsmarkov.pypdevs.randomGenerator import RandomGenerator
from devsmarkov.pypdevs.simulator import Simulator
from tests.pypdevs.models import Box, Recorder, Relay, Ticker, line, simulated


class Spy(Relay):
    """Logs each call of a hook, with `elapsed` and the times as the hook sees them."""

    def __init__(self, name, delay, log):
        super().__init__(name, delay)
        self.log = log

    def __getattribute__(self, name):
        if name in ("timeAdvance", "outputFnc", "intTransition", "extTransition"):
            self.log.append((self.name, name, self.elapsed, self.time_last, self.time_next))
        return super().__getattribute__(name)


def test_each_hook_is_called_once_and_sees_the_old_times():
    log = []
    simulated(line(Ticker("a", [1, 2, 0.5]), Spy("b", 2, log)), setTerminationTime=3.5)
    never = (math.inf, 1)
    assert [entry[1:] for entry in log] == [
        ("timeAdvance", 0.0, (0.0, 1), (0.0, 1)),
        ("extTransition", 1.0, (0.0, 1), never),
        ("timeAdvance", 1.0, (0.0, 1), never),
        ("outputFnc", 1.0, (1.0, 1), (3.0, 1)),
        ("intTransition", 0.0, (1.0, 1), (3.0, 1)),
        ("extTransition", 0.0, (1.0, 1), (3.0, 1)),
        ("timeAdvance", 0.0, (1.0, 1), (3.0, 1)),
        ("extTransition", 0.5, (3.0, 1), (5.0, 1)),
        ("timeAdvance", 0.5, (3.0, 1), (5.0, 1)),
    ]


def test_an_internal_transition_has_no_elapsed_time_and_its_result_is_always_the_state():
    class Forgetful(Ticker):
        def intTransition(self):
            self.seen = self.elapsed

        def timeAdvance(self):
            return 1 if self.state == 0 else math.inf

    model = simulated(Forgetful("a", [])).model
    assert (model.seen, model.state) == (None, None)


def test_rounding_of_the_clock_adds_up_and_a_tiny_delay_never_moves_it():
    thirds, tiny = Ticker("a", [1 / 3] * 3), Ticker("b", [1e-7] * 50)
    simulated(thirds)
    simulated(tiny)
    assert (thirds.time_last, tiny.time_last, tiny.state) == ((0.999999, 1), (0.0, 1), 50)


def test_the_quick_rounding_is_pythons():
    rng = random.Random(0)
    times = [rng.random() * 10 ** rng.randint(-7, 12) for _ in range(5000)]
    times += [(rng.randrange(10 ** rng.randint(1, 13)) + 0.5) / 1e6 for _ in range(5000)]
    assert [rounded(time) for time in times] == [round(time, 6) for time in times]


def test_events_within_a_millionth_share_a_step_in_the_order_of_their_exact_times():
    box = Box(
        *(Ticker(name, [gap], [name]) for name, gap in [("a", 1.0000007), ("b", 1), ("c", 1.000002)]),
        Recorder(),
    )
    for ticker in box.parts[:3]:
        box.connectPorts(ticker.out, box.parts[3].port)
    simulated(box)
    assert box.parts[3].state == [(1.0, ["b", "a"]), (1.000002, ["c"])]


def test_zero_delays_raise_the_age():
    ticker = simulated(Ticker("a", [1, 0, 0, 1])).model
    assert ticker.times == [(1.0, 1), (1.0, 2), (1.0, 3), (2.0, 1)]


def test_an_initial_elapsed_time_brings_the_first_event_forward():
    ticker = Ticker("a", [3])
    ticker.elapsed = 1.25
    assert simulated(ticker).model.times == [(1.75, 1)]


def test_transitions_come_in_the_order_first_touched():
    log = []
    box = Box(*(Spy(name, 1, log) for name in "abcd"))
    a, b, c, d = box.parts
    b.state = c.state = [0]
    box.connectPorts(b.out, d.port)
    box.connectPorts(c.out, a.port)
    simulated(box, setTerminationTime=1)
    assert [entry[0] for entry in log if entry[1].endswith("Transition")] == ["b", "d", "c", "a"]


def test_any_iterable_is_a_bag_and_an_empty_one_still_arrives():
    for bag, received in [("hi", ["h", "i"]), ([], []), (iter([7]), [7])]:
        assert simulated(line(Ticker("a", [1], bag), Recorder())).model.parts[1].state == [(1.0, received)]


def test_translations_compose_along_a_route_and_do_not_leak_into_others():
    inner = Box(Recorder())
    inner.connectPorts(inner.port, inner.parts[0].port, lambda x: x + 1)
    box = Box(Ticker("a", [1], [1]), inner, Recorder(), Recorder())
    for part, z in zip(box.parts[1:], [lambda x: 10 * x, None, lambda x: -x], strict=True):
        box.connectPorts(box.parts[0].out, part.port, z)
        box.connectPorts(box.parts[0].out, part.port, z)  # made twice, it is still one coupling
    simulated(box)
    assert [part.state for part in (inner.parts[0], *box.parts[2:])] == [[(1, [11])], [(1, [1])], [(1, [-1])]]


class Parcel:
    def __init__(self, contents):
        self.contents = contents

    def copy(self):
        return "copied"


@pytest.mark.parametrize(
    ("method", "same", "kind"), [("pickle", False, Parcel), (1, False, str), ("none", True, Parcel)]
)
def test_messages_are_copied_as_set(method, same, kind):
    parcel = Parcel([1])
    box = simulated(line(Ticker("a", [1], [parcel]), Recorder()), setMessageCopy=method).model
    [(_, [received])] = box.parts[1].state
    assert (received is parcel, type(received)) == (same, kind)


class Colour(enum.Enum):
    RED = 1


class Slotted:
    __slots__ = ("x",)


class Forgetting(Parcel):
    def __getstate__(self):
        return {"contents": "forgotten"}


class Tagged(list):
    pass


def test_a_copy_is_what_a_round_trip_through_pickle_gives():
    shared, slotted, deep, loop = [1.5], Slotted(), [], Parcel(None)
    slotted.x, loop.contents = shared, loop
    for _ in range(60):
        deep = [deep]
    samples = [
        Parcel({"a": shared, "b": (shared, None), 3: b"x"}),
        [shared, slotted],
        [Colour.RED, Forgetting(1), Tagged([1]), collections.deque([1]), {(1, 2): {3}}],
        Parcel(np.arange(3)),
        ValueError("text"),
        deep,
        loop,
    ]
    for sample in samples:
        twin = copied(sample)
        assert twin is not sample
        assert pickle.dumps(twin) == pickle.dumps(pickle.loads(pickle.dumps(sample)))
    assert copied(samples[0]).contents["a"] is not shared
    assert copied([lambda: 5])[0]() == 5


def test_in_classic_devs_select_gets_children_sorted_by_name_and_losers_compete_again():
    offers = []

    class LastFirst(Box):
        def select(self, imm_children):
            offers.append([child.name for child in imm_children])
            return imm_children[-1]

    inner = LastFirst(Ticker("z", [1]), Ticker("y", [1]), name="m")
    simulated(LastFirst(inner, Ticker("a", [1])), setClassicDEVS=True)
    assert offers == [["a", "m"], ["y", "z"], ["a", "m"]]
    assert [ticker.times for ticker in inner.parts] == [[(1.0, 1)], [(1.0, 2)]]


def test_in_classic_devs_an_imminent_receiver_takes_an_external_transition():
    log = []
    box = line(Ticker("a", [1, 2], "hello"), Spy("b", 2, log), Recorder())
    simulated(box, setClassicDEVS=True)
    assert [entry[1:3] for entry in log if entry[1].endswith("Transition")] == [
        ("extTransition", 1.0),
        ("extTransition", 2.0),
        ("intTransition", None),
    ]
    assert box.parts[2].state == [(5.0, "hello")]


def test_names_and_numbers_appear_with_the_simulator_and_the_root_is_flattened_by_the_run():
    box = Box(Box(Recorder(None), name="inner"), Recorder("late"))
    first, second = box.parts[0].parts[0], box.parts[1]
    assert (second.port.getPortFullName(), second.addOutPort().getPortName()) == ("box.late.in", "port1")
    simulator = Simulator(box)
    assert [(m.model_id, m.getModelFullName()) for m in (first, second)] == [
        (0, "box.inner.0"),
        (1, "box.late"),
    ]
    simulator.simulate()
    assert box.component_set == [second, first]


def test_nesting_a_thousand_deep_works():
    top = recorder = Recorder()
    for _ in range(1000):
        top = line(top)
    simulated(line(Ticker("a", [1]), top))
    assert recorder.state == [(1.0, [1])]


def test_a_model_may_run_a_simulator_of_its_own():
    class Planner(Ticker):
        def timeAdvance(self):
            return simulated(Ticker("inner", [1] * 9), setTerminationTime=self.state + 2).model.state

    assert simulated(Planner("a", []), setTerminationTime=9).model.times == [(2, 1), (5, 1), (9, 1)]


def test_the_random_generator_reseeds_the_global_one():
    reference, generator = random.Random(3), RandomGenerator(3)
    twin = generator.copy()
    assert generator.uniform(1, 4) == reference.uniform(1, 4)
    assert (generator.seed, random.random()) == (reference.random(), reference.random())
    assert twin == RandomGenerator(3) != generator


def late_start():
    ticker = Ticker("a", [1])
    ticker.elapsed = 2
    return ticker


class Mute(Ticker):
    def outputFnc(self):
        return self.message


@pytest.mark.parametrize("classic", [False, True])
def test_an_empty_list_will_do_for_no_output(classic):
    assert simulated(Mute("a", [1, 1], []), setClassicDEVS=classic).model.state == 2


def sending_on_an_input():
    model = Mute("a", [1])
    model.message = {model.addInPort("in"): [1]}
    return model


@pytest.mark.parametrize(
    ("build", "complaint"),
    [
        (lambda: Ticker("a", [1, -2]), "box.a at t=1: timeAdvance gave -2"),
        (lambda: Ticker("a", [math.nan]), "box.a at t=0: timeAdvance gave nan"),
        (lambda: Ticker("a", [None]), "box.a at t=0: timeAdvance gave None"),
        (lambda: Ticker("a", [0] * 2000), "stood still for over 1,000 steps"),
        (lambda: Ticker("a", [1], 5), "box.a at t=1: the output 5 on out must be a list"),
        (lambda: Mute("a", [1], None), "outputFnc gave None"),
        (lambda: Mute("a", [1], [5]), "outputFnc gave [5]"),
        (lambda: Mute("a", [1], {"out": [1]}), "the key 'out', which is not a port"),
        (sending_on_an_input, "sends on the input in"),
        (late_start, "elapsed time exceeds"),
    ],
)
def test_a_bad_model_ends_the_program_with_its_name_and_the_time(build, complaint, capsys):
    with pytest.raises(SystemExit) as stop:
        simulated(line(build(), Recorder()))
    assert stop.value.code == 1
    assert isinstance(stop.value, dm.Error)
    assert complaint in capsys.readouterr().out


def test_an_exception_in_a_hook_gains_the_models_name_and_the_time():
    class Broken(Recorder):
        def extTransition(self, inputs):
            raise KeyError("mine")

    with pytest.raises(KeyError) as caught:
        simulated(line(Ticker("a", [2.5]), Broken()))
    assert "In box.recorder at t=2.5." in caught.value.__notes__


def test_bad_building_is_refused():
    class Hasty(AtomicDEVS):
        def __init__(self):
            pass

    a, b = Relay("a", 1), Relay("b", 1)
    box = Box(a, Box(b))
    attempts = {
        "abstract": [BaseDEVS, AtomicDEVS, CoupledDEVS],
        "directly to itself": [
            lambda: box.connectPorts(a.out, a.port),
            lambda: box.connectPorts(box.port, box.out),
        ],
        "a coupling starts": [
            lambda: box.connectPorts(a.port, box.out),
            lambda: box.connectPorts(b.out, a.port),
        ],
        "a coupling ends": [lambda: box.connectPorts(a.out, b.port)],
        "takes ports": [lambda: box.connectPorts(a, b)],
        "must first call": [lambda: Box(Hasty()), lambda: Hasty().addInPort()],
        "to_pypdevs": [lambda: Box(dm.Atomic()), lambda: Simulator(Relay)],
        "added twice": [lambda: Simulator(Box(b, b))],
        "belongs in modelTransition": [lambda: box.removeSubModel(a), lambda: a.removePort(a.out)],
    }
    for complaint, calls in attempts.items():
        for call in calls:
            with pytest.raises(DEVSException, match=complaint):
                call()


def test_the_minimal_kernel_stops_before_its_end_time_and_neither_rounds_nor_copies():
    parcel = Parcel(1)
    box = line(Ticker("a", [1 / 3, 1 / 6, 0.5], [parcel]), Recorder())
    simulator = minimal.Simulator(box)
    simulator.setTerminationTime(1)
    assert simulator.simulate() == 1
    assert box.parts[1].state == [(1 / 3, [parcel]), (0.5, [parcel])]
    simulator.setTerminationTime(math.inf)
    assert simulator.simulate() == math.inf
    with pytest.raises(DEVSException, match="minimal kernel has only"):
        simulator.setVerbose()


def test_the_minimal_kernel_shows_its_condition_the_next_event_and_allows_self_loops():
    class Loop(minimal.CoupledDEVS):
        pass

    loop, clocks = Loop("loop"), []
    relay = loop.addSubModel(Relay("a", 2))
    relay.state = [0]
    loop.connectPorts(relay.out, relay.port)
    simulator = minimal.Simulator(loop)
    simulator.setTerminationCondition(lambda clock, model: clocks.append(clock) or len(clocks) == 3)
    assert simulator.simulate() == 6
    assert clocks == [(2, 1), (4, 1), (6, 1)]
