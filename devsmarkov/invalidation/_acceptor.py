"""Theorem 1 as an acceptor, which stops a running frame."""

import math
from array import array
from typing import Any

import numpy as np

from devsmarkov.frames import Acceptor
from devsmarkov.invalidation._criterion import Criterion, Quality
from devsmarkov.invalidation._lyapunov import Lyapunov, StateFunction
from devsmarkov.invalidation._observations import Array, require_finite
from devsmarkov.invalidation._verdict import Evidence, Invalidation, evidence
from devsmarkov.kernel import InputError


class StopWhenInvalidated(Acceptor):
    """Ends the run at the first state that invalidates the model. Each message is a state: a row of numbers.

    The arguments are those of `invalidate`. The acceptor keeps V at each step, but no more than two states.
    """

    def __init__(
        self,
        lyapunov: StateFunction | None = None,
        *,
        quality: Quality | None = None,
        tolerance: float = 0.0,
        initial: StateFunction | None = None,
        name: str | None = None,
    ) -> None:
        super().__init__(name)
        self._criterion = Criterion(lyapunov, quality, tolerance, initial)
        self._function: Lyapunov | None = None
        self._nodes: tuple[str, ...] = ()
        self._values, self._times = array("d"), array("d")
        self._lowest: tuple[int, Array] | None = None
        self._allowance = math.inf
        self._found = Evidence()

    @property
    def result(self) -> Invalidation:
        """The verdict on the states so far."""
        if len(self._values) < 2:
            raise InputError(f"{self.path} has seen {len(self._values)} of the two states that a test needs.")
        values, times = np.array(self._values), np.array(self._times)
        tolerance = self._criterion.tolerance
        return Invalidation(self.stopped, values, tolerance, self._nodes, times, "time", *self._found)

    def should_stop(self, message: Any) -> bool:
        row, state = len(self._values), self._state(message)
        if self._function is None:
            self._function = self._criterion.function(state[0], self._nodes)
        value = float(self._function.values(state, self._place)[0])
        self._values.append(value)
        self._times.append(self.now)

        least = math.inf if self._lowest is None else self._values[self._lowest[0]]
        if self._lowest is not None and value - least > self._allowance:
            earlier, start = self._lowest
            self._found = evidence(self._function, (earlier, row), np.vstack([start, state]), self._place)
            return True
        if value <= least and self._criterion.admissible(state, self._place)[0]:
            if self._lowest is None:
                self._allowance = self._criterion.allowance(self._function, value)
            self._lowest = row, state
        return False

    def _state(self, message: Any) -> Array:
        """A copy of the message, as an array of one row."""
        try:
            state = np.array(message, dtype=float).reshape(1, -1)
        except (TypeError, ValueError):
            raise InputError(
                f"{self._place(0)}: a state must be a row of numbers, not {message!r}."
            ) from None
        self._nodes = self._nodes or tuple(map(str, range(state.size)))
        if state.size != len(self._nodes):
            raise InputError(
                f"{self._place(0)}: a state has {state.size} values, but the first had {len(self._nodes)}."
            )
        require_finite(state, self._nodes, self._place)
        return state

    def _place(self, row: int) -> str:
        return f"{self.path} at t={self.now:.12g}"
