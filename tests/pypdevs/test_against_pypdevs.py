"""Random models give the same calls and the same traces here as in PythonPDEVS 2.4.2.

Checksums of its outcomes always hold that. With PythonPDEVS importable, a failure also shows what differs.
"""

import math
import random
import zlib
from pathlib import Path

import pytest

from devsmarkov.pypdevs import simulator as ours

DELAYS = [0, 0.1, 0.2, 0.3, 1 / 3, 0.5, 1, 1.0000004, 0.9999993, 1e-6, 4e-7, math.inf]
SEEDS = range(16)  # one seed in a hundred or so meets the documented difference over cancelled events
RECORDED = {
    False: (
        "69476579 da5ad704 60b55e22 872d22c7 355d32ae 91352e5e f17ae5e5 0c5420a3 "
        "b02a5238 43a33631 b4705bf7 602534b5 ccf649db 98cf20b1 48a8d3df ccfc3f7b"
    ),
    True: (
        "e418115b a13ab479 fb698cd8 b5ad4e3a 1cd3b40e 39393217 01a747f3 826d02d1 "
        "7429f953 12f800da aa28face 16552918 166c5478 0d1e35d6 238f1b1b 12d5f74f"
    ),
}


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


def checksum(parts):
    return f"{zlib.crc32(repr(parts).encode()):08x}"


@pytest.mark.parametrize("classic", [False, True])
def test_random_models_behave_and_trace_as_recorded_from_pythonpdevs(classic):
    assert [checksum(outcome(ours, seed, classic)) for seed in SEEDS] == RECORDED[classic].split()


@pytest.mark.parametrize("classic", [False, True])
def test_the_record_is_that_of_pythonpdevs(real, classic):
    for seed, recorded in zip(SEEDS, RECORDED[classic].split(), strict=True):
        theirs = outcome(real, seed, classic)
        assert outcome(ours, seed, classic) == theirs
        assert checksum(theirs) == recorded
