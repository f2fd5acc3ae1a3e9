"""A chain as a table, in CSV, TSV or an Excel workbook: a square matrix, or a list of transitions."""

import re
from collections.abc import Iterator, Sequence

from devsmarkov.chains import Chain
from devsmarkov.chains._arrays import compressed
from devsmarkov.formats import _writing
from devsmarkov.formats._building import Meaning
from devsmarkov.formats._csv_list import is_list, read_list
from devsmarkov.formats._csv_matrix import TRAJECTORY_HINT, named_layout, positional_layout, read_matrix
from devsmarkov.formats._grid import Grid
from devsmarkov.formats._numbers import is_number
from devsmarkov.formats._source import Source, quoted
from devsmarkov.formats._table import read_table
from devsmarkov.formats._writing import Output
from devsmarkov.kernel._cells import escape_cell
from devsmarkov.kernel._files import replace_file, replace_text

_SMALL = 200  # Up to this many states, a matrix is the easier to read however sparse it is.
_MOST_MATRIX_CELLS = 10**9
_NEEDS_QUOTES = re.compile(r'[,;|"\t\n]|^#')


def read(source: Source, meaning: Meaning) -> Chain:
    grid = read_table(source)
    columns = grid.filled_columns()
    layout = named_layout(grid, columns)
    if layout is None:
        _check_has_numbers(grid)
        if is_list(grid, columns, meaning):
            return read_list(grid, columns, meaning)
    return read_matrix(layout or positional_layout(grid, columns), meaning)


def _check_has_numbers(grid: Grid) -> None:
    if not any(is_number(cell) for k in range(min(len(grid), 100)) for cell in grid.row(k)):
        start = quoted(" ".join(grid.row(0)))
        hint = f" {TRAJECTORY_HINT}" * (grid.width == 1 < len(grid))
        raise grid.error(f"no numbers follow {start}, so this is not a chain in any known format.{hint}", 0)


def write_csv(output: Output) -> None:
    _write_text(output, ",")


def write_tsv(output: Output) -> None:
    _write_text(output, "\t")


def write_xlsx(output: Output) -> None:
    from devsmarkov.formats import _xlsx

    chain, names = output.chain, output.names()
    if max(map(len, names)) > _xlsx.MOST_CHARACTERS:
        raise output.error(f"a cell holds names of at most {_xlsx.MOST_CHARACTERS:,} characters. Use .csv.")
    if _is_matrix(output):
        fits = len(chain) < _xlsx.MOST_COLUMNS
    else:
        fits = len(_writing.matrix_entries(chain)[0]) < _xlsx.MOST_ROWS
    if not fits:
        raise output.error(
            f"a sheet holds at most {_xlsx.MOST_ROWS:,} rows and {_xlsx.MOST_COLUMNS:,} columns. Use .csv."
        )
    with replace_file(output.path) as file:
        _xlsx.write_sheet(file, _rows(output, names))


def _write_text(output: Output, delimiter: str) -> None:
    names = [_cell(name) for name in output.names()]
    if _is_matrix(output) and len(names) ** 2 > _MOST_MATRIX_CELLS:
        raise output.error(f"a matrix of {len(names):,} states is too large. Use the layout 'list'.")
    # Excel takes a file for the local code page unless it has a byte-order mark.
    with replace_text(output.path, "utf-8" if all(map(str.isascii, names)) else "utf-8-sig") as file:
        file.writelines(delimiter.join(map(str, row)) + "\n" for row in _rows(output, names))


def _cell(name: str) -> str:
    """Any delimiter is quoted, so that no reader can split the name and start a formula with its rest."""
    name = escape_cell(name)
    return '"' + name.replace('"', '""') + '"' if _NEEDS_QUOTES.search(name) else name


def _is_matrix(output: Output) -> bool:
    if output.layout is not None:
        return output.layout == "matrix"
    size = len(output.chain)
    return size <= _SMALL or 4 * compressed(output.chain.matrix).nnz >= size**2


def _rows(output: Output, names: Sequence[str]) -> Iterator[Sequence[str | float]]:
    chain = output.chain
    if not _is_matrix(output):
        yield "from", "to", "value"
        yield from output.each_entry(names, *_writing.matrix_entries(chain))
        return
    yield "state", *names
    matrix = compressed(chain.matrix)
    for name, start, stop in zip(names, matrix.indptr, matrix.indptr[1:], strict=False):
        row: list[float] = [0] * len(names)
        for column, value in zip(
            matrix.indices[start:stop].tolist(), matrix.data[start:stop].tolist(), strict=True
        ):
            row[column] = value
        yield name, *row
        output.advance(1 / len(names))
