"""Following jumps that take no time to the states where they end."""

from collections import defaultdict
from collections.abc import Callable, Iterable
from typing import Any

from devsmarkov.chains._explore import State
from devsmarkov.kernel import LimitError, ModelError

_ENTRY: Any = object()


def settle(
    start: State, steps: Callable[[State], Iterable[tuple[State, float]]], path: str, limit: int
) -> dict[State, float]:
    """The probability of each lasting state, given the weighted `steps` of those that last no time.

    The fleeting states are eliminated one by one, so a loop that may be left is summed exactly.
    """
    rows = _fleeting_rows(start, steps, path, limit)
    rows[_ENTRY] = {start: 1.0}
    sources: dict[State, dict[State, None]] = defaultdict(dict)
    for state, row in rows.items():
        for target in row:
            sources[target][state] = None

    for state in list(rows)[:-1]:
        row = rows.pop(state)
        row.pop(state, None)
        leaving = sum(row.values())
        if not leaving:
            raise ModelError(f"{path}: from the state {state!r}, jumps that take no time go on for ever.")
        for source in filter(rows.__contains__, sources.pop(state)):
            share = rows[source].pop(state) / leaving
            for target, weight in row.items():
                rows[source][target] = rows[source].get(target, 0.0) + share * weight
                sources[target][source] = None
    return rows[_ENTRY]


def _fleeting_rows(
    start: State, steps: Callable[[State], Iterable[tuple[State, float]]], path: str, limit: int
) -> dict[State, dict[State, float]]:
    rows: dict[State, dict[State, float]] = {}
    pending, seen = [start], {start}
    for state in pending:  # the list grows as states are found
        for target, weight in steps(state):
            row = rows.setdefault(state, {})
            row[target] = row.get(target, 0.0) + weight
            if target not in seen:
                seen.add(target)
                pending.append(target)
        if len(rows) > limit:
            raise LimitError(
                f"{path}: more than {limit:,} states follow {start!r} with no time passing. "
                "Look for an endless run of instant jumps, or pass a larger limit=."
            )
    return rows
