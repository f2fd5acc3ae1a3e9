"""The minimal kernel: Parallel DEVS with no rounding, copying or tracing, and an exclusive end time."""

import itertools
import math
from collections.abc import Callable
from typing import Any

from devsmarkov import kernel
from devsmarkov.pypdevs import _models, _tree
from devsmarkov.pypdevs._host import RootHost
from devsmarkov.pypdevs._models import BaseDEVS, Port
from devsmarkov.pypdevs._settings import missing
from devsmarkov.pypdevs._solver import MINIMAL

__all__ = ["AtomicDEVS", "BaseDEVS", "CoupledDEVS", "Port", "Simulator"]

_numbers = itertools.count()


class AtomicDEVS(_models.AtomicDEVS):
    """An atomic model, which here has a `model_id` from the start."""

    def __init__(self, name: Any = None) -> None:
        super().__init__(name)
        self.model_id = next(_numbers)


class CoupledDEVS(_models.CoupledDEVS):
    """A network of models, in which any two ports may be connected."""

    def _check_coupling(self, p1: Port, p2: Port) -> None:
        pass


class Simulator:
    """Runs a model of this module or of `DEVS`. Making it asks each atomic for its first time advance."""

    def __init__(self, model: Any) -> None:
        self.model = self.original_model = model
        _tree.place(model)
        atomics = _tree.atomics_by_level(model)
        for number, atomic in enumerate(atomics):
            atomic.model_id = number
        self._host = RootHost(model, MINIMAL)
        for atomic in atomics:
            self._host.start(atomic)
        self._kernel = kernel.Simulator(self._host)

    def setTerminationTime(self, time: float) -> None:
        """Stop before any event at or after `time`."""
        self._host.end, self._host.condition = kernel.checks.number("time", time, infinite=True), None

    def setTerminationCondition(self, function: Callable[[tuple[float, int], Any], object]) -> None:
        """Stop once `function((time, age), model)` is true of the next event."""
        self._host.end, self._host.condition = math.inf, function

    def simulate(self) -> float:
        """Run, and return the time of the first event that did not happen: infinity if none is left."""
        if not self._host.should_end():
            self._kernel.run()
        return self._host.solver.earliest()

    def __getattr__(self, name: str) -> Any:
        raise missing(name, "The minimal kernel has only the two termination settings; use pypdevs.simulator")
