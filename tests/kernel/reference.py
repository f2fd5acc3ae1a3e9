"""Random nested models as plain data, and a slow, obvious simulator that uses nothing of the kernel."""

import math
import random
from dataclasses import dataclass, field

PORTS = ("a", "b")
DELAYS = (0.0, 0.0, 0.5, 1.0, 1.0, 2.0, 3.25, math.inf, None, None)  # None: set no deadline


@dataclass(eq=False)
class Node:
    name: str
    parent: "Node | None"
    children: "list[Node] | None" = None
    couplings: list = field(default_factory=list)  # (node, port, node, port, number added by a transform)
    textbook: bool = False  # has time_advance, so every transition sets the deadline
    external_first: bool = False  # overrides confluent
    state: int = 0
    fuel: int = 12  # outputs left, so that zero-time loops end
    last: float = 0.0
    next: float = math.inf


def grow(rng, name="root", parent=None, depth=0):
    node = Node(name, parent, state=rng.randrange(1000))
    if depth and (depth > 3 or rng.random() < 0.6):
        node.textbook, node.external_first = rng.random() < 0.3, rng.random() < 0.3
        return node
    node.children = [grow(rng, f"{name}{k}", node, depth + 1) for k in range(rng.randint(depth < 2, 5))]
    for _ in range(3 * len(node.children)):
        source, destination = rng.choice([node, *node.children]), rng.choice([node, *node.children])
        coupling = (source, rng.choice(PORTS), destination, rng.choice(PORTS), rng.choice([None, None, 7]))
        if not source is destination is node and coupling not in node.couplings:
            node.couplings.append(coupling)
    return node


def leaves(node):
    return [node] if node.children is None else [leaf for child in node.children for leaf in leaves(child)]


def mix(state, event):
    return random.Random(repr((state, event))).randrange(1000)


def delay_of(state, textbook):
    delay = DELAYS[state % len(DELAYS)]
    return 1.5 if delay is None and textbook else delay


def messages_of(state, fuel):
    return [(PORTS[(state >> k) & 1], state + k) for k in range(state % 3)] if fuel > 0 else []


def select(names):
    return max(names, key=lambda name: mix(0, name))


class Reference:
    def __init__(self, root, inputs, classic):
        self.root, self.classic, self.log = root, classic, []
        self.inputs = sorted(inputs, key=lambda entry: entry[0])
        self.now = 0.0
        for leaf in leaves(root):
            self.reschedule(leaf)

    def run(self, until):
        while True:
            self.now = min([leaf.next for leaf in leaves(self.root)] + [entry[0] for entry in self.inputs])
            if self.now > until:
                return self.log
            self.step()

    def step(self):
        self.bags = {}  # in the order first touched
        injected = [entry for entry in self.inputs if entry[0] == self.now]
        self.inputs = self.inputs[len(injected) :]
        for _, port, value in injected:
            self.enter(self.root, port, value)
        imminent = [leaf for leaf in leaves(self.root) if leaf.next == self.now]
        if self.classic:
            imminent = [] if injected else [self.choose(self.root)]
        for leaf in imminent:
            self.bags.setdefault(leaf, {})
            for port, value in messages_of(leaf.state, leaf.fuel):
                self.leave(leaf, port, value)
        for leaf, bag in self.bags.items():
            self.transition(leaf, leaf in imminent, sorted(bag.items()))

    def choose(self, node):
        if node.children is None:
            return node
        due = {child.name: child for child in node.children if any(x.next == self.now for x in leaves(child))}
        return self.choose(due[select(due)])

    def enter(self, node, port, value):
        if node.children is None:
            self.bags.setdefault(node, {}).setdefault(port, []).append(value)
        else:
            self.follow(node, node, port, value)

    def leave(self, node, port, value):
        if node.parent is not None:
            self.follow(node.parent, node, port, value)

    def follow(self, level, node, port, value):
        for source, source_port, destination, destination_port, added in level.couplings:
            if source is node and source_port == port:
                onward = self.leave if destination is level else self.enter
                onward(destination, destination_port, value + (added or 0))

    def transition(self, leaf, is_imminent, bag):
        elapsed = 0.0 if is_imminent else self.now - leaf.last
        events = ["internal"] * is_imminent + [("external", elapsed, bag)] * bool(bag)
        if is_imminent:
            leaf.next, leaf.fuel = math.inf, leaf.fuel - 1
        for event in reversed(events) if leaf.external_first else events:
            self.log.append((self.now, leaf.name, event))
            leaf.state = mix(leaf.state, event)
            self.reschedule(leaf)
        leaf.last = self.now

    def reschedule(self, leaf):
        if (delay := delay_of(leaf.state, leaf.textbook)) is not None:
            leaf.next = self.now + delay
