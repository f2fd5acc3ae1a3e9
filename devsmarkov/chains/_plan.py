"""The plan of an elimination: its order, its fronts, and what it will cost. Only the pattern matters."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csgraph

from devsmarkov._progress import progress
from devsmarkov.chains._arrays import Indices, Mask, Sparse, permuted, restricted, with_values
from devsmarkov.chains._fronts import list_fronts
from devsmarkov.chains._ordering import MinimumDegree, arrange_fronts


@dataclass(frozen=True)
class Plan:
    """States are renumbered by `order`. Front f eliminates those from `firsts[f]` to `firsts[f + 1]`, takes
    over from the last `children[f]` unfinished fronts, and spans `members[listed[f] : listed[f + 1]]`."""

    order: Indices
    firsts: Indices
    children: Indices
    members: Indices
    listed: Indices
    stack: int  # the most numbers that unfinished fronts hold at once

    @property
    def widest(self) -> int:
        return int(np.diff(self.listed).max())

    @property
    def entries(self) -> int:
        """The size of each triangle of the factors."""
        widths, pivots = np.diff(self.listed), np.diff(self.firsts).astype(np.int64)
        return int((pivots * widths - pivots * (pivots + 1) // 2).sum())

    @property
    def work(self) -> float:
        """The number of multiplications."""
        widths = np.diff(self.listed).astype(float)
        return float((widths**3 - (widths - np.diff(self.firsts)) ** 3).sum() / 3)

    @property
    def bytes(self) -> int:
        return 8 * (2 * self.entries + self.widest**2 + self.stack)


def is_dense(moves: Sparse) -> bool:
    """Whether one front for the whole chain is the quickest plan."""
    size = moves.shape[0]
    return bool(size <= 100 or 8 * moves.nnz > size * size)


def plan_elimination(moves: Sparse, last: int | None = None, most_bytes: float = np.inf) -> Plan | None:
    """A plan that leaves `last`, if given, to the end; None if it would need more than `most_bytes`."""
    size = moves.shape[0]
    if is_dense(moves):
        states = np.arange(size, dtype=np.int32)
        order = states if last is None else np.append(np.delete(states, last), last)
        ends = np.array([0, size], dtype=np.int32)
        return Plan(order, ends, np.zeros(1, dtype=np.int32), states, ends.astype(np.int64), 0)
    pattern = with_values(moves, np.ones(moves.nnz, dtype=bool))
    graph = pattern + pattern.T
    # Ties then fall the same way however the states were numbered, and neighbours sit together in memory.
    banded = csgraph.reverse_cuthill_mckee(graph, symmetric_mode=True)
    graph = permuted(graph, banded)
    postponed = (np.diff(graph.indptr) > 10 * np.sqrt(size)) | (banded == last)
    tree = _tree(graph, postponed, most_bytes / 16)
    if tree is None:
        return None
    front_of, parent = tree
    order = np.argsort(2 * front_of.astype(np.int64) + (banded == last), kind="stable")
    plan = _listed(permuted(graph, order), banded[order], front_of, parent, most_bytes / 16)
    return plan if plan and plan.bytes <= most_bytes else None


def _tree(graph: Sparse, postponed: Mask, most_entries: float) -> tuple[Indices, Indices] | None:
    """Each state's front, and the parent of each front but the last. Hubs, which slow ordering, go there."""
    ordinary = np.flatnonzero(~postponed)
    inner = restricted(graph, ordinary)
    search = MinimumDegree(inner.indptr, inner.indices)
    with progress("Ordering states", len(ordinary)) as advance:
        if not search.run(most_entries, advance):
            return None
    fronts, parent, border = search.tree()
    root = len(parent)
    front_of = np.full(len(postponed), root)
    front_of[ordinary] = fronts
    parent = np.append(np.where(parent < 0, root, parent), root).astype(np.int32)
    pivots = np.bincount(front_of, minlength=root + 1).astype(np.int32)
    number = arrange_fronts(parent, pivots, np.append(border, 0).astype(np.int32))
    apart = number != number[parent]
    above = np.empty(number[root], dtype=np.int32)
    above[number[apart]] = number[parent[apart]]
    return number[front_of], above if postponed.any() else above[:-1]


def _listed(graph: Sparse, order: Indices, front_of: Indices, parent: Indices, most: float) -> Plan | None:
    count = len(parent) + 1
    firsts = np.append(0, np.cumsum(np.bincount(front_of))).astype(np.int32)
    children = np.bincount(parent, minlength=count).astype(np.int32)
    lists = list_fronts(graph.indptr.astype(np.int64), graph.indices.astype(np.int32), firsts, children, most)
    if lists is None:
        return None
    members, listed = lists
    left = (np.diff(listed) - np.diff(firsts)) ** 2
    stack = np.cumsum(left - np.bincount(parent, left[:-1], minlength=count)).max()
    return Plan(order, firsts, children, members, listed, int(stack))
