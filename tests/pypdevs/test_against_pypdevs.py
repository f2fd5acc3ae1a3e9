"""Random models give the same calls and the same traces here as in PythonPDEVS. These skip without it."""

import math
import random
from pathlib import Path

import pytest

from devsmarkov.pypdevs import simulator as ours

DELAYS = [0, 0.1, 0.2, 0.3, 1 / 3, 0.5, 1, 1.0000004, 0.9999993, 1e-6, 4e-7, math.inf]


def random_model(api, log, classic):
    """Nested boxes of atomics that draw on the global generator, so any change of order shows."""

    class Cell(api.AtomicDEVS):
        def __init__(self, name):
            api.AtomicDEVS.__init__(self, name)
            self.inputs = [self.addInPort() for _ in range(2)]
            self.outputs = [self.addOutPort() for _ in range(2)]
            self.state = random.choice([0, 1.5, "a'b", [1, "x"], {"k": [2]}])

        def note(self, hook, inputs):
            bags = [(port.name, bag) for port, bag in inputs.items()]
            log.append((self.model_id, hook, self.elapsed, self.time_last, self.time_next, bags))
            return random.randrange(20)

        def timeAdvance(self):
            return random.choice(DELAYS)

        def outputFnc(self):
            ports = random.sample(self.outputs, random.randrange(3))
            return {
                port: self.model_id if classic else [self.model_id] * random.randrange(3) for port in ports
            }

        def intTransition(self):
            return self.note("internal", {})

        def extTransition(self, inputs):
            return self.note("external", inputs)

    class Nest(api.CoupledDEVS):
        def __init__(self, name, depth):
            api.CoupledDEVS.__init__(self, name)
            self.inputs, self.outputs = [self.addInPort()], [self.addOutPort()]
            names = random.sample("abcdef", 3)
            parts = [
                Nest(name, depth - 1) if depth and random.random() < 0.5 else Cell(name) for name in names
            ]
            for part in parts:
                self.addSubModel(part)
            for source in [self, *parts]:
                for target in [self, *parts]:
                    if source is not target and random.random() < 0.4:
                        start = random.choice(self.inputs if source is self else source.outputs)
                        self.connectPorts(
                            start, random.choice(self.outputs if target is self else target.inputs)
                        )

        def select(self, imm_children):
            log.append([child.name for child in imm_children])
            return random.choice(imm_children)

    return Nest("top", 2)


def outcome(api, seed, classic):
    random.seed(seed)
    log = []
    run = api.Simulator(random_model(api, log, classic))
    run.setClassicDEVS(classic)
    run.setTerminationCondition(lambda clock, model: log.append(clock) or len(log) > 400)
    run.setVerbose("trace.txt")
    run.setXML("trace.xml")
    run.setDrawModel()
    run.simulate()
    return log, *(Path(name).read_text() for name in ("trace.txt", "trace.xml", "model.dot"))


@pytest.mark.parametrize("classic", [False, True])
@pytest.mark.parametrize("seed", range(15))
def test_random_models_behave_and_trace_alike(real, seed, classic):
    for mine, theirs in zip(outcome(ours, seed, classic), outcome(real, seed, classic), strict=True):
        assert mine == theirs
