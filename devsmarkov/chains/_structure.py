"""What the pattern of a chain's moves decides alone: classes, periods, and who can reach whom."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from devsmarkov.chains._arrays import Indices, Mask, Sparse, sources


@dataclass(frozen=True)
class Classes:
    """The communicating class of each state, numbered by first state, and which classes are closed."""

    labels: Indices
    closed: Mask

    @property
    def recurrent(self) -> Mask:
        return self.closed[self.labels]

    @property
    def leaders(self) -> Indices:
        """The first state of each class."""
        return np.flatnonzero(np.diff(np.maximum.accumulate(self.labels), prepend=-1))

    def closed_members(self) -> Sparse:
        """A row for each state and a column for each closed class, with 1 where the state belongs."""
        states = np.flatnonzero(self.recurrent)
        numbers = (np.cumsum(self.closed) - 1)[self.labels[states]]
        shape = len(self.labels), int(self.closed.sum())
        return sparse.csr_array((np.ones(len(states)), (states, numbers)), shape=shape)

    def members(self, *, closed_only: bool) -> list[Indices]:
        states = np.flatnonzero(self.recurrent) if closed_only else np.arange(len(self.labels))
        states = states[np.argsort(self.labels[states], kind="stable")]
        return np.split(states, np.flatnonzero(np.diff(self.labels[states])) + 1)


def find_classes(moves: Sparse) -> Classes:
    size = moves.shape[0]
    if moves.nnz == size * (size - 1):
        count, labels = 1, np.zeros(size, dtype=np.int32)
    else:
        count, labels = csgraph.connected_components(moves, connection="strong")
    closed = np.ones(count, dtype=bool)
    if count > 1:
        _, firsts = np.unique(labels, return_index=True)
        labels = np.argsort(np.argsort(firsts))[labels]
        origins = labels[sources(moves)]
        closed[origins[origins != labels[moves.indices]]] = False
    return Classes(labels, closed)


def periods(transitions: Sparse, classes: Classes) -> Indices:
    """The period of each class; 0 for a state that cannot return to itself.

    With any depths from a search of the class, it is the gcd of depth[i] + 1 - depth[j] over its transitions.
    """
    looped = np.bincount(classes.labels, transitions.diagonal()) > 0
    if looped.all():
        return np.ones(len(looped), dtype=np.int64)
    rows, columns = sources(transitions), transitions.indices
    inside = classes.labels[rows] == classes.labels[columns]
    rows, columns = rows[inside], columns[inside]
    within = sparse.csr_array((np.ones(len(rows)), (rows, columns)), shape=transitions.shape)
    depth = csgraph.dijkstra(within, indices=classes.leaders, min_only=True).astype(np.int64)
    found = np.zeros(len(classes.closed), dtype=np.int64)
    np.gcd.at(found, classes.labels[rows], depth[rows] + 1 - depth[columns])
    return found


def reachable(moves: Sparse, start: Mask) -> Mask:
    """The states that some path from `start` visits, those in `start` included."""
    size = len(start)
    seeds = np.flatnonzero(start).astype(moves.indices.dtype)
    columns = np.concatenate([moves.indices, seeds])
    starts = np.append(moves.indptr, len(columns)).astype(moves.indptr.dtype)
    rooted = sparse.csr_array((np.ones(len(columns)), columns, starts), shape=(size + 1, size + 1))
    seen = np.zeros(size + 1, dtype=bool)
    seen[csgraph.breadth_first_order(rooted, size, return_predecessors=False)] = True
    return seen[:size]


def reaching(moves: Sparse, target: Mask) -> Mask:
    """The states from which some path visits `target`, those in `target` included."""
    return reachable(moves.T.tocsr(), target) if target.any() else target
