"""Rates or probabilities between states, as users give them: a matrix, or a mapping of (from, to) pairs."""

import itertools
from collections.abc import Mapping
from typing import Any

import numpy as np

from devsmarkov.kernel import InputError, checks
from devsmarkov.population._coordinates import Coordinates, checked_names


def state_space(what: str, states: Any, rows: tuple[int, ...] = ()) -> Coordinates:
    """From a number of states, or their names."""
    if isinstance(states, int | float | np.integer):
        return Coordinates((*rows, checks.integer(what, states, least=1)))
    names = checked_names(states)
    return Coordinates((*rows, checks.integer(f"The number of {what}", len(names), least=1)), names)


def entries(what: str, table: Any, space: Coordinates) -> dict[tuple[int, int], Any]:
    """The entries of `table`, the diagonal too. Each is a number, or an array with one for each object."""
    count = space.shape[-1]
    if isinstance(table, Mapping):
        if not all(isinstance(pair, tuple) and len(pair) == 2 for pair in table):
            raise InputError(f"{what}: each key must be a pair (from, to), not {list(table)[:3]!r}.")
        return {(space.index(what, a), space.index(what, b)): value for (a, b), value in table.items()}
    if isinstance(table, np.ndarray) and table.ndim == 3:
        table = np.moveaxis(table, 0, -1)
    if not (_has_length(table, count) and all(_has_length(row, count) for row in table)):
        raise InputError(f"{what} must give a {count}-by-{count} matrix, or a mapping {{(from, to): value}}.")
    return {(a, b): table[a][b] for a, b in itertools.product(range(count), repeat=2)}


def _has_length(value: Any, length: int) -> bool:
    is_sequence = isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.ndim > 0)
    return is_sequence and len(value) == length
