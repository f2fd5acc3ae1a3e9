"""The kernel beside xdevs, SimPy and PythonPDEVS, and its cost as models and runs grow.

    python -m benchmarks.kernel [devstone] [queue] [size] [duration]

Times are CPU times with set-up left out. Contestants take turns, and each keeps its best.
"""

import importlib.util
import math
import sys
from collections import deque
from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import devsmarkov as dm
from benchmarks import _devstone, _devstone_peers, _queue_line
from benchmarks._measure import Figure, in_fresh_process, peak_bytes, run_parts, timed

ROUNDS = 3


def best_rates(contestants: dict[str, Callable[[], float]]) -> dict[str, float]:
    rounds = [{name: measure() for name, measure in contestants.items()} for _ in range(ROUNDS)]
    return {name: max(rates[name] for rates in rounds) for name in contestants}


def devstone_rate(engine: _devstone.Engine, kind: str, events: int) -> float:
    model, stones = _devstone.build(engine, kind, 50, 50, events)
    seconds, _ = timed(engine.prepare(model))
    counts, transitions = _devstone.expected(kind, 50, 50, events)
    assert _devstone.counted(stones) == counts, (kind, _devstone.counted(stones), counts)
    return transitions / seconds


def devstone() -> Iterator[Figure]:
    peers = {"xdevs": _devstone_peers.xdevs()}
    if importlib.util.find_spec("pypdevs"):
        peers["PythonPDEVS"] = _devstone_peers.pythonpdevs()
    for kind, events, target in [("LI", 10, 40), ("HI", 1, 20), ("HO", 1, 20)]:
        contestants = {name: partial(devstone_rate, engine, kind, events) for name, engine in peers.items()}
        rates = best_rates({"ours": partial(devstone_rate, _devstone.OURS, kind, 30 * events), **contestants})
        yield Figure(f"{kind} 50 x 50: million transitions a second", rates["ours"] / 1e6)
        for name in peers:
            least = target if name == "xdevs" else -math.inf
            yield Figure(f"{kind} 50 x 50: times {name}", rates["ours"] / rates[name], at_least=least)


def queue_rate(build: Callable[[], _queue_line.Run], until: float) -> float:
    seconds, (jobs, mean_time) = timed(partial(build(), until))
    assert abs(mean_time - 40) < 1000 / math.sqrt(until), mean_time
    return 22 * jobs / seconds


def queue() -> Iterator[Figure]:
    rates = best_rates(
        {
            "SimPy": partial(queue_rate, _queue_line.in_simpy, 1e4),
            "plain Python": partial(queue_rate, _queue_line.in_python, 1e5),
            "blocks": partial(queue_rate, _queue_line.from_blocks, 4e5),
        }
    )
    for name, target in [("plain Python", 5), ("blocks", 20)]:
        yield Figure(f"{name}: million transitions a second", rates[name] / 1e6)
        yield Figure(f"{name}: times SimPy", rates[name] / rates["SimPy"], at_least=target)


class Costs(NamedTuple):
    """Of one atomic, or one transition."""

    setup_seconds: float
    memory: float
    transition_seconds: float


def costs(model: str, size: int) -> Costs:
    def set_up() -> dm.Simulator[dm.Coupled]:
        if model == "DEVStone LI":
            side = round(math.sqrt(size)) + 1
            return dm.Simulator(_devstone.build(_devstone.OURS, "LI", side, side, 10**6)[0])
        return dm.Simulator(_queue_line.ring(size, blocks=model == "ring of blocks"))

    def transition_seconds() -> float:
        before = simulator.transitions
        seconds, _ = timed(lambda: simulator.run(simulator.now + 400_000 / size))
        return seconds / (simulator.transitions - before)

    dm.Simulator(_queue_line.ring(10, blocks=True)).run(1)  # whatever is loaded at first use is not counted
    before = peak_bytes()
    setup, simulator = timed(set_up)
    transition = min(transition_seconds() for _ in range(ROUNDS))
    return Costs(setup / size, (peak_bytes() - before) / size, transition)


def size() -> Iterator[Figure]:
    for model in ("DEVStone LI", "ring of blocks", "ring in Python"):
        rounds = [
            [in_fresh_process(costs, model, atomics) for atomics in (10_000, 100_000)] for _ in range(2)
        ]
        small, large = (Costs(*map(min, *runs)) for runs in zip(*rounds, strict=True))
        yield Figure(f"{model}: microseconds of set-up an atomic", large.setup_seconds * 1e6)
        yield Figure(
            f"{model}: that at 100,000 over 10,000", large.setup_seconds / small.setup_seconds, at_most=1.5
        )
        if model == "ring in Python":
            yield Figure(f"{model}: bytes of the model's own empty deque", sys.getsizeof(deque()))
        yield Figure(f"{model}: bytes an atomic at 10,000", small.memory, at_most=1500)
        yield Figure(f"{model}: bytes an atomic at 100,000", large.memory, at_most=1500)
        yield Figure(f"{model}: nanoseconds a transition", large.transition_seconds * 1e9)
        ratio = large.transition_seconds / small.transition_seconds
        yield Figure(f"{model}: that at 100,000 over 10,000", ratio, at_most=2)


def growth(build: Callable[[], _queue_line.Run], until: float) -> int:
    run = build()
    run(until / 100)
    before = peak_bytes()
    run(until)
    return peak_bytes() - before


def duration() -> Iterator[Figure]:
    for name, build in [("plain Python", _queue_line.in_python), ("blocks", _queue_line.from_blocks)]:
        grown = in_fresh_process(growth, build, 5e5)
        yield Figure(f"{name}: MB gained from 5,000 to 500,000 jobs", grown / 1e6, at_most=1)


PARTS = {"devstone": devstone, "queue": queue, "size": size, "duration": duration}


if __name__ == "__main__":
    run_parts("Kernel", PARTS)
