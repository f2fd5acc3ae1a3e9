"""The DEVStone models of Glinsky and Wainer, built alike on any engine, and their closed-form counts."""

from collections.abc import Callable
from typing import Any, NamedTuple

import devsmarkov as dm


class Counts(NamedTuple):
    internal: int
    external: int
    messages: int


class Engine(NamedTuple):
    """How to build and run on one engine. Levels have the ports `in1`, `in2`, `out1` and `out2`."""

    level: Callable[[], Any]
    stone: Callable[[], Any]  # has `in1` and `out1`, and counts `internals`, `externals` and `messages`
    source: Callable[[int], Any]  # sends on `out1` at t = 1, 2, ...
    add: Callable[[Any, Any], object]
    connect: Callable[[Any, Any, Any], object]
    prepare: Callable[[Any], Callable[[], object]]  # sets a model up, and gives what runs it


def expected(kind: str, width: int, depth: int, events: int) -> tuple[Counts, int]:
    """The calls of each kind, and the transitions, in which a confluent pair of calls counts once."""
    n = width - 1
    calls = (depth - 1) * (n if kind == "LI" else n * (n + 1) // 2) + 1
    confluent = 0 if kind == "LI" else (depth - 1) * n * (n - 1) // 2
    return Counts(*[events * calls] * 3), events * (2 * calls - confluent)


def counted(stones: list[Any]) -> Counts:
    return Counts(*(sum(getattr(s, name) for s in stones) for name in ("internals", "externals", "messages")))


def build(engine: Engine, kind: str, width: int, depth: int, events: int) -> tuple[Any, list[Any]]:
    """The model with its source, and its atomics."""
    inner = engine.stone()
    stones = [inner]
    for number in range(depth):
        level = _around(engine, inner, both=kind == "HO" and number > 0)
        if number:
            stones += _row(engine, level, kind, width - 1)
        inner = level
    top, source = engine.level(), engine.source(events)
    engine.add(top, source)
    engine.add(top, inner)
    for port in (inner.in1, inner.in2)[: 1 + (kind == "HO")]:
        engine.connect(top, source.out1, port)
    return top, stones


def _around(engine: Engine, inner: Any, both: bool) -> Any:
    level = engine.level()
    engine.add(level, inner)
    engine.connect(level, level.in1, inner.in1)
    engine.connect(level, inner.out1, level.out1)
    if both:
        engine.connect(level, level.in1, inner.in2)
    return level


def _row(engine: Engine, level: Any, kind: str, count: int) -> list[Any]:
    row = [engine.stone() for _ in range(count)]
    for k, stone in enumerate(row):
        engine.add(level, stone)
        engine.connect(level, level.in2 if kind == "HO" else level.in1, stone.in1)
        if k and kind != "LI":
            engine.connect(level, row[k - 1].out1, stone.in1)
        if kind == "HO":
            engine.connect(level, stone.out1, level.out2)
    return row


class Level(dm.Coupled):
    def __init__(self) -> None:
        super().__init__()
        self.in1, self.in2 = self.add_input("in1"), self.add_input("in2")
        self.out1, self.out2 = self.add_output("out1"), self.add_output("out2")


class Stone(dm.Atomic):
    def __init__(self) -> None:
        super().__init__()
        self.in1, self.out1 = self.add_input("in1"), self.add_output("out1")
        self.internals = self.externals = self.messages = 0

    def output(self) -> None:
        self.out1.send(0)

    def internal(self) -> None:
        self.internals += 1

    def external(self, elapsed: float) -> None:
        self.externals += 1
        self.messages += len(self.in1)
        self.hold(0.0)


class Source(dm.Atomic):
    def __init__(self, events: int) -> None:
        super().__init__()
        self.out1, self.left = self.add_output("out1"), events

    def time_advance(self) -> float:
        return 1.0 if self.left else float("inf")

    def output(self) -> None:
        self.out1.send(0)

    def internal(self) -> None:
        self.left -= 1


OURS = Engine(Level, Stone, Source, dm.Coupled.add, dm.Coupled.connect, lambda top: dm.Simulator(top).run)
