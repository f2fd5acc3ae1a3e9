# cython: boundscheck=False, wraparound=False, initializedcheck=False, cdivision=True
"""Merging nodes: which pairs lose least when they become one, and the rows of the merged nodes."""

from typing import Any

import cython
import numpy as np
from numpy.typing import NDArray

if not cython.compiled:
    from math import log

Floats = NDArray[np.float64]
Nodes = NDArray[np.int32]


class Dice:
    """Lehmer's generator: quick, good enough to pick moves, and the same compiled or not."""

    def __init__(self, seed: int) -> None:
        self.state = seed % 2147483646 + 1

    def uniform(self) -> float:
        self.state = self.state * 48271 % 2147483647
        return self.state * (1 / 2147483647.0)

    def below(self, count: int) -> int:
        self.state = self.state * 48271 % 2147483647
        return self.state * count >> 31


class Rows:
    """A sparse matrix: row r is `index` and `value` from `start[r]` up to `start[r + 1]`."""

    def __init__(self, start: Any, index: Any, value: Any, width: int) -> None:
        self.arrays = (np.asarray(start, np.int64), np.asarray(index, np.int32), np.asarray(value, float))
        self.start, self.index, self.value = self.arrays
        self.width = width

    def __reduce__(self) -> tuple[Any, ...]:
        return Rows, (*self.arrays, self.width)

    def __len__(self) -> int:
        return len(self.index)

    def length(self, row: int) -> int:
        return self.start[row + 1] - self.start[row]  # type: ignore[no-any-return]

    def merged(self, labels: Nodes, order: Nodes, count: int, loops: Any = None) -> "Rows":
        """The sums of rows with one label; `order` sorts the labels.

        Given `loops`, columns are summed by label too, and the diagonal is added to `loops` and left out.
        """
        square = loops is not None
        width = count if square else self.width
        room = min(len(self), count * width)
        result = Rows(np.zeros(count + 1, np.int64), np.empty(room, np.int32), np.empty(room), width)
        start, index, value = result.arrays
        place, diagonal = np.full(width, -1, np.int64), loops if square else np.zeros(1)
        used = 0
        with cython.nogil:
            for position in range(order.shape[0]):
                row = order[position]
                label = labels[row]
                for edge in range(self.start[row], self.start[row + 1]):
                    column = labels[self.index[edge]] if square else self.index[edge]
                    if square and column == label:
                        diagonal[label] += self.value[edge]
                    elif place[column] >= start[label]:
                        value[place[column]] += self.value[edge]
                    else:
                        place[column], index[used], value[used] = used, column, self.value[edge]
                        used += 1
                start[label + 1] = used
        return Rows(result.arrays[0], result.arrays[1][:used].copy(), result.arrays[2][:used].copy(), width)


def mixing(first: float, second: float) -> float:
    """f(a + b) - f(a) - f(b) for f(x) = x log x, to full precision however unequal a and b are."""
    small, large = min(first, second), max(first, second)
    if small <= 0:
        return 0.0
    ratio = small / large
    if ratio < 1e-5:
        return small * (1 + ratio / 2 - log(ratio))
    return (small + large) * log(1 + ratio) - small * log(ratio)


