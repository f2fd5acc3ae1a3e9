"""Small models with known answers."""

import atomic_models as am
import devsmarkov as dm
from devsmarkov import frames


class Draw(dm.Atomic):
    """Draws one normal number at the start."""

    def __init__(self, mean=0.0, spread=1.0, name="draw"):
        super().__init__(name)
        self.mean, self.spread = mean, spread

    def initialize(self):
        self.x = self.mean + self.spread * self.rng.normal()

    def measures(self):
        return {"x": self.x}


class Script(dm.Atomic):
    """Sends each value at its time."""

    def __init__(self, events):
        super().__init__()
        self.out = self.add_output("out")
        self.events = list(events)[::-1]

    def initialize(self):
        if self.events:
            self.hold_until(self.events[-1][0])

    def output(self):
        self.out.send(self.events[-1][1])

    def internal(self):
        self.events.pop()
        self.initialize()


def observed(part, events, until=None):
    """The frame's copy of `part`, after it has seen the events."""
    frame = dm.ExperimentalFrame()
    frame.observe("out", part)
    experiment = frame.couple(Script(events))
    dm.Simulator(experiment).run(until)
    return experiment[part.name]


def mm1(arrival=0.5, service=1.0, warmup=50.0, initial=0):
    """The mean wait is arrival / (service * (service - arrival))."""
    frame = dm.ExperimentalFrame(warmup=warmup)
    frame.feed("jobs", am.PoissonGenerator(arrival))
    frame.observe("done", frames.Tally("wait", value="waited"))
    return frames.Experiment(frame, am.Processor(service, initial=initial))
