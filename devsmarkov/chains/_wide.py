# cython: annotation_typing=False, boundscheck=False, wraparound=False, initializedcheck=False, cdivision=True
"""The elimination of `_fronts` in numbers that cannot underflow. It has no use for BLAS, so it is slower.

It serves the chain with two regions between which a crossing has a chance below 1e-250. A *wide* number is a
row `[fraction, power]` of an array, and stands for `fraction * 2 ** (256 * power)`. Powers are whole, so sums
and products round just as those of floats do.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

_POWER_OF_ZERO = -1e15


def widened(values: Any) -> Any:
    """Floats as wide numbers."""
    powers = (np.frexp(values)[1] + 128) // 256
    return np.column_stack([np.ldexp(values, -256 * powers), np.where(values > 0, powers, _POWER_OF_ZERO)])


def narrowed(numbers: Any) -> Any:
    """Wide numbers as floats, which may be 0 or infinite."""
    with np.errstate(over="ignore"):
        return np.ldexp(numbers[:, 0], 256 * numbers[:, 1].clip(-16, 16).astype(np.int32))


class Reduction:
    """When state k is eliminated, `upper` has its rates to later states, and `lower` has theirs to it.

    Its entries run from `offsets[k]` to `offsets[k + 1]`, and entry `at` is for `members[at + shifts[k]]`.
    """

    def __init__(self, plan: Any) -> None:
        size, fronts = len(plan.order), np.arange(len(plan.children))
        keys = np.repeat(fronts, np.diff(plan.listed)) * size + plan.members
        self.members = (np.sort(keys) % size).astype(np.int32)
        front = np.repeat(fronts, np.diff(plan.firsts))
        later = plan.listed[front] + np.arange(size) - plan.firsts[front] + 1
        offsets = np.append(0, np.cumsum(plan.listed[front + 1] - later))
        self.size, self.offsets, self.shifts = size, offsets, later - offsets[:size]
        self.lower, self.upper = np.empty((2, offsets[size], 2))
        self.pivots, self.scale = widened(np.zeros(size)), np.empty((1, 2))
        # An eliminated state waits in the queue of the next state that it bears on, with that entry's place.
        self.first_waiting, self.next_waiting, self.entry = np.full((3, size), -1, dtype=np.int64)

    def factor(self, rows: Any, columns: Any, advance: Callable[[float], None]) -> None:
        """Eliminate all states but the last, given the upper triangle by row and the lower by column."""
        row_starts, targets, by_row = rows.indptr.astype(np.int64), rows.indices.astype(np.int32), rows.data
        column_starts, origins = columns.indptr.astype(np.int64), columns.indices.astype(np.int32)
        by_column, work = columns.data, 0
        ahead, behind = widened(np.zeros(self.size)), widened(np.zeros(self.size))
        for state in range(self.size - 1):
            for at in range(row_starts[state], row_starts[state + 1]):
                _put(ahead, targets[at], by_row[at], 0)
            for at in range(column_starts[state], column_starts[state + 1]):
                _put(behind, origins[at], by_column[at], 0)
            while self.first_waiting[state] >= 0:
                earlier = self.first_waiting[state]
                self.first_waiting[state], at = self.next_waiting[earlier], self.entry[earlier]
                self._pass_on(ahead, self.upper, earlier, at + 1, self.lower[at, 0], self.lower[at, 1])
                self._pass_on(behind, self.lower, earlier, at + 1, self.upper[at, 0], self.upper[at, 1])
                self._queue(earlier, at + 1)
                work += 2 * (self.offsets[earlier + 1] - at)
            self._keep(state, ahead, behind)
            if work > 10_000_000:
                advance(work)
                work = 0

    def _keep(self, state: int, ahead: Any, behind: Any) -> None:
        """Move a state's finished row and column into the triangles."""
        for at in range(self.offsets[state], self.offsets[state + 1]):
            other = self.members[at + self.shifts[state]]
            _put(self.upper, at, ahead[other, 0], ahead[other, 1])
            _put(self.lower, at, behind[other, 0], behind[other, 1])
            _put(ahead, other, 0, 0)
            _put(behind, other, 0, 0)
            _add(self.pivots, state, self.upper[at, 0], self.upper[at, 1])
        self._queue(state, self.offsets[state])

    def _queue(self, state: int, at: int) -> None:
        if at < self.offsets[state + 1]:
            other = self.members[at + self.shifts[state]]
            self.entry[state], self.next_waiting[state] = at, self.first_waiting[other]
            self.first_waiting[other] = state

    def _pass_on(
        self, sums: Any, triangle: Any, state: int, start: int, fraction: float, power: float
    ) -> None:
        """Add to `sums` a state's entries from `start` on, times a number over the state's pivot."""
        if fraction:
            _put(self.scale, 0, fraction / self.pivots[state, 0], power - self.pivots[state, 1])
            fraction, power, shift = self.scale[0, 0], self.scale[0, 1], self.shifts[state]
            for at in range(start, self.offsets[state + 1]):
                _add(sums, self.members[at + shift], fraction * triangle[at, 0], power + triangle[at, 1])

    def solve(self, values: Any, at_last: float, transposed: bool) -> None:
        """Turn rates of reward into totals until the last state; `transposed`, arrivals into times."""
        forward = self.upper if transposed else self.lower
        backward = self.lower if transposed else self.upper
        for state in range(self.size - 1):
            self._pass_on(values, forward, state, self.offsets[state], values[state, 0], values[state, 1])
        _put(values, self.size - 1, at_last, 0)
        for state in range(self.size - 2, -1, -1):
            for at in range(self.offsets[state], self.offsets[state + 1]):
                other = self.members[at + self.shifts[state]]
                _add(values, state, values[other, 0] * backward[at, 0], values[other, 1] + backward[at, 1])
            fraction, power = self.pivots[state, 0], self.pivots[state, 1]
            _put(values, state, values[state, 0] / fraction, values[state, 1] - power)


def _put(numbers: Any, at: int, fraction: float, power: float) -> None:
    """Store a number with its fraction within 2 ** 128 of 1, so that it is safe to multiply."""
    while fraction > 2.0**128:
        fraction, power = fraction * 2.0**-256, power + 1
    while 0 < fraction < 2.0**-128:
        fraction, power = fraction * 2.0**256, power - 1
    numbers[at, 0], numbers[at, 1] = fraction, power if fraction else _POWER_OF_ZERO


def _add(sums: Any, at: int, fraction: float, power: float) -> None:
    gap = power - sums[at, 1]
    if gap > 0:
        sums[at, 0], sums[at, 1] = fraction + sums[at, 0] * _shrinking(gap), power
    else:
        sums[at, 0] += fraction * _shrinking(-gap)


def _shrinking(gap: float) -> float:
    """Three powers apart, the smaller of two products is lost in rounding."""
    return 1.0 if gap == 0 else 2.0**-256 if gap == 1 else 2.0**-512 if gap == 2 else 0.0
