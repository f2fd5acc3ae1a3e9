# cython: annotation_typing=False, boundscheck=False, wraparound=False, initializedcheck=False, cdivision=True
"""An order of elimination that keeps a sparse chain sparse, and the tree of fronts that it gives.

The method is that of Amestoy, Davis and Duff, "An Approximate Minimum Degree Ordering Algorithm". Eliminating
a state joins all its neighbours. That clique is kept as one list, the border of a *front*, and a state's list
of neighbours holds states as they are and fronts as complements (`~front`).
"""

from collections.abc import Callable
from typing import Any

import numpy as np


class MinimumDegree:
    """Eliminates the states of an undirected graph, always the one with about the fewest neighbours."""

    def __init__(self, starts: Any, neighbours: Any) -> None:
        size = len(starts) - 1
        self.starts, self.neighbours = starts.astype(np.int64), neighbours.astype(np.int32)
        self.ends = starts[1:].astype(np.int64)
        self.left, self.fronts, self.least, self.visit = size, 0, 0, 0
        # States with the same neighbours are merged, and `weight` counts them; it is 0 once a state is gone.
        self.weight = np.ones(size, dtype=np.int32)
        self.degree = np.diff(starts).astype(np.int32)
        self.twin, self.front_of, self.seen, self.before, self.after = np.full((5, size), -1, dtype=np.int32)
        self.first_of_degree, self.first_of_hash, self.same_hash = np.full((3, size), -1, dtype=np.int32)
        self.parent, self.border, self.outside, self.met, self.hash = np.full((5, size), -1, dtype=np.int32)
        self.visited = np.zeros(2 * size, dtype=np.int64)
        self.members = np.empty(4 * size, dtype=np.int32)
        self.member_starts = np.zeros(size + 1, dtype=np.int64)
        for state in range(size):
            self._link(state)

    def run(self, most_entries: float, advance: Callable[[float], None]) -> bool:
        """Eliminate every state, unless one triangle of the factors would pass `most_entries`."""
        entries, reported = 0.0, self.left
        while self.left:
            while self.first_of_degree[self.least] < 0:
                self.least += 1
            left = self.left
            self._eliminate(self.first_of_degree[self.least])
            pivots, border = float(left - self.left), float(self.border[self.fronts - 1])
            entries += pivots * (border + pivots / 2)
            if entries + border * border > most_entries:
                return False
            if self.fronts % 1024 == 0:
                advance(reported - self.left)
                reported = self.left
        return True

    def tree(self) -> tuple[Any, Any, Any]:
        """The front that eliminates each state, and each front's parent (-1 for none) and size of border."""
        for state in range(len(self.twin)):
            kept = state
            while self.front_of[kept] < 0:
                kept = self.twin[kept]
            merged = state
            while merged != kept:
                self.front_of[merged] = self.front_of[kept]
                merged = self.twin[merged]
        fronts = self.fronts
        return np.array(self.front_of), np.array(self.parent)[:fronts], np.array(self.border)[:fronts]

    def _eliminate(self, pivot: int) -> None:
        front = self.fronts
        self.fronts += 1
        first = self.member_starts[front]
        if first + self.left > len(self.members):
            self.members = np.concatenate([self.members, self.members])
        self._unlink(pivot)
        self._retire(pivot, front)
        self._gather(pivot, front)
        last = self.member_starts[front + 1]
        for at in range(first, last):
            self._count_outside(self.members[at], front)
        for at in range(first, last):
            self._prune(self.members[at], front)
        for at in range(first, last):
            self._merge_twins(self.members[at])
        kept = first
        for at in range(first, last):
            state = self.members[at]
            if self.weight[state]:
                reach = min(self.degree[state] + self.border[front], self.left)
                self.degree[state] = reach - self.weight[state]
                self._link(state)
                self.members[kept] = state
                kept += 1
        self.member_starts[front + 1] = kept

    def _gather(self, pivot: int, front: int) -> None:
        """List the border of the new front, which becomes the parent of the fronts around its pivot."""
        self.member_starts[front + 1] = self.member_starts[front]
        self.border[front] = 0
        for at in range(self.starts[pivot], self.ends[pivot]):
            entry = self.neighbours[at]
            if entry >= 0:
                self._enlist(entry, front)
            elif self.parent[~entry] < 0:
                self.parent[~entry] = front
                for inner in range(self.member_starts[~entry], self.member_starts[~entry + 1]):
                    self._enlist(self.members[inner], front)

    def _enlist(self, state: int, front: int) -> None:
        if self.weight[state] and self.seen[state] != front:
            self.seen[state] = front
            self.members[self.member_starts[front + 1]] = state
            self.member_starts[front + 1] += 1
            self.border[front] += self.weight[state]
            self._unlink(state)

    def _count_outside(self, state: int, front: int) -> None:
        """Work toward how much of each older front's border lies outside the new one."""
        for at in range(self.starts[state], self.ends[state]):
            older = ~self.neighbours[at]
            if older >= 0:
                if self.met[older] != front:
                    self.met[older] = front
                    self.outside[older] = self.border[older]
                self.outside[older] -= self.weight[state]

    def _prune(self, state: int, front: int) -> None:
        """Drop the neighbours that the new front covers. A state that has no others goes with its pivot."""
        kept, beyond, checksum = self.starts[state], 0, 0
        for at in range(self.starts[state], self.ends[state]):
            entry = self.neighbours[at]
            if entry >= 0:
                gain = 0 if self.seen[entry] == front else self.weight[entry]
            elif self.parent[~entry] >= 0:
                gain = 0
            else:
                gain = self.outside[~entry]
                if not gain:
                    self.parent[~entry] = front
            if gain:
                self.neighbours[kept] = entry
                kept += 1
                beyond += int(gain)
                checksum += int(entry)
        if not beyond:
            self.border[front] -= self.weight[state]
            self._retire(state, front)
            return
        self.neighbours[kept] = ~front
        self.ends[state] = kept + 1
        if beyond < self.degree[state]:
            self.degree[state] = beyond
        bucket = self.hash[state] = abs(checksum) % len(self.hash)
        self.same_hash[state] = self.first_of_hash[bucket]
        self.first_of_hash[bucket] = state

    def _merge_twins(self, member: int) -> None:
        """Merge the states that share a hash with `member` and prove to have the same neighbours."""
        if not self.weight[member]:
            return
        state = self.first_of_hash[self.hash[member]]
        self.first_of_hash[self.hash[member]] = -1
        while state >= 0:
            other = self.same_hash[state] if self.weight[state] else -1
            while other >= 0:
                if self.weight[other] and self._are_twins(state, other):
                    self.weight[state] += self.weight[other]
                    self.weight[other] = 0
                    self.twin[other] = state
                other = self.same_hash[other]
            state = self.same_hash[state]

    def _are_twins(self, state: int, other: int) -> bool:
        if self.ends[state] - self.starts[state] != self.ends[other] - self.starts[other]:
            return False
        self.visit += 1
        size = len(self.weight)
        for at in range(self.starts[state], self.ends[state]):
            self.visited[size + self.neighbours[at]] = self.visit
        at = self.starts[other]
        while at < self.ends[other] and self.visited[size + self.neighbours[at]] == self.visit:
            at += 1
        return bool(at == self.ends[other])

    def _retire(self, state: int, front: int) -> None:
        self.front_of[state] = front
        self.left -= self.weight[state]
        self.weight[state] = 0

    def _link(self, state: int) -> None:
        degree = self.degree[state]
        following = self.first_of_degree[degree]
        self.before[state], self.after[state] = -1, following
        if following >= 0:
            self.before[following] = state
        self.first_of_degree[degree] = state
        self.least = min(self.least, degree)

    def _unlink(self, state: int) -> None:
        previous, following = self.before[state], self.after[state]
        if following >= 0:
            self.before[following] = previous
        if previous >= 0:
            self.after[previous] = following
        else:
            self.first_of_degree[self.degree[state]] = following


