"""Models written for PythonPDEVS, under devsmarkov.pypdevs and under PythonPDEVS itself.

Run it as `python -m benchmarks.pypdevs`, with PythonPDEVS 2.4.2 importable.
"""

import importlib
import itertools
import logging
import math
import random
from collections import deque
from collections.abc import Iterator
from typing import Any

from benchmarks._measure import Figure, report, timed

JOBS = 10_000
SERVERS = 10
CLOCKS = 100
TRANSITIONS = JOBS * (2 * SERVERS + 2)


class Job:
    def __init__(self, number: int, created: float) -> None:
        self.number, self.created = number, created


class Source:
    """The models here get their base class, of one package or the other, when they are run."""

    def prepare(self: Any) -> None:
        self.out = self.addOutPort("out")
        self.state = {"made": 0, "gap": random.expovariate(1.0)}

    def timeAdvance(self: Any) -> Any:
        return self.state["gap"] if self.state["made"] < JOBS else math.inf

    def outputFnc(self: Any) -> Any:
        return {self.out: [Job(self.state["made"], self.time_next[0])]}

    def intTransition(self: Any) -> Any:
        return {"made": self.state["made"] + 1, "gap": random.expovariate(1.0)}


class Server:
    def prepare(self: Any) -> None:
        self.jobs, self.out = self.addInPort("jobs"), self.addOutPort("out")
        self.state, self.left = deque[Job](), math.inf

    def timeAdvance(self: Any) -> Any:
        return self.left

    def outputFnc(self: Any) -> Any:
        return {self.out: [self.state[0]]}

    def intTransition(self: Any) -> Any:
        self.state.popleft()
        self.left = random.expovariate(1.25) if self.state else math.inf
        return self.state

    def extTransition(self: Any, inputs: Any) -> Any:
        self.left = max(self.left - self.elapsed, 0.0) if self.state else random.expovariate(1.25)
        self.state.extend(inputs[self.jobs])
        return self.state


class Sink:
    def prepare(self: Any) -> None:
        self.jobs = self.addInPort("jobs")
        self.state = (0, 0.0)

    def extTransition(self: Any, inputs: Any) -> Any:
        now, jobs = self.time_last[0] + self.elapsed, inputs[self.jobs]
        return self.state[0] + len(jobs), self.state[1] + sum(now - job.created for job in jobs)


class Clock:
    def timeAdvance(self) -> float:
        return 1.0

    def intTransition(self: Any) -> Any:
        return (self.state or 0) + 1


def tied_clocks(package: str) -> list[int]:
    """The ticks of clocks that are all due at once, in Classic DEVS, where `select` decides every step."""
    api = importlib.import_module(package)
    wall, kind = type("Wall", (api.CoupledDEVS,), {})("wall"), type("Clock", (Clock, api.AtomicDEVS), {})
    clocks = [wall.addSubModel(kind(f"clock{number}")) for number in range(CLOCKS)]
    simulator = api.Simulator(wall)
    simulator.setClassicDEVS()
    simulator.setTerminationTime(100)
    simulator.simulate()
    return [clock.state for clock in clocks]


def queue(package: str) -> tuple[int, float]:
    """The jobs that left, and their total time in the system."""
    api = importlib.import_module(package)
    random.seed(1)
    line = type("Line", (api.CoupledDEVS,), {})("line")
    classes: dict[type, Any] = {
        kind: type(kind.__name__, (kind, api.AtomicDEVS), {}) for kind in (Source, Server, Sink)
    }
    parts = [line.addSubModel(classes[kind](kind.__name__)) for kind in [Source, *[Server] * SERVERS, Sink]]
    for part in parts:
        part.prepare()
    for before, after in itertools.pairwise(parts):
        line.connectPorts(before.out, after.jobs)
    api.Simulator(line).simulate()
    count, total = parts[-1].state
    assert count == JOBS
    return count, total


def figures() -> Iterator[Figure]:
    seconds, result = timed(lambda: queue("devsmarkov.pypdevs.simulator"), repeats=3)
    yield Figure("devsmarkov.pypdevs: thousand transitions a second", TRANSITIONS / seconds / 1000)
    minimal, _ = timed(lambda: queue("devsmarkov.pypdevs.minimal"), repeats=3)
    yield Figure("its minimal kernel", TRANSITIONS / minimal / 1000)
    try:
        # With a logger in place, PythonPDEVS does not open its own to the machine's syslog.
        vars(importlib.import_module("pypdevs.logger"))["logger"] = logging.getLogger("pypdevs")
    except ImportError:
        print("PythonPDEVS is not importable, so there is no ratio.")
        return
    peer, expected = timed(lambda: queue("pypdevs.simulator"), repeats=3)
    assert result == expected, "the two must agree to the last bit"
    yield Figure("PythonPDEVS", TRANSITIONS / peer / 1000)
    yield Figure("times as fast as PythonPDEVS", peer / seconds, at_least=4)
    seconds, ticks = timed(lambda: tied_clocks("devsmarkov.pypdevs.simulator"), repeats=3)
    peer, expected_ticks = timed(lambda: tied_clocks("pypdevs.simulator"), repeats=3)
    assert ticks == expected_ticks
    yield Figure(f"the same ratio for {CLOCKS} tied clocks in Classic DEVS", peer / seconds)


def main() -> None:
    report(f"A PythonPDEVS queue of {SERVERS} servers, with messages copied", figures())


if __name__ == "__main__":
    main()
