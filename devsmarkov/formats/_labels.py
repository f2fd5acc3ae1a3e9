"""Labels on a chain's states: the `.lab` files of PRISM and Storm, and tables of state and label."""

import re
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from typing import TypeAlias

from devsmarkov.formats._grid import Grid, cell_text
from devsmarkov.formats._names import by_name, clean_name
from devsmarkov.formats._numbers import is_whole
from devsmarkov.formats._source import BYTE_LIMIT, Source, quoted
from devsmarkov.formats._table import ZIP, read_table
from devsmarkov.kernel._files import PathLike

Labelled: TypeAlias = Iterator[tuple[int, Sequence[str]]]

_PRISM_NAME = re.compile(r'(\d+)="([^"]*)"')
_PRISM_NAMES = re.compile(rf"(?:{_PRISM_NAME.pattern}\s*)+")
_STATE_HEADINGS = ("state", "states", "name", "id")
_LABEL_HEADINGS = ("label", "labels", "group", "class")


def read_labels(
    path: PathLike,
    states: Iterable[Hashable],
    *,
    only: Iterable[str] | str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    byte_limit: int = BYTE_LIMIT,
) -> list[frozenset[str]]:
    """The set of labels on each of a chain's `states`, in order: what `lump` takes as `keep`.

    A `.lab` file refers to states by position, and a table by name. A state that is not listed has no
    labels. With `only`, all other labels are left out.
    """
    source = Source(path, encoding=encoding, sheet=sheet, byte_limit=byte_limit)
    names = list(by_name(states))
    declared, labelled = _open(source, names)
    found: dict[int, set[str]] = {}
    for state, labels in labelled:
        found.setdefault(state, set()).update(labels)
    known = dict.fromkeys([*declared, *sorted(set().union(*found.values()))])
    if not known:
        raise source.error("no state has a label.")
    wanted = frozenset(known if only is None else [only] if isinstance(only, str) else only)
    for label in sorted(wanted - known.keys(), key=str):
        shown = ", ".join(map(quoted, list(known)[:20]))
        raise source.error(f"there is no label {label!r}. The labels are {shown}.")
    shared: dict[frozenset[str], frozenset[str]] = {}
    sets = (wanted.intersection(found.get(state, ())) for state in range(len(names)))
    return [shared.setdefault(labels, labels) for labels in sets]


def _open(source: Source, names: Sequence[str]) -> tuple[Sequence[str], Labelled]:
    """The labels that the file declares, and the position and labels of each state that it lists."""
    top = [] if source.head.startswith(ZIP) else source.first_lines()
    if top and top[0].upper() == "#DECLARATION":
        return _open_storm(source, len(names))
    if _PRISM_NAMES.fullmatch(next((line for line in top if not line.startswith("#")), "")):
        return _open_prism(source, len(names))
    return (), _table_rows(read_table(source), {name: k for k, name in enumerate(names)})


def _records(source: Source) -> Iterator[tuple[int, str]]:
    return ((number, line.strip()) for number, line in enumerate(source.lines(), 1) if line.strip())


def _open_storm(source: Source, size: int) -> tuple[Sequence[str], Labelled]:
    records = _records(source)
    declared: list[str] = []
    next(records)
    for _, line in records:
        if line.upper() == "#END":
            return declared, _numbered_rows(source, records, {name: name for name in declared}, size)
        declared += clean_name(line).split()
    raise source.error("#DECLARATION has no #END.")


def _open_prism(source: Source, size: int) -> tuple[Sequence[str], Labelled]:
    records = (record for record in _records(source) if not record[1].startswith("#"))
    declared = dict(_PRISM_NAME.findall(clean_name(next(records)[1])))
    rows = ((number, line.replace(":", " ", 1)) for number, line in records)
    return list(declared.values()), _numbered_rows(source, rows, declared, size)


def _numbered_rows(
    source: Source, records: Iterable[tuple[int, str]], declared: Mapping[str, str], size: int
) -> Labelled:
    for number, line in records:
        state, *labels = clean_name(line).split() or [""]
        if not is_whole(state):
            raise source.error(f"{quoted(state)} is not a state's number.", number)
        if int(state) >= size:
            raise source.error(f"there is no state {state}: the chain has {size:,}, from 0.", number)
        for label in (label for label in labels if label not in declared):
            raise source.error(f"the label {quoted(label)} is not declared at the top.", number)
        yield int(state), [declared[label] for label in labels]


def _table_rows(grid: Grid, positions: Mapping[str, int]) -> Labelled:
    for cells in grid.title:
        if len(cells) > 1 and cell_text(cells[0]) in positions:
            raise grid.error("each row must hold one state and one label; repeat a state to give it more.")
    grid, state, label = _table_columns(grid, positions)
    for row, (name, text) in enumerate(zip(grid.column(state), grid.column(label), strict=True)):
        if name not in positions:
            raise grid.error(f"the chain has no state {quoted(name)}.", row)
        yield positions[name], [text] if text else []


def _table_columns(grid: Grid, positions: Mapping[str, int]) -> tuple[Grid, int, int]:
    """The rows below any header, the column of states, and the column of labels."""
    columns, first = grid.filled_columns(), grid.row(0)
    state, label = (
        next((k for heading in headings for k in columns if first[k].lower() == heading), None)
        for headings in (_STATE_HEADINGS, _LABEL_HEADINGS)
    )
    if state is not None and label is not None:
        return grid.below_header(), state, label
    if len(columns) != 2:
        raise grid.error("expected a .lab file of PRISM or Storm, or a table with the columns state, label.")
    # Any other first row is data, so that a misspelt state there is not taken for a header.
    if state is not None and first[state] not in positions:
        return grid.below_header(), state, sum(columns) - state
    if label is not None and first[sum(columns) - label] not in positions:
        return grid.below_header(), sum(columns) - label, label
    return grid, columns[0], columns[1]
