"""Telling the columns of nodes from the column of times, in a table of any origin."""

from collections.abc import Iterable, Sequence
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from devsmarkov.invalidation._clock import is_time_name, require_forwards
from devsmarkov.invalidation._lyapunov import PRINTED_DIGITS
from devsmarkov.invalidation._observations import Array, Observations
from devsmarkov.kernel import InputError, checks, warn


class Columns(Protocol):
    """A table with named columns: a file's, or a data frame's."""

    title: str
    names: Sequence[str]

    def place(self, row: int) -> str:
        """Where a row stands, for a message."""

    def is_clock(self, column: int) -> bool:
        """Whether the column holds times that are not numbers."""

    def is_text(self, column: int) -> bool:
        """Whether the column begins with words and no numbers, as one of remarks does."""

    def clock(self, column: int) -> NDArray[Any]:
        """The values of such a column."""

    def numbers(self, columns: list[int]) -> Array:
        """The values of other columns, with NaN for what is missing."""


def arrange(table: Columns, time: str | None = None, nodes: Iterable[str] | None = None) -> Observations:
    """The observations in `table`. `time` and `nodes` name their columns, or are worked out."""
    everything = range(len(table.names))
    chosen = None if nodes is None else checks.each("nodes", nodes, lambda _, name: _find(table, name))
    if chosen is not None and len(set(chosen)) < len(chosen):
        raise InputError("nodes names the same column twice.")
    others = [k for k in everything if k not in (chosen or [])]
    clocks = [k for k in others if table.is_clock(k) or _is_time(table.names[k], k)]
    if time is not None:
        clocks = [_find(table, time)]
        if clocks[0] not in others:
            raise InputError(f"The column {time!r} cannot be both the time and one of the nodes.")
    columns = _without_text(table, [k for k in everything if k not in clocks]) if chosen is None else chosen
    counters = [k for k in clocks if not table.is_clock(k)]
    values = table.numbers(columns + counters)
    numbers = dict(zip(columns + counters, values.T, strict=True))

    if time is None and nodes is None and len(values) > 1 and columns:
        clocks = _by_conservation(table, numbers, columns, clocks)
        columns = sorted(set(numbers) - set(clocks))
    if not columns:
        raise InputError(f"{table.title}: there is no column of numbers for a node.")
    times, time_name = None, "time"
    if clocks:
        times = numbers[clocks[0]] if clocks[0] in numbers else table.clock(clocks[0])
        time_name = table.names[clocks[0]] or "index"
        require_forwards(times, time_name, table.place)
    loads = np.array([numbers[k] for k in columns]).T
    return Observations(loads, tuple(table.names[k] for k in columns), times, time_name, _place=table.place)


def _is_time(name: str, column: int) -> bool:
    # pandas and R write their row numbers first, under no name.
    return is_time_name(name) or (column == 0 and not name)


def _without_text(table: Columns, columns: list[int]) -> list[int]:
    text = [k for k in columns if table.is_text(k)]
    if text and len(text) < len(columns):
        names = ", ".join(repr(table.names[k]) for k in text)
        warn(f"{table.title}: columns of text were left out: {names}.")
        return [k for k in columns if k not in text]
    return columns


def _find(table: Columns, name: object) -> int:
    if str(name) not in table.names:
        some = ", ".join(map(repr, table.names[:12])) + (", ..." if len(table.names) > 12 else "")
        raise InputError(f"{table.title}: there is no column {str(name)!r}. The columns are {some}.")
    return table.names.index(str(name))


def _by_conservation(
    table: Columns, numbers: dict[int, Array], columns: list[int], clocks: list[int]
) -> list[int]:
    """The time columns, corrected where only another choice makes the total constant."""
    total = np.sum([numbers[k] for k in columns], axis=0)
    if _is_constant(total):
        return clocks
    for k in clocks:
        if k in numbers and _is_constant(total + numbers[k]):
            return [other for other in clocks if other != k]  # A node may be called "k" or "second".
    first = numbers[columns[0]]
    enough = len(first) > 2 and len(columns) > 2 and not clocks
    if enough and (np.diff(first) > 0).all() and _is_constant(total - first):
        warn(
            f"{table.title}: the column {table.names[columns[0]]!r} was taken for the time, since it always "
            "rises and the others have a constant sum. Confirm it with --time (time= in Python)."
        )
        return columns[:1]
    return clocks


def _is_constant(totals: Array) -> bool:
    # A missing value is reported later, and must not change the choice of columns first.
    known = totals[np.isfinite(totals)]
    return len(known) == 0 or bool(np.abs(known - known[0]).max() <= PRINTED_DIGITS * abs(known[0]))
