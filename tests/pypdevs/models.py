"""Small PythonPDEVS models that the tests share."""

import random

from devsmarkov.pypdevs.DEVS import AtomicDEVS, CoupledDEVS
from devsmarkov.pypdevs.infinity import INFINITY
from devsmarkov.pypdevs.simulator import Simulator


class Ticker(AtomicDEVS):
    """Sends `message` after each of the `gaps`. Its state counts the ticks, and `times` has their clocks."""

    def __init__(self, name, gaps, message=(1,)):
        AtomicDEVS.__init__(self, name)
        self.out = self.addOutPort("out")
        self.gaps, self.message, self.state, self.times = list(gaps), message, 0, []

    def timeAdvance(self):
        return self.gaps[self.state] if self.state < len(self.gaps) else INFINITY

    def outputFnc(self):
        return {self.out: self.message}

    def intTransition(self):
        self.times.append(self.time_next)
        return self.state + 1


class Dice(Ticker):
    """Ticks at gaps drawn from the global generator, and fails after `crash_at` ticks."""

    crash_at = None

    def __init__(self):
        super().__init__("dice", [])

    def timeAdvance(self):
        return random.random() / (self.state != self.crash_at)


class Recorder(AtomicDEVS):
    """Its state lists (time, input)."""

    def __init__(self, name="recorder"):
        AtomicDEVS.__init__(self, name)
        self.port = self.addInPort("in")
        self.state = []

    def extTransition(self, inputs):
        return [*self.state, (self.time_last[0] + self.elapsed, inputs[self.port])]


class Relay(AtomicDEVS):
    """Sends its last input on, `delay` later. Its state is that input, or None."""

    def __init__(self, name, delay):
        AtomicDEVS.__init__(self, name)
        self.port, self.out = self.addInPort("in"), self.addOutPort("out")
        self.delay = delay

    def timeAdvance(self):
        return INFINITY if self.state is None else self.delay

    def outputFnc(self):
        return {self.out: self.state}

    def intTransition(self):
        return None

    def extTransition(self, inputs):
        return inputs[self.port]


class Box(CoupledDEVS):
    def __init__(self, *parts, name="box"):
        CoupledDEVS.__init__(self, name)
        self.port, self.out = self.addInPort("in"), self.addOutPort("out")
        self.parts = [self.addSubModel(part) for part in parts]


def line(*parts, name="box"):
    """The parts in series, joined to the box's own ports where the first and last have any."""
    box = Box(*parts, name=name)
    for source, target in zip(
        [box.port, *(getattr(part, "out", None) for part in parts)],
        [*(getattr(part, "port", None) for part in parts), box.out],
        strict=True,
    ):
        if source and target:
            box.connectPorts(source, target)
    return box


def simulated(model, **settings):
    """A simulator that has run. `setVerbose=x` calls `setVerbose(x)`, and a tuple gives several arguments."""
    simulator = Simulator(model)
    for setter, value in settings.items():
        getattr(simulator, setter)(*(value if isinstance(value, tuple) else [value]))
    simulator.simulate()
    return simulator
