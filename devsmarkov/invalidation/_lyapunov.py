"""The Lyapunov functions that data is tested with: the allocation model's, and a user's own."""

from collections.abc import Callable
from typing import Any, Protocol, TypeAlias

import numpy as np

from devsmarkov.invalidation._ideal import common_level
from devsmarkov.invalidation._observations import Array
from devsmarkov.kernel import InputError

StateFunction: TypeAlias = Callable[[Array], Any]
Place: TypeAlias = Callable[[int], str]

# Relative sizes of a rise that is put down to rounding, and of a change of total put down to printed digits.
ROUNDING = 1e-12
PRINTED_DIGITS = 1e-6


class Lyapunov(Protocol):
    """A function of states. Each method takes a state in each row; `place` names a row in a message."""

    scale: float
    """The size of the numbers that a value is computed from, where known, and so of its rounding error."""

    def values(self, points: Array, place: Place) -> Array:
        """The function's values, after any checks that the states must pass."""

    def gradients(self, points: Array, place: Place) -> Array | None:
        """The function's gradients, if they are known."""

    def reduce(self, gradient: Array, direction: Array) -> tuple[Array, Array]:
        """A gradient and a move, in the coordinates that they are reported in."""


class ExcessLoad:
    """Ruiz and Finke's V: the greatest load less the ideal one, for states with the total of `first`.

    With unequal qualities it is the greatest level (load + 1) / quality of a node that holds load, less the
    ideal level, times the mean quality.
    """

    def __init__(self, first: Array, nodes: tuple[str, ...], weights: Array, tolerance: float) -> None:
        if len(nodes) < 2:
            raise InputError(
                "The allocation model needs the loads of at least two nodes, a column for each, not one. "
                "To test a single series, give a Lyapunov function."
            )
        self.nodes, self.total = nodes, float(first.sum())
        if weights.min() == weights.max():
            self.slopes = np.ones(len(nodes))
            self.ideal = np.full(len(nodes), self.total / len(nodes))
            self.scale = abs(self.total) / len(nodes)
        else:
            level = common_level(max(self.total, 0.0), weights)
            self.slopes, self.ideal = weights.mean() / weights, weights * level - 1
            self.scale = float(weights.mean()) * level
        self.noise = tolerance + ROUNDING * abs(self.total)
        self.drift = len(nodes) * tolerance + PRINTED_DIGITS * abs(self.total)

    def values(self, points: Array, place: Place) -> Array:
        self._require_allocations(points, place)
        excess: Array = self._excess(points).max(axis=0)
        # With no load at all there is no node to take the maximum over.
        return np.where(np.isneginf(excess), 0.0, excess)

    def gradients(self, points: Array, place: Place) -> Array:
        fullest = self._excess(points).argmax(axis=0)
        gradients = np.zeros_like(points)
        gradients[np.arange(len(points)), fullest] = self.slopes[fullest]
        return gradients

    def reduce(self, gradient: Array, direction: Array) -> tuple[Array, Array]:
        """The paper's coordinates leave out the last load, which the total fixes."""
        return gradient[:-1] - gradient[-1], direction[:-1]

    def _excess(self, points: Array) -> Array:
        """A row for each node: NumPy takes the maximum of long rows much faster than that of short ones."""
        excess: Array = np.subtract(points.T, self.ideal[:, None], order="C")
        excess *= self.slopes[:, None]
        for node in np.flatnonzero(self.ideal < 0):
            excess[node, points[:, node] <= self.noise] = -np.inf
        return excess

    def _require_allocations(self, points: Array, place: Place) -> None:
        if points.min() < -self.noise:
            row, node = np.argwhere(points < -self.noise)[0].tolist()
            raise InputError(
                f"{place(row)}: the load of node {self.nodes[node]!r} is {points[row, node]:g}, below zero."
            )
        totals = points @ np.ones(len(self.nodes))
        changed = np.abs(totals - self.total) > self.drift
        if changed.any():
            row = int(changed.argmax())
            raise InputError(
                f"{place(row)}: the loads sum to {totals[row]:.10g}, not {self.total:.10g} as at first: "
                "the total is not conserved. Leave out any column that is not a node, or give a tolerance "
                "if the data is noisy."
            )


class GivenFunction:
    """A user's function of one state, or of all states at once if `vectorized`."""

    scale = 0.0

    def __init__(self, function: StateFunction, gradient: StateFunction | None, vectorized: bool) -> None:
        self.function, self.gradient, self.vectorized = function, gradient, vectorized

    def values(self, points: Array, place: Place) -> Array:
        return evaluate("lyapunov", self.function, points, place, self.vectorized, (len(points),))

    def gradients(self, points: Array, place: Place) -> Array | None:
        if self.gradient is None:
            return None
        return evaluate("gradient", self.gradient, points, place, self.vectorized, points.shape)

    def reduce(self, gradient: Array, direction: Array) -> tuple[Array, Array]:
        return gradient, direction


def evaluate(
    name: str, function: StateFunction, points: Array, place: Place, vectorized: bool, shape: tuple[int, ...]
) -> Array:
    """Call a user's function on the states, which it cannot change, and check its answers."""
    points = points.view()
    points.flags.writeable = False
    answers = function(points) if vectorized else [function(point) for point in points]
    try:
        values = np.array(answers, dtype=float).reshape(shape)
    except (TypeError, ValueError):
        wanted = "one number" if len(shape) == 1 else f"{shape[1]} numbers"
        raise InputError(f"{name} must give {wanted} for each state.") from None
    if not np.isfinite(values).all():
        row = int(np.argwhere(~np.isfinite(values))[0, 0])
        raise InputError(f"{place(row)}: {name} gives {values[row]}, which is not finite.")
    return values
