"""A chain as a table with a row for each transition: from, to, value."""

import re
from collections.abc import Sequence

from devsmarkov.chains import Chain
from devsmarkov.formats._building import RATES, Meaning, NamedTransitions, listed_chain
from devsmarkov.formats._grid import Grid
from devsmarkov.formats._numbers import is_number, is_text, is_whole
from devsmarkov.formats._source import quoted
from devsmarkov.formats._three_rows import ThreeRows

_FROM = ("from", "source", "start", "src", "origin", "current", "row")
_TO = ("to", "target", "end", "dst", "dest", "destination", "next", "col", "column")
_VALUE = ("value", "probability", "probvalue", "prob", "p", "rate", "weight", "count")
_SAMPLE = 50


def is_list(grid: Grid, columns: Sequence[int], meaning: Meaning) -> bool:
    """Whether a table lists transitions. Three rows of three numbers are a matrix unless only a list fits."""
    top = grid.row(0)
    # The states of a square matrix may be called "start" and "end" too.
    if _named_ends(top) and (len(grid) != len(columns) + 1 or any(_word(name) in _VALUE for name in top)):
        return True
    if len(columns) != 3:
        return False
    rows = [[row[k] for k in columns] for row in map(grid.row, range(min(len(grid), _SAMPLE)))]
    body = rows[1:] if is_text(rows[0][2]) else rows
    if all(any(is_text(row[k]) for row in body) for k in (0, 1)) or len(body) > 4:
        return True
    if not all(is_whole(row[0]) and is_whole(row[1]) and is_number(row[2]) for row in body):
        return False
    if len(body) != 3:
        return True
    three = ThreeRows(body, grid.select(range(len(grid) - 3, len(grid))).numbers(columns))
    listed = three.is_list()
    if listed is None and meaning.given and len(grid) == 3 and three.looks_listed():
        grid.source.warn(
            "three rows of three numbers were read as a matrix. To settle it, add a header: "
            "the states' names for a matrix, or from, to, value for a list."
        )
    return bool(listed)


def read_list(grid: Grid, columns: Sequence[int], meaning: Meaning) -> Chain:
    first = grid.row(0)
    if (ends := _named_ends(first)) is not None:
        grid = grid.below_header()
        columns = [*ends, _value_column(grid, [k for k in columns if k not in ends], meaning)]
    elif is_text(first[columns[2]]):
        body = grid.below_header()
        # A first row that names a state is a transition with a bad value, and must not pass for a header.
        grid = grid if first[columns[0]] in body.column(columns[0]) + body.column(columns[1]) else body
    if grid.header and _word(grid.header[columns[2]]) == "rate" and not meaning.normalize:
        meaning = RATES
    found = NamedTransitions(grid.source)
    values = grid.numbers(columns[2:], empty=0.0)[:, 0]
    for rows, block in grid.blocks():
        found.add(block.column(columns[0]), block.column(columns[1]), values[rows], block.lines)
    return listed_chain(found.finish(), meaning)


def _word(heading: str) -> str:
    """A column's name less its decoration: "From state" is "from", and "Rates (1/h)" is "rate"."""
    word = re.sub(r"[(\[].*|state|transition|[\W_]", "", heading.lower())
    return word.removesuffix("s") or ("from" if heading.lower() == "state" else "")


def _find(words: Sequence[str], choices: Sequence[str]) -> int | None:
    return next((words.index(choice) for choice in choices if choice in words), None)


def _named_ends(header: Sequence[str]) -> tuple[int, int] | None:
    words = [_word(heading) for heading in header]
    start, end = _find(words, _FROM), _find(words, _TO)
    if start is None or end is None or any(map(is_number, header)):  # With a number, it is a transition.
        return None
    return start, end


def _value_column(grid: Grid, others: Sequence[int], meaning: Meaning) -> int:
    found = _find([_word(grid.header[k]) for k in others], ("rate", *_VALUE) if meaning.rates else _VALUE)
    if found is None and len(others) != 1:
        names = ", ".join(quoted(name) for name in grid.header[:10])
        raise grid.error(f"which column holds the values is not clear from {names}. Name one 'value'.")
    return others[found or 0]
