"""Poisson arrivals at rate 1 to ten exponential servers in series, at rate 1.25, three ways; and a ring.

A job makes 22 transitions, and spends 40 in the line on average.
"""

import random
from collections import deque
from collections.abc import Callable, Iterator
from typing import Any

import devsmarkov as dm
from atomic_models import PoissonGenerator, Processor, Sink

SERVERS, RATE = 10, 1.25
Run = Callable[[float], tuple[int, float]]  # runs until a time, and gives the jobs done and their mean time


class Arrivals(dm.Atomic):
    def __init__(self) -> None:
        super().__init__()
        self.out = self.add_output("out")

    def initialize(self) -> None:
        self.hold(self.rng.exponential())

    def output(self) -> None:
        self.out.send(self.now)

    def internal(self) -> None:
        self.hold(self.rng.exponential())


class Server(dm.Atomic):
    def __init__(self, rate: float) -> None:
        super().__init__()
        self.jobs, self.done = self.add_input("jobs"), self.add_output("done")
        self.rate = rate
        self.queue: deque[float] = deque()

    def external(self, elapsed: float) -> None:
        if not self.queue:
            self.hold(self.rng.exponential(1 / self.rate))
        self.queue.extend(self.jobs)

    def output(self) -> None:
        self.done.send(self.queue[0])

    def internal(self) -> None:
        self.queue.popleft()
        if self.queue:
            self.hold(self.rng.exponential(1 / self.rate))


class Exit(dm.Atomic):
    def __init__(self) -> None:
        super().__init__()
        self.jobs = self.add_input("jobs")
        self.count, self.total = 0, 0.0

    def external(self, elapsed: float) -> None:
        for created in self.jobs:
            self.count += 1
            self.total += self.now - created

    @property
    def mean_time(self) -> float:
        return self.total / self.count


def _line(source: Any, server: Callable[[float], Any], sink: Any) -> Run:
    top = dm.Coupled()
    out = top.add(source).out
    for _ in range(SERVERS):
        stage = top.add(server(RATE))
        top.connect(out, stage.jobs)
        out = stage.done
    top.connect(out, top.add(sink).jobs)
    simulator = dm.Simulator(top, seed=1)

    def run(until: float) -> tuple[int, float]:
        simulator.run(until)
        return sink.count, sink.mean_time

    return run


def in_python() -> Run:
    return _line(Arrivals(), Server, Exit())


def from_blocks() -> Run:
    return _line(PoissonGenerator(1), Processor, Sink())


def in_simpy() -> Run:
    """A process a server, joined by stores, which is quicker than a process a job."""
    import simpy

    environment, draw = simpy.Environment(), random.Random(1).expovariate
    stores = [simpy.Store(environment) for _ in range(SERVERS)]
    times: list[float] = []

    def arrive() -> Iterator[Any]:
        while True:
            yield environment.timeout(draw(1.0))
            stores[0].put(environment.now)

    def serve(store: Any, pass_on: Callable[[float], object]) -> Any:
        while True:
            created = yield store.get()
            yield environment.timeout(draw(RATE))
            pass_on(created)

    environment.process(arrive())
    onward = [*(store.put for store in stores[1:]), lambda created: times.append(environment.now - created)]
    for store, pass_on in zip(stores, onward, strict=True):
        environment.process(serve(store, pass_on))

    def run(until: float) -> tuple[int, float]:
        environment.run(until)
        return len(times), sum(times) / len(times)

    return run


class LoadedServer(Server):
    def initialize(self) -> None:
        self.queue.append(0.0)
        self.hold(self.rng.exponential(1 / self.rate))


def ring(size: int, blocks: bool) -> dm.Coupled:
    """Servers in a circle with a job each. Unlike DEVStone, it visits memory in a random order."""
    top = dm.Coupled()
    servers: list[Any] = [
        top.add(Processor(RATE, initial=1) if blocks else LoadedServer(RATE)) for _ in range(size)
    ]
    for k, server in enumerate(servers):
        top.connect(servers[k - 1].done, server.jobs)
    return top
