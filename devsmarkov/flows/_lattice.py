# cython: boundscheck=False, wraparound=False, initializedcheck=False
"""The loops that visit every state of a network: finding the states, and their extreme rates by level."""

import math
from collections.abc import Sequence
from typing import Any

import cython
import numpy as np
from numpy.typing import NDArray

from devsmarkov.flows._links import Constant, Link

if not cython.compiled:
    prefetch: Any = None  # only compiled code uses it

_LARGEST = math.nextafter(math.inf, 0)
_DIRECT_SLOTS = 1 << 23
_RATES_AT_ONCE = 1 << 24


class Explorer:
    """A breadth-first search of the lattice that calls each rate function once a state.

    States are rows of an array, found through a hash table of row numbers, so no Python object is kept for
    one. A state's code is a weighted sum of its jobs, so a link adds a fixed step to it. Column 0 stands for
    the outside, so that a node's number is its column. The arrays are held as memory views, which give
    Python's own numbers when this runs uncompiled.
    """

    def __init__(self, links: Sequence[Link], capacities: Sequence[int], seeds: NDArray[np.int32]) -> None:
        self.links = list(links)
        self.functions = [
            link.function.value if isinstance(link.function, Constant) else link.function for link in links
        ]
        self.ends: Any = np.array([link.name for link in links], dtype=np.int32).data
        self.capacities: Any = np.array([0, *capacities], dtype=np.int32).data
        self.nodes, self.found, self.done = len(capacities), len(seeds), 0
        self.jobs: Any = np.pad(seeds, ((0, 0), (1, 0)))
        self.rates: Any = np.zeros((len(links), 0))
        self.targets: Any = np.zeros((len(links), 0), dtype=np.int32)
        box = math.prod([capacity + 1 for capacity in capacities])
        # A box that is small enough gives each state a slot of its own, so no two need to be compared.
        self.direct = box <= _DIRECT_SLOTS
        weights = _weights([capacity + 1 if self.direct else 1000003 for capacity in capacities])
        self.weights: Any = weights.data
        self.steps: Any = np.array([weights[link.target] - weights[link.source] for link in links]).data
        # Memory that is never written costs nothing, and growing means copying.
        self._grow(min(box, _RATES_AT_ONCE // (len(links) + self.nodes)) if self.direct else 0)
        if self.direct:
            self._index(box)

    def advance(self, states: int) -> None:
        """Follow the links of that many more states, or of all that are left."""
        end = self.done + states
        jobs = [0] * self.nodes
        while self.done < self.found and self.done < end:
            if self.found + len(self.links) >= self.room:
                self._grow(2 * self.room)
            if cython.compiled and self.done + 8 < self.found:
                self._prefetch(self._code(self.done + 8))
            for node in range(self.nodes):
                jobs[node] = self.jobs[self.done, node + 1]
            self._follow(self.done, tuple(jobs))
            self.done += 1

    def arrays(self) -> tuple[NDArray[np.int32], NDArray[np.float64], NDArray[np.int32]]:
        """By state: the jobs in each node, each link's rate, and the state that each link leads to."""
        return (
            np.asarray(self.jobs)[: self.found, 1:],
            np.asarray(self.rates).T[: self.found],
            np.asarray(self.targets).T[: self.found],
        )

    def _follow(self, row: int, state: tuple[int, ...]) -> int:
        code = self._code(row)
        for k in range(len(self.functions)):
            source, target = self.ends[k, 0], self.ends[k, 1]
            if source and self.jobs[row, source] == 0:
                continue
            if target and self.jobs[row, target] == self.capacities[target]:
                continue
            function = self.functions[k]
            try:
                rate = function if type(function) is float else function(state)
                valid = 0 <= rate <= _LARGEST
            except Exception as error:
                raise self.links[k].failure(state, error) from error
            if not valid:
                raise self.links[k].refusal(state, rate)
            if rate > 0:
                self.rates[k, row] = rate
                self.targets[k, row] = self._neighbour(row, source, target, self._slot(code + self.steps[k]))
        return 0

    def _neighbour(self, row: int, source: int, target: int, slot: int) -> int:
        """The row that one move leads to. Its state is written in the first free row, and kept if new."""
        known: int = self.slots[slot]
        if self.direct and known >= 0:
            return known
        for node in range(1, self.nodes + 1):
            self.jobs[self.found, node] = self.jobs[row, node] + (node == target) - (node == source)
        known = self._enter(self.found, slot)
        if known == self.found:
            self.found += 1
        return known

    def _enter(self, row: int, slot: int) -> int:
        """The first row that holds the same state as `row`, which joins the table if it is that one."""
        while self.slots[slot] >= 0:
            other: int = self.slots[slot]
            node = self.nodes
            while node and self.jobs[other, node] == self.jobs[row, node]:
                node -= 1
            if node == 0:
                return other
            slot = (slot + 1) & self.mask
        self.slots[slot] = row
        return row

    def _code(self, row: int) -> int:
        code = 0
        for node in range(1, self.nodes + 1):
            code = (code + self.weights[node] * self.jobs[row, node]) & 0x7FFFFFFF
        return code

    def _slot(self, code: int) -> int:
        return code if self.direct else ((code & 0x7FFFFFFF) * 1640531527 >> 16) & self.mask

    def _prefetch(self, code: int) -> int:
        """The front of the search cuts across the table, so nearly every slot is out of the cache."""
        for k in range(len(self.functions)):
            slot = self._slot(code + self.steps[k])
            if 0 <= slot <= self.mask:
                prefetch(cython.address(self.slots[slot]), 1)
        return 0

    def _grow(self, states: int) -> int:
        self.room = max(states, self.found) + len(self.links) + 1
        self.jobs = _longer(self.jobs, self.found, self.room, "C").data
        self.rates = _longer(np.transpose(self.rates), self.done, self.room, "F").T.data
        self.targets = _longer(np.transpose(self.targets), self.done, self.room, "F").T.data
        return 0 if self.direct else self._index(2 << int(self.room).bit_length())

    def _index(self, slots: int) -> int:
        self.mask = slots - 1
        self.slots: Any = np.full(slots, -1, dtype=np.int32).data
        for row in range(self.found):
            self._enter(row, self._slot(self._code(row)))
        return 0


def _weights(radices: list[int]) -> NDArray[np.int64]:
    """What a job adds to the code: nothing outside, and then the place values of a number, modulo 2**31."""
    weights = [1]
    for radix in reversed(radices[1:]):
        weights.append(weights[len(weights) - 1] * radix & 0x7FFFFFFF)
    return np.array([0, *reversed(weights)], dtype=np.int64)


def _longer(view: Any, used: int, rows: int, order: Any) -> Any:
    old = np.asarray(view)
    new = np.zeros((rows, old.shape[1]), dtype=old.dtype, order=order)
    new[:used] = old[:used]
    return new


def extremes(first: Any, second: Any, rates: Any, sign: int) -> NDArray[np.intp]:
    """For each pair of levels, the state where `sign * rates` is greatest; or all, if few share a pair."""
    first_least, second_least = np.min(first), np.min(second)
    height, width = 1 + np.max(first) - first_least, 1 + np.max(second) - second_least
    if int(height) * int(width) > len(rates) // 2:
        return np.arange(len(rates))
    greatest, holder = np.full(height * width, -math.inf), np.full(height * width, -1, dtype=np.intp)
    for state in range(len(rates)):
        cell = (first[state] - first_least) * width + second[state] - second_least
        if sign * rates[state] > greatest[cell]:
            greatest[cell], holder[cell] = sign * rates[state], state
    return np.extract(np.greater_equal(holder, 0), holder)


def worst_pair(slow: Any, fast: Any, slow_rates: Any, fast_rates: Any, slack: float) -> tuple[int, int]:
    """The states i and j where `slow_rates[i] - slack * fast_rates[j]` is greatest.

    `slow` and `fast` have two rows of levels, counted from 0. Only pairs count in which i is at or below j in
    both rows, and there must be one. One sweep up the first level keeps the greatest slow rate so far for
    each second level, in a Fenwick tree, so the cost is n log n for n states and not n squared.
    """
    height = 1 + max(np.max(slow[0]), np.max(fast[0]))
    width = 1 + max(np.max(slow[1]), np.max(fast[1]))
    slow_starts, slow_states, slow_levels, slow_rates = _sorted(slow, slow_rates, height)
    fast_starts, fast_states, fast_levels, fast_rates = _sorted(fast, fast_rates, height)
    greatest = np.full(width + 1, -math.inf)
    holder = np.zeros(width + 1, dtype=np.int32)
    worst, worst_i, worst_j = -math.inf, 0, 0
    for level in range(height):
        for i in range(slow_starts[level], slow_starts[level + 1]):
            cell = slow_levels[i] + 1
            while cell <= width and greatest[cell] < slow_rates[i]:
                greatest[cell], holder[cell] = slow_rates[i], i
                cell += cell & -cell
        for j in range(fast_starts[level], fast_starts[level + 1]):
            cell, allowed = fast_levels[j] + 1, slack * fast_rates[j]
            while cell > 0:
                if greatest[cell] - allowed > worst:
                    worst, worst_i, worst_j = greatest[cell] - allowed, holder[cell], j
                cell -= cell & -cell
    return int(slow_states[worst_i]), int(fast_states[worst_j])


def _sorted(levels: Any, rates: Any, height: int) -> tuple[Any, Any, Any, Any]:
    """A counting sort by the first level: where each starts, and the states, second levels and rates."""
    starts = np.zeros(height + 2, dtype=np.int32)
    states, seconds = np.empty(len(rates), dtype=np.int32), np.empty(len(rates), dtype=np.int32)
    in_order = np.empty(len(rates))
    for state in range(len(rates)):
        starts[levels[0, state] + 2] += 1
    for level in range(height):
        starts[level + 2] += starts[level + 1]
    for state in range(len(rates)):
        place = starts[levels[0, state] + 1]  # this counter ends at the start of the next level
        starts[levels[0, state] + 1] += 1
        states[place], seconds[place], in_order[place] = state, levels[1, state], rates[state]
    return starts, states, seconds, in_order
