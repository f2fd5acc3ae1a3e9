"""A chain as a square table, with or without a header row and a column of names."""

import itertools
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from devsmarkov.chains import Chain, _rows
from devsmarkov.formats._building import Meaning, build_chain, is_chain, numbered_states
from devsmarkov.formats._grid import Grid
from devsmarkov.formats._numbers import is_number, is_text, is_whole, parse_number
from devsmarkov.formats._source import quoted
from devsmarkov.kernel import InputError

TRAJECTORY_HINT = "For one state a line, use --format trajectory."

_TOTALS = {"total", "totals", "sum", "sums", "grand total", "row total", "row sum", "all"}


class Layout(NamedTuple):
    """The rows that hold the matrix, the column of each state, and the states' names."""

    rows: Grid
    columns: Sequence[int]
    states: Sequence[str] | None = None


def read_matrix(layout: Layout, meaning: Meaning) -> Chain:
    rows, columns, states = layout
    if len(rows) != len(columns) or not columns:
        rows.numbers(columns, empty=0.0)  # A cell that is not a number is the better clue.
        hint = f" {TRAJECTORY_HINT}" * (len(columns) == 1)
        raise rows.error(
            f"a matrix must be square, but this one has {len(rows):,} by {len(columns):,} numbers; "
            f"a list of transitions needs the columns from, to, value.{hint}"
        )
    if states is not None:
        _check_names(rows, states)
    return build_chain(rows.source, meaning, rows.numbers(columns, empty=0.0), states, rows.lines)


def named_layout(grid: Grid, columns: Sequence[int]) -> Layout | None:
    """The layout of a table in which every row's name is also a column's, if this is one."""
    if not 1 < len(grid) <= grid.width + 2:
        return None
    body = grid.below_header()
    text = (k for k, cell in enumerate(body.row(0)) if is_text(cell))
    for label in dict.fromkeys([columns[0], *itertools.islice(text, 3), columns[-1]]):
        others = [k for k in columns if k != label]
        layout = _matched_layout(body, label, others)
        if layout is not None and (body.header[label] or _is_not_plain(grid)):
            _check_other_columns(layout, sorted(set(others) - set(layout.columns)))
            return _without_margins(layout)
    return None


def positional_layout(grid: Grid, columns: Sequence[int]) -> Layout:
    """The layout of a table with names on one side at most, so that columns are in the order of rows."""
    top, side = [grid.row(0)[k] for k in columns], grid.column(columns[0])
    spare_row = len(grid) == len(columns) + 1
    named = _mostly_text(top[1:] or top) and (spare_row or not is_number(top[0]))
    if named or (spare_row and _counts(top)):
        body = grid.below_header()
        while len(columns) > max(len(body), 1) and _is_remark(body, columns[-1]):
            columns, top = columns[:-1], top[:-1]
        if _mostly_text(side[1:]) or (len(columns) == len(body) + 1 and _counts(side[1:])):
            return _mismatched_layout(body, columns)
        return Layout(body, columns, top)
    numbered = len(columns) == len(grid) > 2 and len(set(filter(is_whole, top[1:]))) == len(top) - 1
    if numbered and (_mostly_text(side) or (is_text(top[0]) and len(set(side)) == len(side))):
        return _mismatched_layout(grid.below_header(), columns)
    if _mostly_text(side) or (len(columns) == len(grid) + 1 and _counts(side)):
        return Layout(grid, _span(grid, columns[1:], columns[0] + 1), side)
    return Layout(grid, _span(grid, columns, 0))


def _matched_layout(body: Grid, label: int, others: Sequence[int]) -> Layout | None:
    """The layout in which the column `label` names the rows, if each of them then has a column of numbers."""
    names = body.column(label)
    matched = _matched_columns(body.header, others, names)
    if matched[-1] is None and names[-1].lower() in _TOTALS:
        body, names, matched = body.select(range(len(body) - 1)), names[:-1], matched[:-1]
    columns = [k for k in matched if k is not None]
    corner = body.header[label]
    if not 0 < len(columns) == len(names) or (corner and not is_text(corner)):
        return None
    if _mostly_text(body.column(min(columns))):  # Two columns of names make a list.
        return None
    # Numbers on the right are seldom names. More often the cell above them is a mistyped value.
    doubtful = label > min(columns) and not any(map(is_text, names))
    return (
        None if doubtful and not is_chain(body.numbers(columns, empty=0.0)) else Layout(body, columns, names)
    )


