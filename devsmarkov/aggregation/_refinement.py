# cython: boundscheck=False, wraparound=False, initializedcheck=False, cdivision=True
"""Partition refinement: split blocks until every state of a block moves alike into every other block.

After Valmari and Franceschinis, "Simple O(m log n) Time Markov Chain Lumping". A block that splits keeps its
number for its largest piece and only the others become splitters, so a state is in O(log n) splitters.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Indices = NDArray[np.integer[Any]]


class Refinement:
    """The blocks of a chain's states. Each block is a slice `first[b]:end[b]` of `members`."""

    def __init__(self, moves: Any, labels: Indices, tolerance: float) -> None:
        """`moves` is sparse, with no stored zero; its diagonal is ignored. `labels` are 0, 1, 2..."""
        size, forward, backward = len(labels), moves.tocsr(), moves.tocsc()
        self.out_start, self.out_state = forward.indptr.astype(np.int64), forward.indices.astype(np.int64)
        self.in_start, self.in_state = backward.indptr.astype(np.int64), backward.indices.astype(np.int64)
        self.out_weight, self.in_weight = forward.data.astype(float), backward.data.astype(float)
        self.tolerance = tolerance

        sizes = np.bincount(labels, minlength=size)
        self.blocks = int(labels.max()) + 1
        self.block_of = labels.astype(np.int64)
        self.members = np.argsort(labels, kind="stable")
        self.place = np.argsort(self.members)
        self.end = np.cumsum(sizes)
        self.first = self.end - sizes

        self.weight = np.zeros(size)
        self.marked = np.zeros(size, np.int64)  # how many states at the front of a block have a weight
        self.splitters = np.zeros(size, np.int64)
        self.touched = np.zeros(size, np.int64)
        self.touched_blocks = np.zeros(size, np.int64)
        self.cuts = np.zeros(size + 2, np.int64)
        self.waiting = self.cut_count = 0
        self.pivot_seed = 1

    def labels(self) -> Indices:
        return np.asarray(self.block_of)

    def refine(self, most_blocks: int) -> bool:
        """Split until the blocks are stable, or give up once there are more than `most_blocks`."""
        # Skipping the largest piece infers its weight by subtraction, which hides a difference of 1e-14
        # beside a weight of 0.5. So all blocks are tried again until a whole round splits nothing.
        before = 0
        while self.blocks != before:
            before = self.waiting = self.blocks
            for block in range(self.blocks):
                self.splitters[block] = block
            while self.waiting:
                if self.blocks > most_blocks:
                    return False
                self.waiting -= 1
                count = self._mark(self._weigh(self.splitters[self.waiting]))
                for k in range(count):
                    self._split(self.touched_blocks[k])
        return True

    def _weigh(self, splitter: int) -> int:
        """Give states outside `splitter` their weight into it, and those inside their weight out of it.

        Both are sums of positive numbers, so they can be compared to a relative tolerance.
        """
        count = 0
        for position in range(self.first[splitter], self.end[splitter]):
            state = self.members[position]
            for edge in range(self.in_start[state], self.in_start[state + 1]):
                if self.block_of[self.in_state[edge]] != splitter:
                    count = self._add(self.in_state[edge], self.in_weight[edge], count)
            for edge in range(self.out_start[state], self.out_start[state + 1]):
                if self.block_of[self.out_state[edge]] != splitter:
                    count = self._add(state, self.out_weight[edge], count)
        return count

    def _add(self, state: int, weight: float, count: int) -> int:
        if self.weight[state] == 0:
            self.touched[count] = state
            count += 1
        self.weight[state] += weight
        return count

    def _mark(self, touched: int) -> int:
        """Move the weighed states to the front of their blocks, and count those blocks."""
        count = 0
        for k in range(touched):
            state = self.touched[k]
            block = self.block_of[state]
            if self.marked[block] == 0:
                self.touched_blocks[count] = block
                count += 1
            self._swap(self.place[state], self.first[block] + self.marked[block])
            self.marked[block] += 1
        return count

    def _split(self, block: int) -> None:
        """Cut a block into pieces of equal weight, and queue all but the largest."""
        start, unmarked = self.first[block], self.first[block] + self.marked[block]
        self.cut_count = 0
        self._cut(start)
        self._sort(start, unmarked)
        if unmarked < self.end[block]:
            self._cut(self.end[block])
        for position in range(start, unmarked):
            self.weight[self.members[position]] = 0
        self.marked[block] = 0

        largest = 0
        for piece in range(1, self.cut_count - 1):
            if self.cuts[piece + 1] - self.cuts[piece] > self.cuts[largest + 1] - self.cuts[largest]:
                largest = piece
        self.first[block], self.end[block] = self.cuts[largest], self.cuts[largest + 1]
        for piece in range(self.cut_count - 1):
            if piece != largest:
                self._open_block(self.cuts[piece], self.cuts[piece + 1])

    def _sort(self, start: int, stop: int) -> None:
        """Three-way quicksort by weight, with a cut after each run of equals.

        Equals are set aside at once, so the work is the entropy of the split and the bound holds.
        """
        while start < stop:
            self.pivot_seed = self.pivot_seed * 48271 % 2147483647
            pivot = self.weight[self.members[start + self.pivot_seed % (stop - start)]]
            below, position, above = start, start, stop
            while position < above:
                weight = self.weight[self.members[position]]
                if weight < pivot * (1 - self.tolerance):
                    self._swap(position, below)
                    below += 1
                    position += 1
                elif weight * (1 - self.tolerance) > pivot:
                    above -= 1
                    self._swap(position, above)
                else:
                    position += 1
            self._sort(start, below)
            self._cut(above)
            start = above

    def _cut(self, position: int) -> None:
        self.cuts[self.cut_count] = position
        self.cut_count += 1

    def _open_block(self, start: int, stop: int) -> None:
        self.first[self.blocks], self.end[self.blocks] = start, stop
        for position in range(start, stop):
            self.block_of[self.members[position]] = self.blocks
        self.splitters[self.waiting] = self.blocks
        self.waiting += 1
        self.blocks += 1

    def _swap(self, here: int, there: int) -> None:
        self.members[here], self.members[there] = self.members[there], self.members[here]
        self.place[self.members[here]], self.place[self.members[there]] = here, there
