"""The one reader of tables: CSV with any delimiter, columns of words, and Excel workbooks.

grid = read_table(Source(path)).below_header()
grid.header, grid.column(0), grid.numbers([1, 2], empty=math.nan), grid.error(cause, row)
"""

import csv
import itertools
import re
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from devsmarkov._results import counted
from devsmarkov.formats._grid import SEPARATOR, Grid
from devsmarkov.formats._numbers import is_number
from devsmarkov.formats._source import Source

ZIP = b"PK\x03\x04"

_SAMPLE = 30
_EXCEL_HINT = re.compile(r'^"?sep=([^"\n])"? *$', re.MULTILINE)
_COMMENTS = re.compile(rf"(?:(?:#[ #].*|{_EXCEL_HINT.pattern}| *)\n)*+", re.MULTILINE)
_QUOTED = re.compile(r'"[^"]*"')


def read_table(source: Source) -> Grid:
    """The table in a file, less blank rows and any title above it. A header, if any, is its first row."""
    if source.head.startswith(ZIP):
        from devsmarkov.formats._xlsx import sheet_records

        records = sheet_records(source)
    else:
        records = _text_records(source)
    filled = np.fromiter(map(bool, map(str.strip, records)), bool, len(records))
    records, lines = list(itertools.compress(records, filled.tolist())), np.flatnonzero(filled) + 1
    if not records:
        raise source.error("the table is empty.")
    top = [record.split(SEPARATOR) for record in records[:_SAMPLE]]
    start = _title_length(top)
    del records[:start]
    lines = lines[start:]
    width = _square_off(source, records, lines)
    return Grid(source, records, lines, width, title=top[:start])


def _text_records(source: Source) -> list[str]:
    """A record for each line, with its cells unquoted and joined by `SEPARATOR`."""
    text = source.text()
    top = _COMMENTS.match(text)
    preamble = top[0] if top else ""
    text = "\n" * preamble.count("\n") + text[len(preamble) :]
    hint = _EXCEL_HINT.search(preamble)
    delimiter = hint[1] if hint else _find_delimiter(text)
    if delimiter == " ":
        text = "\n".join([" ".join(line.split()) for line in text.split("\n")])
    text = text.replace(SEPARATOR, " ")
    if '"' in text:
        return list(_unquoted(source, text.split("\n"), delimiter))
    return text.replace(delimiter, SEPARATOR).split("\n")


def _find_delimiter(text: str) -> str:
    """A tab or a semicolon comes before a comma, which is then a decimal mark or a part of a name."""
    lines = (line[0] for line in re.finditer(r"[^\n]+", text) if not line[0].isspace())
    sample = "\n".join(itertools.islice(lines, _SAMPLE))
    rows = [row.strip(" ") for row in _QUOTED.sub("q", sample).split("\n")][-5:]
    common = [mark for mark in "\t;,| " if 2 * sum(mark in row for row in rows) >= len(rows)]
    with_numbers = (
        mark for mark in common if mark != " " and any(map(is_number, mark.join(rows).split(mark)))
    )
    return next(with_numbers, common[0] if common else ",")


def _unquoted(source: Source, lines: list[str], delimiter: str) -> Iterator[str]:
    # A blank line is added, which only a quote that is never closed can swallow.
    ended = (line + "\n" for line in [*lines, ""])
    reader = csv.reader(ended, delimiter=delimiter, skipinitialspace=True)
    done = 0
    try:
        for cells in reader:
            if cells and reader.line_num > len(lines):
                raise source.error("a quotation mark is never closed.", done + 1)
            yield SEPARATOR.join(cells)
            yield from [""] * (reader.line_num - done - 1)
            done = reader.line_num
    except csv.Error:
        raise source.error("a cell is too long: is a quotation mark never closed?", done + 1) from None


def _title_length(rows: list[list[str]]) -> int:
    """How many rows stand above the header, or above the numbers if there is no header."""
    filled = [sum(1 for cell in row if cell.strip()) for row in rows]
    numeric = [any(map(is_number, row)) for row in rows]
    if not any(numeric):
        return next((k for k, count in enumerate(filled) if count > 1), 0)
    # A title may hold a number, after a word, if a wider row of names follows it.
    for first, row in enumerate(rows):
        wider_names = any(filled[k] > filled[first] and not numeric[k] for k in range(first, len(rows) - 1))
        if numeric[first] and (is_number(row[0]) or not row[0].strip() or not wider_names):
            break
    if first == 0:
        return 0
    header = max(range(first), key=filled.__getitem__)
    fits = filled[header] >= max(min(2, len(rows[first])), filled[first] - 1)
    return header if fits else first


def _square_off(source: Source, records: list[str], lines: NDArray[np.int64]) -> int:
    """Give every record the same number of cells, where only empty cells differ, and return it."""
    if len(set(map(str.count, records, itertools.repeat(SEPARATOR)))) == 1:
        return records[0].count(SEPARATOR) + 1
    counts = [record.count(SEPARATOR) + 1 for record in records]
    width = max(record.rstrip().count(SEPARATOR) + 1 for record in records)
    names = records[0].split(SEPARATOR)
    if counts[0] == width - 1 < min(counts[1:]) and _are_row_names(names, records[1:]):
        records[0], counts[0] = SEPARATOR + records[0], width  # R leaves out the corner cell.
    if min(counts) < width:
        usual = max(set(counts), key=lambda count: (counts.count(count), count == counts[0]))
        odd = next(k for k, count in enumerate(counts) if count != usual and min(count, usual) < width)
        cells = counted(counts[odd], "cell")
        raise source.error(f"this row has {cells}, but others have {usual}.", int(lines[odd]))
    records[:] = [SEPARATOR.join(record.split(SEPARATOR)[:width]) for record in records]
    return width


def _are_row_names(names: list[str], records: list[str]) -> bool:
    """Whether the first cells of `records` name the rows: as `names` does the columns, or by counting."""
    firsts = [record.partition(SEPARATOR)[0].strip() for record in records]
    if sorted(firsts) == sorted(name.strip() for name in names):
        return True
    return not any(map(is_number, names)) and firsts == [str(k + 1) for k in range(len(firsts))]
