"""Small models that the kernel's tests share."""

from collections import deque

import devsmarkov as dm


class Ticker(dm.Atomic):
    """Sends 0, 1, 2, ... a period apart."""

    def __init__(self, period=1.0, name=None):
        super().__init__(name)
        self.out = self.add_output("out")
        self.period, self.state = period, 0
        self.hold(period)

    def output(self):
        self.out.send(self.state)

    def internal(self):
        self.state += 1
        self.hold(self.period)


class Recorder(dm.Atomic):
    def __init__(self, name=None):
        super().__init__(name)
        self.port = self.add_input("port")
        self.seen = []

    def external(self, elapsed):
        self.seen.append((self.now, list(self.port)))


class Server(dm.Atomic):
    def __init__(self, rate, name=None):
        super().__init__(name)
        self.jobs = self.add_input("jobs")
        self.done = self.add_output("done")
        self.rate, self.queue = rate, deque()

    def external(self, elapsed):
        if not self.queue:
            self.hold(self.rng.exponential(1 / self.rate))
        self.queue.extend(self.jobs)

    def output(self):
        self.done.send(self.queue[0])

    def internal(self):
        self.queue.popleft()
        if self.queue:
            self.hold(self.rng.exponential(1 / self.rate))


def atomic(name="a", first=None, **hooks):
    """An atomic with the ports `port` and `out`, the given hooks, and its first event at `first`."""
    model = type("Made", (dm.Atomic,), hooks)(name)
    model.port, model.out = model.add_input("port"), model.add_output("out")
    if first is not None:
        model.hold(first)
    return model


def coupled(*models, name="top"):
    parent = dm.Coupled(name)
    for model in models:
        parent.add(model)
    return parent


def ticking(period=1.0, transform=None):
    """A ticker that feeds a recorder."""
    top = coupled(Ticker(period, "ticker"), Recorder("recorder"))
    top.ticker, top.recorder = top.children
    top.connect(top.ticker.out, top.recorder.port, transform=transform)
    return top


def line(servers=3):
    top = coupled(ticker := Ticker(), name="line")
    out = ticker.out
    for _ in range(servers):
        server = top.add(Server(1.2))
        top.connect(out, server.jobs)
        out = server.done
    top.recorder = top.add(Recorder())
    top.connect(out, top.recorder.port)
    return top


def nest(depth, transform=None):
    """A ticker and a recorder outside, and a server `depth` levels down."""
    inner = Server(100.0)
    for _ in range(depth):
        outer = coupled(inner, name="level")
        outer.jobs, outer.done = outer.add_input("jobs"), outer.add_output("done")
        outer.connect(outer.jobs, inner.jobs, transform=transform)
        outer.connect(inner.done, outer.done)
        inner = outer
    top = coupled(ticker := Ticker(), inner, recorder := Recorder())
    top.connect(ticker.out, inner.jobs)
    top.connect(inner.done, recorder.port)
    top.recorder = recorder
    return top
