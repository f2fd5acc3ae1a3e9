import random

import pytest

import devsmarkov as dm
from tests.kernel.reference import PORTS, Reference, delay_of, grow, messages_of, mix, select


class Leaf(dm.Atomic):
    def __init__(self, node, log):
        super().__init__(node.name)
        self.state, self.fuel, self.external_first, self.log = node.state, node.fuel, node.external_first, log

    def initialize(self):
        if (delay := delay_of(self.state, textbook=False)) is not None:
            self.hold(delay)

    def output(self):
        for port, value in messages_of(self.state, self.fuel):
            self.outputs[port].send(value)

    def internal(self):
        self.fuel -= 1
        self.change("internal")

    def external(self, elapsed):
        self.change(("external", elapsed, [(name, list(port)) for name, port in self.inputs.items() if port]))

    def change(self, event):
        self.log.append((self.now, self.name, event))
        self.state = mix(self.state, event)
        self.initialize()


class Textbook:
    def initialize(self):
        pass

    def time_advance(self):
        return delay_of(self.state, textbook=True)


class ExternalFirst:
    def confluent(self):
        self.external(0.0)
        self.internal()


class Branch(dm.Coupled):
    def select(self, imminent):
        by_name = {child.name: child for child in imminent}
        return by_name[select(by_name)]


KINDS = {
    (textbook, first): type("Leaf", (Textbook,) * textbook + (ExternalFirst,) * first + (Leaf,), {})
    for textbook in (False, True)
    for first in (False, True)
}


def build(node, log):
    model = (
        KINDS[node.textbook, node.external_first](node, log) if node.children is None else Branch(node.name)
    )
    model.inputs = {name: model.add_input(name) for name in PORTS}
    model.outputs = {name: model.add_output(name) for name in PORTS}
    parts = {child: model.add(build(child, log)) for child in node.children or ()}
    for source, source_port, destination, destination_port, added in node.couplings:
        model.connect(
            model.inputs[source_port] if source is node else parts[source].outputs[source_port],
            model.outputs[destination_port]
            if destination is node
            else parts[destination].inputs[destination_port],
            transform=added and added.__add__,
        )
    model.log = log
    return model


def start(seed, classic):
    rng = random.Random(seed)
    root = grow(rng)
    inputs = [(rng.randrange(16) / 2, rng.choice(PORTS), k) for k in range(6)]
    simulator = dm.Simulator(build(root, []), classic=classic)
    for time, port, value in inputs:
        simulator.inject(simulator.model.inputs[port], value, at=time)
    return simulator, Reference(root, inputs, classic).run(10)


@pytest.mark.parametrize("classic", [False, True])
def test_kernel_equals_the_reference_on_random_nested_models(classic):
    events = 0
    for seed in range(80):
        simulator, expected = start(seed, classic)
        simulator.run(until=10)
        assert simulator.model.log == expected, seed
        events += len(expected)
    assert events > 5000


@pytest.mark.parametrize("classic", [False, True])
def test_a_run_that_is_split_stepped_watched_and_forked_equals_the_reference(classic):
    for seed in range(100, 125):
        simulator, expected = start(seed, classic)
        for until in (0, 1.25, 2, 4):
            simulator.run(until=max(until, simulator.now))
            simulator.listen(simulator.model, lambda transition: None)
            for _ in range(seed % 4):
                if simulator.next_time <= 10:
                    simulator.step()
            simulator = simulator.fork()
        simulator.run(until=10)
        assert simulator.model.log == expected, seed
