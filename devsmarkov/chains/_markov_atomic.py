"""A finite Markov block: three pure functions of a state, which can be both simulated and enumerated."""

import math
from collections.abc import Hashable, Mapping
from typing import Any

from devsmarkov.kernel import Atomic, Input, ModelError, Output, checks, ports_of
from devsmarkov.kernel._tree import place_of


class _Instant(float):
    """An infinite rate that knows its weight among the other infinite rates of a state."""

    weight: float
    __array_ufunc__ = None  # so that a NumPy factor does not make it a plain infinity

    def __mul__(self, factor: float) -> float:
        return instant(self.weight * factor)

    __rmul__ = __mul__

    def __truediv__(self, divisor: float) -> float:
        return instant(self.weight / divisor)


def instant(weight: float = 1.0) -> float:
    """The rate of a jump that takes no time. Among several, one is chosen in proportion to `weight`.

    `math.inf` is the same as `instant(1)`, but only this can be scaled: `0.3 * math.inf` is still `math.inf`.
    """
    rate = _Instant(math.inf)
    rate.weight = checks.non_negative("weight", weight)
    return rate


class MarkovAtomic(Atomic):
    """Subclass it with `rates`, `emit` and `react`, which must depend on their arguments alone.

    `state` is the current state: any hashable value but None. `to_chain` starts from `initial_state`.
    A block with very many states sets `keeps_times` to False, and then records no time in state.
    """

    keeps_times = True

    def __init__(self, state: Hashable, name: str | None = None) -> None:
        super().__init__(name)
        self.state: Any = checked_state(self, state, "state=")
        self.__first: Any = None
        self.__next: Any = None
        self._entered = 0.0
        self.__times: dict[Any, float] = {}

    def rates(self, state: Any) -> Mapping[Any, float]:
        """`{next state: rate}`. A jump to `state` itself still emits, and an infinite rate takes no time."""
        return {}

    def emit(self, state: Any, next_state: Any) -> Mapping[Output, Any]:
        """`{port: value}`, sent on a jump. A change made by `react` sends nothing."""
        return {}

    def react(self, state: Any, port: Input, value: Any) -> Any:
        """The state after one input. Inputs that arrive together are taken in the order of their ports."""
        return state

    @property
    def initial_state(self) -> Any:
        """The state that the block started from, or will."""
        return self.state if self.__first is None else self.__first

    def time_in_state(self) -> dict[Any, float]:
        """The time spent so far in each state visited."""
        if not self.keeps_times:
            raise _refusal(self, "it records no time in state, as keeps_times is False")
        return self.__times | {self.state: self.__times.get(self.state, 0.0) + self.now - self._entered}

    def time_shares(self) -> dict[Any, float]:
        """`time_in_state` as shares of the time so far."""
        return shares_of(self, self.time_in_state())

    def initialize(self) -> None:
        self.__first = checked_state(self, self.state, "state=")
        self._entered = self.now
        self.__schedule()

    def output(self) -> None:
        for port, value in messages_of(self, self.state, self.__next).items():
            port.send(value)

    def internal(self) -> None:
        self.__enter(self.__next)

    def external(self, elapsed: float) -> None:
        state = self.state
        for port in ports_of(self):
            if isinstance(port, Input):
                for value in port:
                    state = checked_state(self, self.react(state, port, value), "react()")
        if state != self.state:
            self.__enter(state)

    def __enter(self, state: Any) -> None:
        now = self.now
        self._spend(self.state, now - self._entered)
        self.state, self._entered = state, now
        self.__schedule()

    def _spend(self, state: Any, duration: float) -> None:
        """Account for a stay that has just ended."""
        if self.keeps_times:
            self.__times[state] = self.__times.get(state, 0.0) + duration

    def __schedule(self) -> None:
        weights, at_once = jumps_of(self, self.state)
        if not weights:
            self.passivate()
            return
        total = sum(weights.values())
        self.hold(0.0 if at_once else self.rng.exponential(1 / total))
        left = total * self.rng.random()
        for self.__next, weight in weights.items():
            left -= weight
            if left < 0:
                break


def shares_of(block: Atomic, times: dict[Any, float]) -> dict[Any, float]:
    """Times as shares of their sum."""
    total = math.fsum(times.values())
    if total == 0:
        raise ModelError(f"{place_of(block)}: no time has passed, so there are no time shares yet.")
    return {state: time / total for state, time in times.items()}


def jumps_of(block: MarkovAtomic, state: Any) -> tuple[dict[Any, float], bool]:
    """The jumps that can be next, with their rates or weights, and whether they take no time."""
    rates = block.rates(state)
    if not isinstance(rates, dict | Mapping) or None in rates:
        raise _refusal(block, f"rates({state!r}) must give {{next state: rate}}, not {rates!r}")
    timed, at_once = {}, {}
    for target, rate in rates.items():
        if not (hasattr(rate, "__float__") and getattr(rate, "size", 1) == 1 and rate >= 0):
            raise _refusal(block, f"the rate from {state!r} to {target!r} must be zero or more, not {rate!r}")
        if 0 < rate < math.inf:
            timed[target] = float(rate)
        elif rate and getattr(rate, "weight", 1.0):
            at_once[target] = getattr(rate, "weight", 1.0)
    return at_once or timed, bool(at_once)


def messages_of(block: MarkovAtomic, state: Any, next_state: Any) -> Mapping[Output, Any]:
    """What `block` sends on a jump."""
    messages = block.emit(state, next_state) or {}
    if not isinstance(messages, dict | Mapping) or not all(
        isinstance(port, Output) and port.model is block for port in messages
    ):
        call = f"emit({state!r}, {next_state!r})"
        raise _refusal(block, f"{call} must give {{an output port of this block: value}}, not {messages!r}")
    return messages


def checked_state(block: MarkovAtomic, state: Any, origin: str) -> Any:
    """`state`, if it can be one."""
    if state is None:
        raise _refusal(block, f"{origin} must give a state, not None")
    try:
        hash(state)
    except TypeError:
        raise _refusal(
            block, f"{origin} must give a hashable state, such as a tuple, not {state!r}"
        ) from None
    return state


def _refusal(block: MarkovAtomic, complaint: str) -> ModelError:
    return ModelError(f"{place_of(block)}: {complaint}.")
