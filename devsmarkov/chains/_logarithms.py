"""The elimination of `_fronts` in logarithms: slow, but beyond the reach of underflow.

It serves the rare chain with two regions between which a crossing has a chance below 1e-250.
"""

from typing import Any

import numpy as np

from devsmarkov._progress import progress
from devsmarkov.chains._arrays import Floats, Sparse, permuted, sources
from devsmarkov.chains._plan import Plan

_NOTHING = np.longdouble("-inf")


class LogFactors:
    """The solves of `Factors`, for the same arguments."""

    def __init__(self, moves: Sparse, plan: Plan) -> None:
        self._order = plan.order
        # For each state but the last: the later states of its front, and its pivot, row and column.
        self._steps: list[tuple[Any, Any, Any, Any]] = []
        moves = permuted(moves, plan.order)
        rows, columns = sources(moves), moves.indices
        by_first = np.argsort(np.minimum(rows, columns))
        rows, columns, rates = rows[by_first], columns[by_first], _log(moves.data[by_first])
        bounds = np.searchsorted(np.minimum(rows, columns), plan.firsts)
        place = np.zeros(len(plan.order), dtype=np.intp)
        stack: list[tuple[Any, Any]] = []
        with progress("Eliminating states in logarithms", len(place)) as advance:
            for front, children in enumerate(plan.children):
                members = plan.members[plan.listed[front] : plan.listed[front + 1]]
                place[members] = np.arange(len(members))
                cells = np.full((len(members), len(members)), _NOTHING)
                own = slice(bounds[front], bounds[front + 1])
                cells[place[rows[own]], place[columns[own]]] = rates[own]
                for states, left in (stack.pop() for _ in range(children)):
                    block = np.ix_(place[states], place[states])
                    cells[block] = np.logaddexp(cells[block], left)
                pivots = min(plan.firsts[front + 1], len(place) - 1) - plan.firsts[front]
                stack.append(self._reduce(members, cells, pivots))
                advance(pivots)

    def _reduce(self, members: Any, cells: Any, pivots: int) -> tuple[Any, Any]:
        for _ in range(pivots):
            pivot = np.logaddexp.reduce(cells[0, 1:])
            members, upper, lower = members[1:], cells[0, 1:] - pivot, cells[1:, 0].copy()
            self._steps.append((members, pivot, upper, lower))
            cells = np.logaddexp(cells[1:, 1:], lower[:, None] + upper)
        return members, cells

    def totals(self, rewards: Floats) -> Floats:
        values = _log(rewards[self._order])
        for state, (later, pivot, _, lower) in enumerate(self._steps):
            values[state] -= pivot
            values[later] = np.logaddexp(values[later], lower[:, None] + values[state])
        values[-1] = _NOTHING
        for state, (later, _, upper, _) in reversed(list(enumerate(self._steps))):
            values[state] = np.logaddexp(values[state], np.logaddexp.reduce(upper[:, None] + values[later]))
        return self._restored(values)

    def times(self, start: Floats) -> Floats:
        return self._restored(self._spread(_log(start[self._order]), _NOTHING))

    def steady(self) -> Floats:
        weights = self._spread(np.full(len(self._order), _NOTHING), 0.0)
        shares = self._restored(weights - weights.max())
        return shares / float(shares.sum())

    def _spread(self, values: Any, at_last: Any) -> Any:
        for state, (later, _, upper, _) in enumerate(self._steps):
            values[later] = np.logaddexp(values[later], values[state] + upper)
        values[-1] = at_last
        for state, (later, pivot, _, lower) in reversed(list(enumerate(self._steps))):
            values[state] = np.logaddexp(values[state], np.logaddexp.reduce(values[later] + lower)) - pivot
        return values

    def _restored(self, logarithms: Any) -> Floats:
        restored = np.empty(logarithms.shape)
        with np.errstate(over="ignore"):
            restored[self._order] = np.exp(logarithms)
        return restored


def _log(values: Floats) -> Any:
    with np.errstate(divide="ignore"):
        return np.log(values.astype(np.longdouble))
