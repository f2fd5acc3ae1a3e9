"""Markov blocks for the tests."""

import numpy as np

import devsmarkov as dm
from devsmarkov.chains import instant


class Machine(dm.MarkovAtomic):
    def __init__(self, failure=0.1):
        super().__init__(state="up")
        self.broke, self.fixed = self.add_output("broke"), self.add_input("fixed")
        self.failure = failure

    def rates(self, state):
        return {"down": self.failure} if state == "up" else {}

    def emit(self, state, next_state):
        return {self.broke: 1}

    def react(self, state, port, value):
        return "up"


class Crew(dm.MarkovAtomic):
    def __init__(self, repair):
        super().__init__(state="idle")
        self.call, self.done = self.add_input("call"), self.add_output("done")
        self.repair = repair

    def rates(self, state):
        return {"idle": self.repair} if state == "busy" else {}

    def emit(self, state, next_state):
        return {self.done: 1}

    def react(self, state, port, value):
        return "busy"


def workshop(failure=0.1, repair=0.4):
    model = dm.Coupled("shop")
    machine, crew = model.add(Machine(failure)), model.add(Crew(repair))
    model.connect(machine.broke, crew.call)
    model.connect(crew.done, machine.fixed)
    return model


class Listed(dm.MarkovAtomic):
    """Its rates are a table; it sends the state that it enters, and an input sets its state."""

    def __init__(self, table, name=None):
        super().__init__(next(iter(table)), name)
        self.table = table
        self.inbox, self.out = self.add_input("inbox"), self.add_output("out")

    def rates(self, state):
        return self.table.get(state, {})

    def emit(self, state, next_state):
        return {self.out: next_state}

    def react(self, state, port, value):
        return value


class Scrambler(dm.MarkovAtomic):
    """Random tables over the lasting states 0 and 1 and the fleeting 2. The order of inputs matters."""

    def __init__(self, rng):
        super().__init__(state=0)
        self.inputs = [self.add_input("a"), self.add_input("b")]
        self.outputs = [self.add_output("x"), self.add_output("y")]
        self.weights = rng.uniform(0.5, 2, (3, 3)).tolist()
        self.values = rng.integers(0, 2, (3, 3, 2)).tolist()
        # A fleeting state's own messages never make another, so every run of instant jumps ends.
        self.reactions = np.stack([rng.integers(0, top, (3, 2, 2)) for top in (3, 2)]).tolist()

    def rates(self, state):
        return {to: instant(w) if state == 2 else w for to, w in enumerate(self.weights[state])}

    def emit(self, state, next_state):
        values = self.values[state][next_state]
        return {port: (int(state == 2), value) for port, value in zip(self.outputs, values, strict=True)}

    def react(self, state, port, value):
        fleeting, bit = value
        return self.reactions[fleeting][state][self.inputs.index(port)][bit]


def random_model(seed):
    """Three scramblers, two of them a level down, coupled at random and in part through a transform."""
    rng = np.random.default_rng(seed)
    top, inner = dm.Coupled(), dm.Coupled()
    first = top.add(Scrambler(rng))
    top.add(inner)
    second, third = inner.add(Scrambler(rng)), inner.add(Scrambler(rng))
    door, window = inner.add_input("door"), inner.add_output("window")

    def couple(model, sources, destinations):
        for source in sources:
            for destination in destinations:
                if rng.random() < 0.6:
                    flip = (lambda value: (value[0], 1 - value[1])) if rng.random() < 0.3 else None
                    model.connect(source, destination, transform=flip)

    couple(top, first.outputs, [door])
    couple(top, [window], first.inputs)
    couple(inner, [door], second.inputs + third.inputs)
    couple(inner, second.outputs, [*third.inputs, window])
    couple(inner, third.outputs, [*second.inputs, window])
    return top
