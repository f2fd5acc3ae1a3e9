"""Functions for use inside rates. Each takes coordinates, plain numbers or arrays of either."""

import functools
from typing import Any

import numpy as np

from devsmarkov.population._terms import State, as_state


def exp(value: Any) -> Any:
    """The exponential."""
    return np.exp(value)


def log(value: Any) -> Any:
    """The natural logarithm."""
    return np.log(value)


def sqrt(value: Any) -> Any:
    """The square root."""
    return np.sqrt(value)


def minimum(first: Any, *others: Any) -> Any:
    """The least of the arguments, or of the items of a single one, as Python's `min`. Not smooth."""
    return functools.reduce(np.minimum, map(_operand, [first, *others] if others else first))


def maximum(first: Any, *others: Any) -> Any:
    """The greatest of the arguments, or of the items of a single one, as Python's `max`. Not smooth."""
    return functools.reduce(np.maximum, map(_operand, [first, *others] if others else first))


def where(condition: Any, if_true: Any, if_false: Any) -> Any:
    """`if_true if condition else if_false`, for a condition on the state. Not smooth."""
    chosen = np.where(_operand(condition), _operand(if_true), _operand(if_false))
    return chosen[()] if isinstance(chosen, np.ndarray) else chosen


def indicator(condition: Any) -> Any:
    """1 where `condition` holds and 0 elsewhere. Not smooth."""
    return 1.0 - np.logical_not(_operand(condition))


def _operand(value: Any) -> Any:
    is_array = isinstance(value, list | tuple | np.ndarray) and not isinstance(value, State)
    return as_state(value) if is_array else value
