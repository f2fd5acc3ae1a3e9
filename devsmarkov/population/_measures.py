"""A quantity whose mean is asked for: the whole state, one coordinate, or a function of the state."""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np

from devsmarkov.kernel import InputError
from devsmarkov.population import _expressions
from devsmarkov.population._coordinates import Coordinates
from devsmarkov.population._expressions import SIZE, Expression, Floats, coordinate
from devsmarkov.population._trace import Tracer

Quantity: TypeAlias = Callable[..., Any] | str | int | None


class Measure:
    """One expression for each number of the quantity, which is an array of `shape`."""

    def __init__(self, coordinates: Coordinates, of: Quantity) -> None:
        self._dimension = coordinates.dimension
        self._indices = None
        self.expressions: list[Expression]
        if callable(of):
            traced = Tracer(coordinates).array("The function of the state", of)
            self.shape, self.expressions = traced.shape, list(traced.flat)
        else:
            indices = np.arange(coordinates.dimension).reshape(coordinates.shape)
            self._indices = indices if of is None else indices[..., coordinates.index("of", of)]
            self.shape = self._indices.shape
            self.expressions = list(map(coordinate, self._indices.ravel().tolist()))

    @property
    def is_linear(self) -> bool:
        return self._indices is not None or all(map(_is_linear, self.expressions))

    def values(self, states: Floats, size: int) -> Floats:
        """The quantity at each flat state along the last axis of `states`."""
        if self._indices is not None:
            return states[..., self._indices]
        exact = [_expressions.exact(expression.subs({SIZE: size})) for expression in self.expressions]
        evaluate = _expressions.Evaluator(exact, self._dimension)
        values = np.array([evaluate(state) for state in states.reshape(-1, self._dimension)])
        if not np.isfinite(values).all():
            raise InputError(
                f"The function of the state is {values[~np.isfinite(values)][0]} at a state that was "
                "visited. Guard it with where(condition, value, 0)."
            )
        return values.reshape(states.shape[:-1] + self.shape)


def _is_linear(expression: Expression) -> bool:
    varying = [part for part in expression.args if _expressions.coordinates_in(part)]
    if expression.is_Add or (expression.is_Mul and len(varying) == 1):
        return all(map(_is_linear, varying))
    return not varying
