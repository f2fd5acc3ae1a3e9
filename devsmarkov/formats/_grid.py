"""The cells of a table, kept a row to a string so that a million rows stay small and quick."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from devsmarkov.formats._names import clean_name
from devsmarkov.formats._numbers import decimal_mark, parse_numbers
from devsmarkov.formats._source import Source, quoted
from devsmarkov.kernel import InputError
from devsmarkov.kernel._cells import unescape_cell

SEPARATOR = "\x1f"  # ASCII's unit separator. `str.strip` takes it for white space.
_BLOCK_CELLS = 50_000
_BLOCK_ROWS = 2_000


def cell_text(cell: str) -> str:
    return unescape_cell(clean_name(cell))


@dataclass(frozen=True)
class Grid:
    """Rows of `width` cells each, with the line of the file that each row is on."""

    source: Source
    records: list[str]
    lines: NDArray[np.int64]
    width: int
    header: Sequence[str] = ()
    title: Sequence[Sequence[str]] = ()  # The rows above the table, which were passed over.

    def __len__(self) -> int:
        return len(self.records)

    def row(self, index: int) -> list[str]:
        """One row as text, trimmed."""
        return [cell_text(cell) for cell in self.records[index].split(SEPARATOR)]

    def column(self, index: int) -> list[str]:
        """One column as text, trimmed."""
        cells = [record.split(SEPARATOR, index + 1)[index] for record in self.records]
        if (joined := "".join(cells)).isascii() and "'" not in joined:
            return list(map(str.strip, cells))
        texts = {cell: cell_text(cell) for cell in set(cells)}
        return list(map(texts.__getitem__, cells))

    def filled_columns(self) -> list[int]:
        """The columns that are not empty from top to bottom."""
        blank = set(range(self.width))
        for record in self.records:
            cells = record.split(SEPARATOR)
            blank = {k for k in blank if not cells[k].strip()}
            if not blank:
                break
        return [k for k in range(self.width) if k not in blank]

    def below_header(self) -> "Grid":
        """The rows after the first, which becomes their `header`."""
        return replace(self, records=self.records[1:], lines=self.lines[1:], header=self.row(0))

    def select(self, rows: Sequence[int]) -> "Grid":
        return replace(self, records=[self.records[k] for k in rows], lines=self.lines[list(rows)])

    def blocks(self) -> Iterator[tuple[slice, "Grid"]]:
        """Slices of the rows, so few at a time that their cells stay in the processor's cache."""
        for start in range(0, len(self), _BLOCK_ROWS):
            rows = slice(start, start + _BLOCK_ROWS)
            yield rows, replace(self, records=self.records[rows], lines=self.lines[rows])

    def numbers(self, columns: Sequence[int], *, empty: float | None = None) -> NDArray[np.float64]:
        """These columns as an array of finite numbers. An empty cell is `empty`, or without it an error.

        With `empty=math.nan`, cells such as NA and n/a are missing too.
        """
        values = np.empty((len(self), len(columns)))
        step = math.ceil(_BLOCK_CELLS / self.width)
        decimal = self.source.decimal or decimal_mark(self._cells(0, math.ceil(step / 10), columns))
        for start in range(0, len(self) if columns else 0, step):
            block = _clean_block(self.records[start : start + step], columns, decimal)
            if block is None:
                block = self._careful_block(start, step, columns, decimal, empty)
            values[start : start + step] = block
            self.source.advance(len(block) / len(self))
        return values

    def error(self, cause: str, row: int | None = None, column: int | None = None) -> InputError:
        """An error that names the file, and the line and column if they are given."""
        if column is not None:
            name = quoted(self.header[column]) if self.header and self.header[column] else column + 1
            cause = f"column {name}: {cause}"
        return self.source.error(cause, None if row is None else int(self.lines[row]))

    def _cells(self, start: int, count: int, columns: Sequence[int]) -> list[str]:
        rows = (record.split(SEPARATOR) for record in self.records[start : start + count])
        return [row[k] for row in rows for k in columns]

    def _careful_block(
        self, start: int, count: int, columns: Sequence[int], decimal: str | None, empty: float | None
    ) -> NDArray[np.float64]:
        def error(cause: str, position: int) -> InputError:
            row, column = divmod(position, len(columns))
            return self.error(cause, start + row, columns[column])

        cells = self._cells(start, count, columns)
        return parse_numbers(cells, error, decimal=decimal, empty=empty).reshape(-1, len(columns))


def _clean_block(
    records: list[str], columns: Sequence[int], decimal: str | None
) -> NDArray[np.float64] | None:
    """The numbers by NumPy's compiled parser, or None if any cell needs a closer look."""
    if decimal == ",":
        # A point may then mark thousands, so it is made into something that the parser refuses.
        records = [record.replace(".", "?").replace(",", ".") for record in records]
    try:
        block = np.loadtxt(records, delimiter=SEPARATOR, usecols=columns, comments=None, ndmin=2)
    except ValueError:
        return None
    return block if len(block) == len(records) and np.isfinite(block).all() else None