class Pairing:
    """Finds each node of a level the partner in its cell with which it merges at least cost.

    Candidates are its neighbours and its siblings, which share a neighbour with it. With `siblings_only`,
    merged nodes keep to one phase of a cycle, which costs more at first and may cost less in the end.
    """

    def __init__(self, level: Any, cells: Nodes, seed: int, siblings_only: bool) -> None:
        self.out, self.into, self.seen, self.tags = level.out, level.into, level.seen, level.tags
        self.loop, self.mass, self.rule_of = level.loop, level.mass, level.rule_of
        size, sizes = len(cells), np.bincount(cells)
        self.cell, self.by_cell = cells, np.argsort(cells, kind="stable").astype(np.int32)
        self.cell_size, self.cell_start = sizes, np.cumsum(sizes) - sizes
        # The rows of the node in hand, spread out so that a candidate's are matched in one pass.
        self.own_out, self.own_into, self.own_seen = np.zeros(size), np.zeros(size), np.zeros(self.seen.width)
        self.own_tag = np.full(len(level.rule_of), -1, np.int32)
        self.tried_by = np.full(size, -1, np.int32)
        self.partner, self.loss = np.full(size, -1, np.int32), np.full(size, np.inf)
        self.dice, self.work, self.siblings_only = Dice(seed), 0, siblings_only

    def merges(self, tries: int, share: float, most: int) -> Nodes:
        """For each node, the node that it joins, or itself.

        Every node weighs up to `tries` partners; then the cheapest `share` of them merge, `most` at most.
        """
        size = self.cell.shape[0]
        with cython.nogil:
            for node in range(size):
                self._find_partner(node, tries)
        order = np.argsort(self.loss, kind="stable")[: 1 + int(share * np.isfinite(self.loss).sum())]
        roots = np.arange(size, dtype=np.int32)
        root, taken = roots, np.zeros(size, np.int32)
        with cython.nogil:
            for position in range(order.shape[0]):
                node = order[position]
                other = self.partner[node]
                if most == 0 or other < 0 or taken[node]:
                    continue
                # The loss was that of a pair, but it still holds for a light node that joins a merged one.
                if not taken[other] or (
                    4 * self.mass[node] <= self.mass[other] and not self.tags.length(node)
                ):
                    root[node], taken[node], taken[other] = root[other], 1, 1
                    most -= 1
        return roots

    def _find_partner(self, node: int, tries: int) -> None:
        first, size = self.cell_start[self.cell[node]], self.cell_size[self.cell[node]]
        if size == 1:
            return
        self._spread(node, True)
        self.tried_by[node] = node
        if size <= tries + 1:
            offset = self.dice.below(size)
            for attempt in range(size):
                self._weigh(node, self.by_cell[first + (offset + attempt) % size])
        else:
            reach = 32 + 2 * self._degree(node)
            for attempt in range(tries):
                forward = attempt % 4 < 2
                other = self._follow(node, forward, reach)
                if attempt % 2 or self.siblings_only:
                    other = self._follow(other, not forward, reach)
                if self._degree(other) <= 4 * reach:  # Weighing a hub for each of its leaves is quadratic.
                    self._weigh(node, other)
            if self.partner[node] < 0 or 8 * self._degree(node) > size:
                self._weigh(node, self.by_cell[first + self.dice.below(size)])
        self._spread(node, False)

    def _degree(self, node: int) -> int:
        degree: int = self.out.length(node) + self.into.length(node)
        return degree

    def _follow(self, node: int, forward: bool, reach: int) -> int:
        return self._draw(self.out, node, reach) if forward else self._draw(self.into, node, reach)

    def _draw(self, rows: Rows, node: int, reach: int) -> int:
        """A neighbour, drawn by flow from at most `reach` of them."""
        first, count = rows.start[node], rows.length(node)
        if count > reach:
            first, count = first + self.dice.below(count - reach + 1), reach
        total = 0.0
        for edge in range(first, first + count):
            total += rows.value[edge]
        total *= self.dice.uniform()
        self.work += 20 + 2 * count
        for edge in range(first, first + count):
            total -= rows.value[edge]
            if total <= 0:
                return rows.index[edge]  # type: ignore[no-any-return]
        return node

    def _spread(self, node: int, present: bool) -> None:
        for edge in range(self.out.start[node], self.out.start[node + 1]):
            self.own_out[self.out.index[edge]] = self.out.value[edge] if present else 0.0
        for edge in range(self.into.start[node], self.into.start[node + 1]):
            self.own_into[self.into.index[edge]] = self.into.value[edge] if present else 0.0
        for edge in range(self.seen.start[node], self.seen.start[node + 1]):
            self.own_seen[self.seen.index[edge]] = self.seen.value[edge] if present else 0.0
        for edge in range(self.tags.start[node], self.tags.start[node + 1]):
            self.own_tag[self.rule_of[self.tags.index[edge]]] = self.tags.index[edge] if present else -1

    def _weigh(self, node: int, other: int) -> None:
        if self.tried_by[other] == node or self.cell[other] != self.cell[node]:
            return
        self.tried_by[other] = node
        for edge in range(self.tags.start[other], self.tags.start[other + 1]):
            tag = self.own_tag[self.rule_of[self.tags.index[edge]]]
            if tag >= 0 and tag != self.tags.index[edge]:
                return
        there, back = self.own_out[other], self.own_into[other]
        loss = mixing(self.mass[node], self.mass[other]) + self._overlap(self.seen, self.own_seen, other)
        loss -= self._overlap(self.out, self.own_out, other) + self._overlap(self.into, self.own_into, other)
        loss -= mixing(self.loop[node], there) + mixing(back, self.loop[other])
        loss -= mixing(self.loop[node] + there, back + self.loop[other])
        self.work += 100
        if loss < self.loss[node]:
            self.partner[node], self.loss[node] = other, loss

    def _overlap(self, rows: Rows, own: Floats, other: int) -> float:
        total = 0.0
        for edge in range(rows.start[other], rows.start[other + 1]):
            if own[rows.index[edge]] > 0:
                total += mixing(own[rows.index[edge]], rows.value[edge])
                self.work += 14
        self.work += 2 * rows.length(other)
        return total
