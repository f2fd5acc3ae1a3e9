"""Observations from what users have: a table file, a data frame, or rows of numbers."""

import math
import os
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from devsmarkov.formats._numbers import is_missing, is_number
from devsmarkov.formats._source import BYTE_LIMIT, Source
from devsmarkov.formats._table import read_table
from devsmarkov.invalidation._clock import is_moment, is_time_name
from devsmarkov.invalidation._columns import arrange
from devsmarkov.invalidation._observations import Array, Observations, data_row, from_rows
from devsmarkov.kernel import InputError
from devsmarkov.kernel._files import PathLike

_SAMPLED_ROWS = 100


def read_observations(
    path: PathLike,
    *,
    time: str | None = None,
    nodes: Iterable[str] | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    byte_limit: int = BYTE_LIMIT,
) -> Observations:
    """Read a CSV file or a workbook with a row a step and a column a node.

    A column of times, dates or steps is recognised, or named by `time`. All other columns are nodes, unless
    `nodes` names some. Where there is no header, the columns are named "1", "2" and so on.
    """
    source = Source(path, encoding=encoding, decimal=decimal, sheet=sheet, byte_limit=byte_limit)
    return arrange(_FileColumns(source), time, nodes)


def observations(data: Any) -> Observations:
    if isinstance(data, Observations):
        return data
    if isinstance(data, str | os.PathLike):
        return read_observations(data)
    return arrange(_FrameColumns(data)) if hasattr(data, "iloc") and data.ndim == 2 else from_rows(data)


class _FileColumns:
    def __init__(self, source: Source) -> None:
        self.title, self.grid = source.name, read_table(source)
        self.names: Sequence[str] = [str(k + 1) for k in range(self.grid.width)]
        top = self.grid.row(0)
        if _is_header(top):
            self.grid, self.names = self.grid.below_header(), top
        if len(self.grid) == 0:
            raise source.error("there is a header and no rows: a test needs at least two rows.")
        self.first = self.grid.row(0)
        # Spreadsheets leave empty columns at the right.
        while len(self.names) > 1 and not top[len(self.names) - 1] and not self.first[len(self.names) - 1]:
            self.names = self.names[:-1]
        self.place = _Lines(source, self.grid.lines)

    def is_clock(self, column: int) -> bool:
        cell, name = self.first[column], self.names[column]
        return not is_number(cell) and (is_moment(cell) or is_time_name(name) or not (column or name))

    def is_text(self, column: int) -> bool:
        if is_number(self.first[column]):
            return False
        return _is_text([self.grid.row(row)[column] for row in range(min(len(self.grid), _SAMPLED_ROWS))])

    def clock(self, column: int) -> NDArray[Any]:
        return np.array(self.grid.column(column), dtype=object)

    def numbers(self, columns: list[int]) -> Array:
        return self.grid.numbers(columns, empty=math.nan)


def _is_header(cells: list[str]) -> bool:
    """Whether a first row holds a name, or is what pandas writes for columns that have none."""
    numbered = cells == ["", *map(str, range(len(cells) - 1))]
    return numbered or not all(
        is_number(cell) or is_moment(cell) or is_missing(cell, math.nan) for cell in cells
    )


def _is_text(cells: list[str]) -> bool:
    """A number with a unit or a typing error is not a remark, and is left to be refused."""
    words = [cell for cell in cells if not is_missing(cell, math.nan)]
    return bool(words) and all(word[0].isalpha() for word in words)


class _Lines:
    """Names a row by its line in the file, without keeping the file's text alive."""

    def __init__(self, source: Source, lines: NDArray[np.int64]) -> None:
        self.prefix, self.lines = f"{source.name}, {source.line_word}", lines

    def __call__(self, row: int) -> str:
        return f"{self.prefix} {self.lines[row]} (row {row + 1} of the data)"


class _FrameColumns:
    title = "data"
    place = staticmethod(data_row)

    def __init__(self, frame: Any) -> None:
        if frame.index.dtype.kind in "Mm" or is_time_name(str(frame.index.name)):
            frame = frame.reset_index(allow_duplicates=True)
        self.frame = frame
        self.names: Sequence[str] = [str(name) for name in frame.columns]

    def is_clock(self, column: int) -> bool:
        series = self.frame.iloc[:, column]
        if series.dtype.kind in "Mm":
            return True
        named = is_time_name(self.names[column])
        return series.dtype.kind == "O" and (named or any(is_moment(str(cell)) for cell in series.iloc[:1]))

    def is_text(self, column: int) -> bool:
        series = self.frame.iloc[:_SAMPLED_ROWS, column]
        return series.dtype.kind == "O" and _is_text([str(cell) for cell in series.dropna()])

    def clock(self, column: int) -> NDArray[Any]:
        return np.asarray(self.frame.iloc[:, column])

    def numbers(self, columns: list[int]) -> Array:
        values = np.empty((len(columns), len(self.frame)))
        for row, column in zip(values, columns, strict=True):
            try:
                row[:] = self.frame.iloc[:, column].to_numpy(dtype=float, na_value=np.nan)
            except (TypeError, ValueError) as error:
                raise InputError(f"data, column {self.names[column]!r}: {error}.") from None
        return values.T
