# cython: annotation_typing=False, boundscheck=False, wraparound=False, initializedcheck=False, cdivision=True
"""Sparse elimination that never subtracts, one dense front at a time.

This is the state reduction of Grassmann, Taksar and Heyman ("Regenerative Analysis and Steady State
Distributions for Markov Chains") in the multifrontal form of Duff and Reid. States are numbered in the order
of elimination, and the last one stays. Removing state k leaves the chain as it is seen on the later states:

    pivot[k]    the chance that k moves to a later state before it returns: a sum, never 1 minus anything
    upper[k, j] where it then goes
    lower[i, k] the chance that the later state i moves to k

so that I - P = (pivot - lower)(I - upper), and both triangular solves only add.
"""

from collections.abc import Callable
from typing import Any

import cython
import numpy as np

if not cython.compiled:
    from math import ldexp


def list_fronts(
    starts: Any, neighbours: Any, firsts: Any, children: Any, most: float
) -> tuple[Any, Any] | None:
    """The states of every front, pivots first, and where each front's list starts; None past `most` in all.

    Front f eliminates the states from `firsts[f]` to `firsts[f + 1]`, and follows its `children[f]` subtrees.
    """
    size, count = len(starts) - 1, len(children)
    members, listed = np.empty(8 * size, dtype=np.int32), np.zeros(count + 1, dtype=np.int64)
    seen, waiting = np.full((2, size), -1, dtype=np.int32)
    end, depth = 0, 0
    for front in range(count):
        if end > most:
            return None
        if end + size > len(members):
            members = np.concatenate([members, members])
        for state in range(firsts[front], firsts[front + 1]):
            members[end], seen[state] = state, front
            end += 1
        for at in range(starts[firsts[front]], starts[firsts[front + 1]]):
            state = neighbours[at]
            if state >= firsts[front] and seen[state] != front:
                members[end], seen[state] = state, front
                end += 1
        for _ in range(children[front]):
            depth -= 1
            child = waiting[depth]
            for at in range(listed[child] + firsts[child + 1] - firsts[child], listed[child + 1]):
                state = members[at]
                if seen[state] != front:
                    members[end], seen[state] = state, front
                    end += 1
        listed[front + 1], waiting[depth] = end, front
        depth += 1
    return np.asarray(members)[:end].copy(), np.asarray(listed)


