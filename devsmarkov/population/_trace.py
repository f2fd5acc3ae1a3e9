"""Calling a user's function once, on symbols, to learn its formula."""

import contextlib
import inspect
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from devsmarkov.kernel import InputError
from devsmarkov.population._coordinates import Coordinates
from devsmarkov.population._expressions import SIZE, Expression, contains, coordinate
from devsmarkov.population._terms import Term, UntraceableError, as_state, expression_of


class Tracer:
    """Traces functions of the state `x`, or of `x` and the size `n`."""

    def __init__(self, coordinates: Coordinates) -> None:
        self._columns = coordinates.columns
        terms = [Term(coordinate(index)) for index in range(coordinates.dimension)]
        self._terms = np.array(terms, dtype=object).reshape(coordinates.shape)

    def call(self, function: Any, *arguments: object) -> Any:
        """The function's own result. The size follows `arguments` if the function has room for it."""
        if not callable(function):
            return function
        size = [Term(SIZE)] if required_arguments(function) > 1 + len(arguments) else []
        return function(as_state(self._terms, self._columns), *arguments, *size)

    def number(self, what: str, function: Any, *arguments: object) -> Expression:
        with tracing(what):
            return checked_expression(self.call(function, *arguments))

    def array(self, what: str, function: Any) -> NDArray[np.object_]:
        """The expressions of a function that gives a number or an array."""
        with tracing(what):
            values = np.array(self.call(function), dtype=object)
            expressions = np.empty(values.shape, dtype=object)
            for index, value in np.ndenumerate(values):
                expressions[index] = checked_expression(value)
            return expressions


@contextlib.contextmanager
def tracing(what: str, outcome: str = "cannot be traced") -> Iterator[None]:
    """Turn whatever a user's function raises into an error that says which function it was."""
    try:
        yield
    except Exception as error:
        # NumPy wraps the refusal of a float in an error of its own.
        cause = error.__cause__ if isinstance(error.__cause__, UntraceableError) else error
        reason = str(cause) if isinstance(cause, UntraceableError) else f"{type(cause).__name__}: {cause}"
        raise InputError(f"{what} {outcome}: {reason.rstrip('.')}.") from error


def checked_expression(value: object) -> Expression:
    expression = expression_of(value)
    if contains(expression, "unreal"):
        raise ArithmeticError(f"{expression!s:.80} is not a finite real number")
    return expression


def required_arguments(function: Any) -> int:
    """Arguments with defaults do not count: `lambda x, i=i` is how a loop's variable is captured."""
    if inspect.isfunction(function) and not hasattr(function, "__wrapped__"):
        return function.__code__.co_argcount - len(function.__defaults__ or ())
    try:
        parameters = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return 1
    return sum(p.default is p.empty and p.kind <= p.POSITIONAL_OR_KEYWORD for p in parameters)
