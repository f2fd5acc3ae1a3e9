"""Excel workbooks, through openpyxl: a sheet to the records of a table, and rows to a sheet."""

import contextlib
import itertools
import re
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, BinaryIO

import openpyxl
from openpyxl.cell import WriteOnlyCell
from openpyxl.cell.read_only import EmptyCell

from devsmarkov.formats._archive import open_archive, parsed_as
from devsmarkov.formats._grid import SEPARATOR
from devsmarkov.formats._numbers import is_number
from devsmarkov.formats._source import Source, quoted
from devsmarkov.kernel._cells import escape_cell

MOST_ROWS, MOST_COLUMNS, MOST_CHARACTERS = 1_048_576, 16_384, 32_767

_KIND = "Excel workbook"
_THREE_DECIMALS = re.compile(r"-?\d+\.\d{3}")


def sheet_records(source: Source) -> list[str]:
    """A record for each row of the chosen sheet, all of one width."""
    source.line_word = "row"
    _check_parts(source)
    valueless: set[tuple[int, int]] = set()
    with _workbook(source, values=True) as book:
        sheet = _choose_sheet(source, book)
        records = [
            SEPARATOR.join(_text(cell, valueless) for cell in row).rstrip() for row in _rows(source, sheet)
        ]
    if valueless:
        _check_formulas(source, sheet.title, valueless)
    separators = [record.count(SEPARATOR) for record in records]
    most = max(separators, default=0)
    source.check_bytes(8 * most * sum(map(bool, records)), "as a table, the sheet")
    return [
        record and record + SEPARATOR * (most - count)
        for record, count in zip(records, separators, strict=True)
    ]


def write_sheet(file: BinaryIO, rows: Iterable[Sequence[str | float]]) -> None:
    """Write a workbook of one sheet, in which text is never a formula and numbers keep every digit."""
    book = openpyxl.Workbook(write_only=True)
    sheet = book.create_sheet("chain")

    def cell(value: str | float) -> Any:
        made = WriteOnlyCell(sheet, str(value))  # openpyxl would round a float to 16 digits.
        made.data_type = "s" if isinstance(value, str) else "n"
        return made

    for row in rows:
        sheet.append([cell(value) for value in row])
    book.save(file)


def _check_parts(source: Source) -> None:
    with open_archive(source, _KIND) as archive:
        if "[Content_Types].xml" not in archive.namelist():
            raise source.error("this zip archive is not an .xlsx workbook. Unpack it, or save it as .xlsx.")
        for name in archive.namelist():
            if not name.endswith((".xml", ".rels")):
                continue
            with archive.open(name) as part:
                tail = b""
                while chunk := part.read(1 << 20):
                    tail = tail[-8:] + chunk.replace(b"\0", b"")
                    if b"<!ENTITY" in tail:
                        raise source.error(f"{quoted(name)} declares XML entities, which are never expanded.")


@contextlib.contextmanager
def _workbook(source: Source, *, values: bool) -> Iterator[Any]:
    with source.open() as file, parsed_as(source, _KIND):
        book = openpyxl.load_workbook(file, read_only=True, data_only=values, keep_links=False)
        with contextlib.closing(book):
            yield book


def _choose_sheet(source: Source, book: Any) -> Any:
    titles = ", ".join(quoted(sheet.title) for sheet in book.worksheets)
    if source.sheet is not None:
        if source.sheet not in [sheet.title for sheet in book.worksheets]:
            raise source.error(f"there is no sheet {source.sheet!r}, only {titles}.")
        return book[source.sheet]
    scores = {sheet: _promise(source, sheet) for sheet in book.worksheets if sheet.sheet_state == "visible"}
    if not any(scores.values()):
        raise source.error("the workbook is empty.")
    first, *others = (sheet for sheet, score in scores.items() if score == max(scores.values()))
    if others:
        source.warn(
            f"of the sheets {titles}, {quoted(first.title)} was read. "
            "Choose one with --sheet (sheet= in Python)."
        )
    return first


def _promise(source: Source, sheet: Any) -> int:
    """How much the top of a sheet looks like a table of numbers, and not like a cover or notes."""
    rows = ([cell.value for cell in row if cell.value is not None] for row in _rows(source, sheet))
    top = list(itertools.islice(filter(None, rows), 30))
    wide = [row for row in top if len(row) > 1]
    numeric = [row for row in top if any(is_number(str(value)) for value in row)]
    return bool(top) + (len(wide) > 1) + (len(numeric) > 1)


def _rows(source: Source, sheet: Any) -> Iterator[Sequence[Any]]:
    sheet.reset_dimensions()  # The size that a sheet claims is often wrong.
    for number, row in enumerate(sheet.iter_rows(), 1):
        if number > MOST_ROWS:
            raise source.error(f"the sheet claims more than Excel's limit of {MOST_ROWS:,} rows.")
        yield row


def _text(cell: Any, valueless: set[tuple[int, int]]) -> str:
    """What a CSV file would hold for this cell. Cells that exist but have no value are noted."""
    value = cell.value
    if value is None:
        if not isinstance(cell, EmptyCell) and cell.data_type != "str":
            valueless.add((cell.row, cell.column))
        return ""
    if isinstance(value, str):
        text = value.replace(SEPARATOR, " ").strip()
        return escape_cell(text) if text.startswith("'") else text  # Here an apostrophe is no escape.
    if type(value) is int and set(cell.number_format) == {"0"}:
        return str(value).zfill(len(cell.number_format))  # Shown as 007, stored as 7.
    text = str(value)
    # A fourth decimal keeps a stored 1.234 from being taken for thousands beside text with decimal commas.
    return text + "0" if _THREE_DECIMALS.fullmatch(text) else text


def _check_formulas(source: Source, title: str, valueless: set[tuple[int, int]]) -> None:
    """A formula that was never calculated must not pass for an empty cell."""
    with _workbook(source, values=False) as book:
        for row in _rows(source, book[title]):
            for cell in row:
                if cell.data_type == "f" and (cell.row, cell.column) in valueless:
                    raise source.error(
                        f"the formula in {cell.coordinate} has no stored value. "
                        "Open the workbook in a spreadsheet and save it.",
                        cell.row,
                    )