def _without_margins(layout: Layout) -> Layout:
    """A last row and column called Total are a state only if they are not the sums of the others."""
    rows, columns, states = layout
    if states is None or len(states) < 2 or states[-1].lower() not in _TOTALS:
        return layout
    numbers = rows.numbers(columns, empty=0.0)
    with np.errstate(all="ignore"):
        sums = np.allclose(numbers[:-1, :-1].sum(axis=1), numbers[:-1, -1], rtol=_rows.ROUNDED)
    if is_chain(numbers) or not sums:
        return layout
    return Layout(rows.select(range(len(rows) - 1)), columns[:-1], states[:-1])


def _span(grid: Grid, filled: Sequence[int], first: int) -> Sequence[int]:
    """The columns of a matrix with no header. Empty ones are zeros if it needs them to be square."""
    for start in (first, *filled[:1]):
        span = range(start, start + len(grid))
        if span.stop <= grid.width and all(k in span for k in filled):
            return span
    return range(filled[0], filled[-1] + 1) if filled else ()


def _mismatched_layout(body: Grid, columns: Sequence[int]) -> Layout:
    """Names on both sides that differ will do only if one side merely counts, as pandas and R write it."""
    names, headings = body.column(columns[0]), [body.header[k] for k in columns[1:]]
    if _counts(names) and (_mostly_text(headings) or _counts(headings)):
        return Layout(body, columns[1:], names if _counts(headings) else headings)
    if _counts(headings) and _mostly_text(names):
        return Layout(body, columns[1:], names)
    _check_names(body, names)
    matched = _matched_columns(body.header, columns[1:], names)
    if None not in matched:
        return Layout(body, [k for k in matched if k is not None], names)
    row = matched.index(None)
    spare = [quoted(body.header[k]) for k in columns[1:] if k not in matched]
    hint = f" No row matches the column {spare[0]}." if spare else ""
    raise body.error(f"row {quoted(names[row])} has no column of that name.{hint}", row)


def _matched_columns(header: Sequence[str], columns: Sequence[int], names: Sequence[str]) -> list[int | None]:
    """The column of each name: the one spelt the same, or else one that is loosely the same."""
    exact = {header[k]: k for k in reversed(columns) if header[k]}
    wanted = set(names)
    loose = {_loosely(heading): k for heading, k in exact.items() if heading not in wanted}
    return [exact.pop(name) if name in exact else loose.pop(_loosely(name), None) for name in names]


def _loosely(name: str) -> str | float:
    """A spreadsheet may change a name's case, or write the name 1 as 1.0, on one side only."""
    return parse_number(name, ",") if is_number(name) else name.casefold()


def _is_not_plain(grid: Grid) -> bool:
    """With an empty corner and numbers for names, the names may as well be a row and a column of values."""
    if any(map(is_text, grid.row(0))) or len(grid) > grid.width:
        return True
    try:
        plain = grid.numbers(range(len(grid)), empty=0.0)
    except InputError:
        return True
    if is_chain(plain):
        return False
    if not any(grid.row(k)[k] for k in range(len(grid))) and not is_chain(plain[1:, 1:]):
        raise grid.error(
            "the first row may be names or values. Write 'state' in the corner for names, or 0 for values.", 0
        )
    return True


def _check_other_columns(layout: Layout, others: Iterable[int]) -> None:
    """Totals and notes are passed over, but not the column of a state whose row is missing."""
    rows = layout.rows
    for k in others:
        if _is_remark(rows, k):
            continue
        heading = rows.header[k]
        too_large = np.abs(rows.numbers([k], empty=0.0)).max() > 2 * _rows.ROUNDED
        if not (too_large and is_chain(rows.numbers(layout.columns, empty=0.0))):
            if heading in (layout.states or ()):
                raise rows.error(f"two columns are named {quoted(heading)}.")
            raise rows.error("no row has this name. Is the file cut short?", column=k)


def _is_remark(rows: Grid, column: int) -> bool:
    return rows.header[column].lower() in _TOTALS or _mostly_text(rows.column(column))


def _check_names(rows: Grid, states: Sequence[str]) -> None:
    if "" in states:
        raise rows.error("the state of this row has no name.", states.index(""))
    name, count = Counter(states).most_common(1)[0]
    if count > 1:
        raise rows.error(
            f"a second state is named {quoted(name)}.", states.index(name, states.index(name) + 1)
        )


def _mostly_text(cells: Sequence[str]) -> bool:
    return 2 * sum(map(is_text, cells)) > sum(map(bool, cells))


def _counts(cells: Sequence[str]) -> bool:
    """Whether cells run 0, 1, 2 or 1, 2, 3, or as R's V1, V2, V3."""
    numbers = numbered_states(len(cells) + 1)
    return [cell.removeprefix("V") for cell in cells] in (numbers[:-1], numbers[1:])