class Fronts:
    """The factors of one chain. `multiply` does large products of blocks, with BLAS."""

    def __init__(self, plan: Any, multiply: Callable[..., None]) -> None:
        self.firsts, self.children, self.members, self.listed = (
            plan.firsts,
            plan.children,
            plan.members,
            plan.listed,
        )
        self.size, self.multiply = len(plan.order), multiply
        self.pivot, self.lower, self.upper = (
            np.ones(self.size),
            np.empty(plan.entries),
            np.empty(plan.entries),
        )
        # Each state's entries in the two triangles, and where its front lists the states that they refer to.
        self.offsets, self.later = np.zeros((2, self.size + 1), dtype=np.int64)
        self.place, self.waiting, self.slots = np.zeros((3, self.size), dtype=np.int32)
        self.front, self.stack = np.empty(plan.widest**2), np.empty(plan.stack)
        self.width, self.depth, self.top, self.smallest = 0, 0, 0, 1.0

    def factor(self, rows: Any, columns: Any) -> None:
        """Eliminate all states but the last, given the chain's jump probabilities by row and by column."""
        row_starts, targets, by_row = rows.indptr.astype(np.int64), rows.indices.astype(np.int32), rows.data
        column_starts, origins = columns.indptr.astype(np.int64), columns.indices.astype(np.int32)
        by_column = columns.data
        for front in range(len(self.children)):
            first, last = self.firsts[front], self.firsts[front + 1]
            width = self._open(front)
            for state in range(first, last):
                for at in range(row_starts[state], row_starts[state + 1]):
                    if targets[at] >= first:
                        self.front[(state - first) * width + self.place[targets[at]]] += by_row[at]
                for at in range(column_starts[state], column_starts[state + 1]):
                    if origins[at] >= last:
                        self.front[self.place[origins[at]] * width + state - first] += by_column[at]
            pivots = min(last, self.size - 1) - first
            if pivots:
                self._reduce(0, pivots)
                self._add_product(pivots, width, pivots, width, 0, pivots)
            self._close(front, pivots)
        self.front = self.stack = np.empty(0)

    def _open(self, front: int) -> int:
        """Start a front as the sum of what its children left on the stack."""
        width = self.width = self.listed[front + 1] - self.listed[front]
        for row in range(width):
            self.place[self.members[self.listed[front] + row]] = row
        cells, stack, slots = self.front, self.stack, self.slots
        cells[: width * width] = 0.0
        for _ in range(self.children[front]):
            self.depth -= 1
            child = self.waiting[self.depth]
            start = self.listed[child] + self.firsts[child + 1] - self.firsts[child]
            border = self.listed[child + 1] - start
            for row in range(border):
                slots[row] = self.place[self.members[start + row]]
            self.top -= border * border
            for row in range(border):
                into, source = slots[row] * width, self.top + row * border
                for column in range(border):
                    cells[into + slots[column]] += stack[source + column]
        return int(width)

    def _close(self, front: int, pivots: int) -> None:
        """Keep the pivots' rows and columns, and stack the rest for the parent."""
        cells, stack, width, smallest = self.front, self.stack, self.width, self.smallest
        for row in range(pivots):
            state = self.firsts[front] + row
            at = self.offsets[state]
            self.pivot[state], self.later[state] = cells[row * width + row], self.listed[front] + row + 1
            smallest = min(smallest, self.pivot[state])
            for column in range(row + 1, width):
                ahead, behind = cells[row * width + column], cells[column * width + row]
                self.upper[at], self.lower[at] = ahead, behind
                if 0 < ahead < smallest:
                    smallest = ahead
                if 0 < behind < smallest:
                    smallest = behind
                at += 1
            self.offsets[state + 1] = at
        self.smallest = smallest
        if front + 1 < len(self.children):
            border = width - pivots
            for row in range(border):
                at, source = self.top + row * border, (pivots + row) * width + pivots
                for column in range(border):
                    stack[at + column] = cells[source + column]
            self.top += border * border
            self.waiting[self.depth] = front
            self.depth += 1

    def _reduce(self, low: int, high: int) -> None:
        """Eliminate the pivots from `low` to `high`, updating only their own rows and columns."""
        width = self.width
        if high - low > 1:
            middle = (low + high) // 2
            self._reduce(low, middle)
            self._add_product(middle, high, middle, width, low, middle)
            self._add_product(high, width, middle, high, low, middle)
            self._reduce(middle, high)
            return
        leaving = 0.0
        for at in range(low * width + high, high * width):
            leaving += self.front[at]
        leaving = max(leaving, 1e-260)  # underflow: `smallest` will tell the caller
        for at in range(low * width + high, high * width):
            self.front[at] /= leaving
        self.front[low * width + low] = leaving

    def _add_product(self, top: int, bottom: int, left: int, right: int, low: int, high: int) -> None:
        """Add to a block of the front the paths that pass through the pivots from `low` to `high`."""
        width = self.width
        if not cython.compiled or (bottom - top) * (right - left + 4) * (high - low) > 12_000:
            self.multiply(self.front, width, top, bottom, left, right, low, high)
            return
        for row in range(top, bottom):
            for through in range(low, high):
                chance = self.front[row * width + through]
                if chance:
                    for column in range(left, right):
                        self.front[row * width + column] += chance * self.front[through * width + column]

    def gather(self, values: Any) -> None:
        """Turn each column of rewards a visit into the totals until the last state, from each state."""
        columns = values.shape[1]
        for state in range(self.size - 1):
            for column in range(columns):
                values[state, column] /= self.pivot[state]
            shift = self.later[state] - self.offsets[state]
            for at in range(self.offsets[state], self.offsets[state + 1]):
                other, chance = self.members[at + shift], self.lower[at]
                if chance:
                    for column in range(columns):
                        values[other, column] += chance * values[state, column]
        values[self.size - 1, :] = 0.0
        for state in range(self.size - 2, -1, -1):
            shift = self.later[state] - self.offsets[state]
            for at in range(self.offsets[state], self.offsets[state + 1]):
                other, chance = self.members[at + shift], self.upper[at]
                if chance:
                    for column in range(columns):
                        values[state, column] += chance * values[other, column]

    def spread(self, visits: Any, at_last: float) -> Any:
        """Turn arrivals from outside into visits, given those of the last state.

        Visits may span more than a float can, so each is left to be multiplied by 2 ** the power returned.
        """
        for state in range(self.size - 1):
            if visits[state]:
                shift = self.later[state] - self.offsets[state]
                for at in range(self.offsets[state], self.offsets[state + 1]):
                    visits[self.members[at + shift]] += visits[state] * self.upper[at]
        visits[self.size - 1] = at_last
        powers = np.zeros(self.size, dtype=np.int64)
        for state in range(self.size - 2, -1, -1):
            total, power, shift = visits[state], 0, self.later[state] - self.offsets[state]
            for at in range(self.offsets[state], self.offsets[state + 1]):
                other = self.members[at + shift]
                term = visits[other] * self.lower[at]
                if powers[other] == power:
                    total += term
                elif term and (powers[other] > power or not total):
                    total, power = term + _shrunk(total, powers[other] - power), powers[other]
                elif term:
                    total += _shrunk(term, power - powers[other])
            total /= self.pivot[state]
            while total > 2.0**64:
                total, power = total * 2.0**-128, power + 128
            while 0 < total < 2.0**-64:
                total, power = total * 2.0**128, power - 128
            visits[state], powers[state] = total, power
        return np.asarray(powers)


def _shrunk(value: float, halvings: int) -> float:
    return ldexp(value, -int(min(abs(halvings), 4096)))
