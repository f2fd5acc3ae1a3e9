"""DEVStone's atomics for xdevs and PythonPDEVS. Each function imports its peer, which may be absent."""

import itertools
import logging
import math
from collections.abc import Callable
from typing import Any

from benchmarks._devstone import Engine


def xdevs() -> Engine:
    from xdevs import models
    from xdevs.sim import Coordinator

    def add_ports(model: Any, *names: str) -> None:
        for name in names:
            setattr(model, name, port := models.Port(int, name))
            (model.add_in_port if name.startswith("in") else model.add_out_port)(port)

    class Base(models.Atomic):  # type: ignore[misc]
        def __init__(self, events: int = 0) -> None:
            super().__init__()
            add_ports(self, "in1", "out1")
            self.left = events
            self.internals = self.externals = self.messages = 0

        def initialize(self) -> None:
            self.sigma = 1.0 if self.left else math.inf

        def exit(self) -> None:
            pass

        def lambdaf(self) -> None:
            self.out1.add(0)

        def deltext(self, e: float) -> None:
            self.externals += 1
            self.messages += len(self.in1)
            self.sigma = 0.0

    class Stone(Base):
        def deltint(self) -> None:
            self.internals += 1
            self.sigma = math.inf

    class Source(Base):
        def deltint(self) -> None:
            self.left -= 1
            self.initialize()

    def level() -> Any:
        add_ports(model := models.Coupled(), "in1", "in2", "out1", "out2")
        return model

    def prepare(top: Any) -> Callable[[], object]:
        coordinator = Coordinator(top)
        coordinator.initialize()
        return coordinator.simulate_time  # type: ignore[no-any-return]

    return Engine(level, Stone, Source, models.Coupled.add_component, models.Coupled.add_coupling, prepare)


def pythonpdevs() -> Engine:
    from pypdevs import DEVS, logger
    from pypdevs.simulator import Simulator

    logger.logger = logging.getLogger("pypdevs")  # or it would send its log to a syslog server
    names = map(str, itertools.count())

    class Stone(DEVS.AtomicDEVS):  # type: ignore[misc]
        def __init__(self) -> None:
            super().__init__(next(names))
            self.in1, self.out1 = self.addInPort(), self.addOutPort()
            self.internals = self.externals = self.messages = 0
            self.state = math.inf

        def timeAdvance(self) -> float:
            return self.state

        def outputFnc(self) -> dict[Any, list[int]]:
            return {self.out1: [0]}

        def intTransition(self) -> float:
            self.internals += 1
            return math.inf

        def extTransition(self, inputs: dict[Any, list[int]]) -> float:
            self.externals += 1
            self.messages += len(inputs[self.in1])
            return 0.0

    class Source(Stone):
        def __init__(self, events: int) -> None:
            super().__init__()
            self.left, self.state = events, 1.0

        def intTransition(self) -> float:
            self.left -= 1
            return 1.0 if self.left else math.inf

    class Level(DEVS.CoupledDEVS):  # type: ignore[misc]
        def __init__(self) -> None:
            super().__init__(next(names))
            self.in1, self.in2 = self.addInPort(), self.addInPort()
            self.out1, self.out2 = self.addOutPort(), self.addOutPort()

    return Engine(
        Level, Stone, Source, Level.addSubModel, Level.connectPorts, lambda top: Simulator(top).simulate
    )