def arrange_fronts(parent: Any, pivots: Any, border: Any) -> Any:
    """New numbers for the fronts of a tree whose root is last, such that each subtree is a run.

    A front that is nearly as wide as its parent takes the parent's number: one large product of matrices is
    quicker than two thin ones, even with some zeros in it.
    """
    count = len(parent)
    zeros, joins = np.zeros(count), np.zeros(count, dtype=np.int32)
    subtree, number, free = np.zeros((3, count), dtype=np.int32)
    for front in range(count - 1):
        above = parent[front]
        joint = float(pivots[front] + pivots[above])
        padding = float(pivots[front]) * (pivots[above] + border[above] - border[front])
        padding += zeros[front] + zeros[above]
        if (
            above < count - 1
            and padding <= 4 + 0.06 * joint * (border[above] + joint / 2)
            and border[front] > 2
        ):
            joins[front], zeros[above] = 1, padding
            pivots[above] += pivots[front]
        subtree[above] += subtree[front] + 1 - joins[front]
    number[count - 1] = subtree[count - 1]
    for front in range(count - 2, -1, -1):
        above = parent[front]
        free[front] = free[above]
        free[above] += subtree[front] + 1 - joins[front]
        number[front] = number[above] if joins[front] else free[front] + subtree[front]
    return np.array(number)
