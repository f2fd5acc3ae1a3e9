"""One of our models as an atomic of PythonPDEVS."""

import functools
import importlib
import importlib.util
import sys
from collections import deque
from typing import Any

from devsmarkov.kernel import Input, Model, Output, Simulator, ports_of
from devsmarkov.pypdevs._embedded import twin_of


class _Exported:
    """Runs a simulator of ours one step for each transition. `_exported_class` adds the base class.

    The simulator keeps exact time. Each time advance aims at its next event from PythonPDEVS's rounded clock,
    so the rounding never adds up.
    """

    state: Any
    elapsed: float
    time_last: tuple[float, int]
    time_next: tuple[float, int]
    addInPort: Any
    addOutPort: Any

    def __init__(self, model: Model, seed: int, classic: bool) -> None:
        self.simulator = Simulator(model, seed=seed)
        super().__init__(model.name)  # type: ignore[call-arg]
        self.state = model
        self._classic = classic
        self._inputs = {
            self.addInPort(port.name): port for port in ports_of(model) if isinstance(port, Input)
        }
        self._outputs = {
            port: self.addOutPort(port.name) for port in ports_of(model) if isinstance(port, Output)
        }
        self._waiting: deque[dict[Any, Any]] = deque()  # outputs that have yet to leave, one entry a step
        self._stepping = False
        self._origin: float | None = None  # PythonPDEVS's time at our time 0
        self._clock = 0.0

    def __reduce_ex__(self, protocol: object) -> tuple[Any, ...]:
        return _blank, (), vars(self)

    def port(self, port: Any) -> Any:
        """The PythonPDEVS port for one of the model's, which is given itself or by name."""
        inputs = [(ours, theirs) for theirs, ours in self._inputs.items()]
        return twin_of(port, [*inputs, *self._outputs.items()], self.state.name)

    def timeAdvance(self) -> float:
        if self._origin is None:
            self._origin = self._clock = self.time_last[0]
        if self._waiting or self.simulator.next_time == self.simulator.now:
            return 0.0
        return max(0.0, self._origin + self.simulator.next_time - self._clock)

    def outputFnc(self) -> dict[Any, Any]:
        if not self._waiting:
            self._begin_step()
        return self._waiting.popleft() if self._waiting else {}

    def intTransition(self) -> Any:
        return self.confTransition({})

    def confTransition(self, inputs: dict[Any, Any]) -> Any:
        self._clock = round(self.time_next[0], 6)
        return self._take(inputs, self.simulator.now)

    def extTransition(self, inputs: dict[Any, Any]) -> Any:
        self._clock = round(self.time_last[0] + self.elapsed, 6)
        time = max(self._clock - (self._origin or 0.0), self.simulator.now)
        return self._take(inputs, min(time, self.simulator.next_time))

    def _take(self, inputs: dict[Any, Any], time: float) -> Any:
        arrivals = [
            (port, value) for port, bag in inputs.items() for value in ([bag] if self._classic else bag)
        ]
        for port, value in arrivals:
            self.simulator.inject(self._inputs[port], value, at=time)
        if arrivals and not self._stepping:
            self._begin_step()  # if an event of ours is due too, its outputs leave in the next step
        if self._stepping:
            self._stepping = False
            self.simulator.step()
        return self.state

    def _begin_step(self) -> None:
        self._stepping = True
        bags = {self._outputs[port]: bag for port, bag in self.simulator._send_outputs().items()}
        if self._classic:
            for k in range(max(map(len, bags.values()), default=0)):
                self._waiting.append({port: bag[k] for port, bag in bags.items() if k < len(bag)})
        elif bags:
            self._waiting.append(bags)


def to_pypdevs(model: Model, *, seed: int = 0, classic: bool = False) -> Any:
    """Wrap one of our models, atomic or coupled, as an `AtomicDEVS`. Connect it by its `port(...)`.

    The base class is that of whatever `import pypdevs` gives, or else ours. `state` is `model`, and
    `simulator` is the one that runs it, from `seed`. Pass `classic=True` for a run with `setClassicDEVS`.
    """
    return _exported_class()(model, seed, bool(classic))


def _exported_class() -> Any:
    found = "pypdevs" in sys.modules or importlib.util.find_spec("pypdevs")
    return _derived_from(
        importlib.import_module("pypdevs.DEVS" if found else f"{__package__}.DEVS").AtomicDEVS
    )


@functools.cache
def _derived_from(base: type) -> type:
    return type("Exported", (_Exported, base), {"__module__": __name__})


def _blank() -> Any:
    return object.__new__(_exported_class())
