"""Rollback cascades against SimPy, the cost of size in both networks, and invalidation against reading.

python -m benchmarks.networks [simpy] [size] [memory] [invalidate]
"""

import bisect
import contextlib
import io
import random
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

import devsmarkov as dm
from benchmarks._measure import Figure, in_fresh_process, peak_bytes, run_parts, timed
from coupled_models import AllocationNetwork, RollbackCascade
from devsmarkov import cli

ROUNDS = 5
MESSAGE_RATE = 1.0


def rates_of(processors: int) -> list[float]:
    generator = random.Random(0)
    return [generator.uniform(1, 5) for _ in range(processors)]


class SimpyProcessor:
    """The same processor as SimPy users write one: a process for each Poisson flow, and direct calls."""

    def __init__(self, env: Any, rate: float, receiver: "SimpyProcessor | None") -> None:
        self.env, self.receiver = env, receiver
        self.local_time = self.sent = self.rollbacks = self.wasted = 0
        self.log: list[int] = []
        env.process(self.work(rate))
        if receiver is not None:
            env.process(self.send(receiver))

    def work(self, rate: float) -> Iterator[Any]:
        while True:
            yield self.env.timeout(random.expovariate(rate))
            self.local_time += 1

    def send(self, receiver: "SimpyProcessor") -> Iterator[Any]:
        while True:
            yield self.env.timeout(random.expovariate(MESSAGE_RATE))
            self.sent += 1
            self.log.append(self.local_time)
            receiver.receive(self.local_time)

    def receive(self, stamp: int) -> None:
        if stamp < self.local_time:
            self.rollbacks += 1
            self.wasted += self.local_time - stamp
            self.local_time = stamp
            lowest = None
            while self.log and self.log[-1] > stamp:
                lowest = self.log.pop()
            if lowest is not None and self.receiver is not None:
                self.receiver.receive(lowest)


def simpy_cascade(rates: list[float]) -> tuple[Any, list[SimpyProcessor]]:
    import simpy

    def forget() -> Iterator[Any]:
        while True:
            yield env.timeout(64)
            horizon = processors[0].local_time
            for processor in processors:
                horizon = min(horizon, processor.local_time)
                del processor.log[: bisect.bisect_right(processor.log, horizon)]

    random.seed(0)
    env = simpy.Environment()
    processors: list[SimpyProcessor] = []
    for rate in reversed(rates):
        processors.insert(0, SimpyProcessor(env, rate, processors[0] if processors else None))
    env.process(forget())
    return env, processors


def ticks_and_messages(processors: list[Any]) -> int:
    return sum(processor.local_time + processor.wasted + processor.sent for processor in processors)


def event_cost(engine: Any, span: float, events: Callable[[], int]) -> Callable[[], float]:
    """A function that runs `engine` for `span` more, and gives the CPU seconds that an event took."""

    def measure() -> float:
        before = events()
        seconds, _ = timed(lambda: engine.run(until=engine.now + span))
        return seconds / (events() - before)

    return measure


def least_costs(*measures: Callable[[], float]) -> list[float]:
    """The contenders take turns, so that a noisy moment of the machine does not fall on one alone."""
    return [
        min(costs)
        for costs in zip(*([measure() for measure in measures] for _ in range(ROUNDS)), strict=True)
    ]


def cascade_cost(model: RollbackCascade, span: float) -> Callable[[], float]:
    return event_cost(dm.Simulator(model), span, lambda: ticks_and_messages(model.processors))


def allocation_cost(nodes: int, span: float) -> Callable[[], float]:
    """A ring with a random chord from each node, so that the mean degree is four at every size."""
    generator = random.Random(0)
    edges = [(k, (k + step) % nodes) for k in range(nodes) for step in (1, generator.randrange(2, nodes - 1))]
    simulator = dm.Simulator(AllocationNetwork(edges, [generator.uniform(0, 100) for _ in range(nodes)]))
    return event_cost(simulator, span, lambda: simulator.transitions)


def against_simpy() -> Iterator[Figure]:
    rates = rates_of(100)
    model = RollbackCascade(rates, MESSAGE_RATE)
    env, peers = simpy_cascade(rates)
    ours, formula, theirs = least_costs(
        cascade_cost(model, 2000),
        cascade_cost(RollbackCascade(rates, MESSAGE_RATE, "formula"), 2000),
        event_cost(env, 2000, lambda: ticks_and_messages(peers)),
    )
    yield Figure("100 processors: million events a second", 1e-6 / ours)
    yield Figure('the same with rule="formula"', 1e-6 / formula)
    yield Figure("the same in SimPy", 1e-6 / theirs)
    yield Figure("times as fast as SimPy", theirs / ours, at_least=10)
    rollbacks = [sum(each.rollbacks for each in group) for group in (model.processors, peers)]
    yield Figure("our rollbacks over SimPy's (the same model)", rollbacks[0] / rollbacks[1], 0.97, 1.03)


def cost_of_size() -> Iterator[Figure]:
    cascades = (
        cascade_cost(RollbackCascade(rates_of(size), MESSAGE_RATE), 7e5 / size) for size in (1000, 10_000)
    )
    networks = (allocation_cost(size, 3e4 / size) for size in (1000, 10_000))
    for parts, measures in (("processors", cascades), ("nodes", networks)):
        small, large = least_costs(*measures)
        yield Figure(f"1,000 {parts}: microseconds an event", 1e6 * small)
        yield Figure(f"10,000 {parts}: microseconds an event", 1e6 * large)
        yield Figure(f"10,000 {parts} over 1,000", large / small, at_most=2)


def peak_after(until: float) -> int:
    dm.Simulator(RollbackCascade(rates_of(100), MESSAGE_RATE)).run(until)
    return peak_bytes()


def memory() -> Iterator[Figure]:
    short, long = (in_fresh_process(peak_after, until) for until in (1e3, 1e5))
    yield Figure("100 processors: peak megabytes after 40 million events", long / 1e6)
    yield Figure("that over the peak of a run a hundredth as long", long / short, at_most=1.05)


def invalidation() -> Iterator[Figure]:
    def command() -> None:
        with contextlib.redirect_stdout(io.StringIO()), contextlib.suppress(SystemExit):
            cli.main(["invalidate", str(path)])

    steps = np.arange(1_000_000)
    loads = 4000 + np.exp(-steps / 2e5)[:, None] * np.array([2000, 500, -1000, -1500])
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "loads.csv")
        np.savetxt(path, np.column_stack([steps, loads]), "%.10g", ",", header="time,a,b,c,d", comments="")
        bare, _ = timed(lambda: np.loadtxt(path, delimiter=",", skiprows=1), 3)
        reading, observed = timed(lambda: dm.invalidation.read_observations(path), 3)
        whole, _ = timed(command, 3)
    testing, result = timed(lambda: dm.invalidate(observed), 3)
    assert not result.invalidated
    yield Figure("a million rows: seconds for the command", whole)
    yield Figure("seconds for the test alone", testing)
    yield Figure("the command over reading the table", whole / reading, at_most=1.25)
    yield Figure("the command over numpy.loadtxt", whole / bare)


PARTS = {"simpy": against_simpy, "size": cost_of_size, "memory": memory, "invalidate": invalidation}


if __name__ == "__main__":
    run_parts("Networks", PARTS)
