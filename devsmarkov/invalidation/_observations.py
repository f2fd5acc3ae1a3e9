"""A series of observed states, and the checks that it is fit to be tested."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from devsmarkov._results import Result, Summary, Table
from devsmarkov.kernel import InputError

Array: TypeAlias = NDArray[np.float64]


def data_row(row: int) -> str:
    return f"data, row {row + 1}"


@dataclass(frozen=True, repr=False, eq=False)
class Observations(Result):
    """States in the order observed: `values` has a row for each step and a column for each of `nodes`.

    `times` holds the time, date or step of each row, if the data has a column of them, named `time_name`.
    """

    values: Array
    nodes: tuple[str, ...]
    times: NDArray[Any] | None = None
    time_name: str = "time"
    _place: Callable[[int], str] = field(default=data_row, kw_only=True)

    def __post_init__(self) -> None:
        object.__setattr__(self, "values", as_rows(self.values))
        object.__setattr__(self, "nodes", tuple(map(str, self.nodes)))
        object.__setattr__(self, "times", None if self.times is None else np.asarray(self.times))
        steps, columns = self.values.shape
        if len(self.nodes) != columns or (self.times is not None and self.times.shape != (steps,)):
            raise InputError(f"values has {steps} rows and {columns} columns: give as many times and nodes.")

    def summary(self) -> Summary:
        steps = len(self.values)
        times = range(1, steps + 1) if self.times is None else self.times
        columns = ["step" if self.times is None else self.time_name, *self.nodes]
        rows = ((time, *row) for time, row in zip(times, self.values, strict=True))
        return Summary(
            f"{steps:,} observations of {len(self.nodes):,} nodes.",
            [Table("Observations", columns, rows, steps)],
        )


def from_rows(data: Any) -> Observations:
    """Observations from an array or a list of rows, with nodes named by their numbers."""
    values = as_rows(data)
    return Observations(values, tuple(map(str, range(values.shape[1]))))


def as_rows(data: Any) -> Array:
    """`data` as a matrix, with NaN for what is missing. A flat list is a series of one variable."""
    data = list(data) if isinstance(data, Iterator) else data
    try:
        values: Array = np.asarray(np.ma.filled(np.ma.asarray(data, dtype=float), np.nan))
    except (TypeError, ValueError):
        raise InputError(_why_not_rows(data)) from None
    if values.ndim == 1:
        values = values[:, None]
    if values.ndim != 2 or values.shape[1] == 0:
        raise InputError(f"data must have a row a step and a column a node, not the shape {values.shape}.")
    return values


def _why_not_rows(data: Any) -> str:
    if isinstance(data, list | tuple | np.ndarray):
        for row, cells in enumerate(data):
            try:
                shape = np.asarray(cells, dtype=float).shape
            except (TypeError, ValueError):
                return f"{data_row(row)}: {cells!r} holds something that is not a number."
            if shape != np.shape(data[0]):
                return f"{data_row(row)} has {np.size(cells)} values, but row 1 has {np.size(data[0])}."
    return f"data must be rows of numbers, a data frame or the path of a table, not a {type(data).__name__}."


def require_finite(points: Array, nodes: tuple[str, ...], place: Callable[[int], str]) -> None:
    finite = np.isfinite(points)
    if not finite.all():
        row, column = np.argwhere(~finite)[0].tolist()
        problem = "is missing" if np.isnan(points[row, column]) else "is infinite"
        raise InputError(f"{place(row)}: the value of node {nodes[column]!r} {problem}.")
