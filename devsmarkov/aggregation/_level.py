"""The flow between nodes, each of which stands for some states, in the form that the compiled loops read."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from devsmarkov.aggregation._coarsen import Rows
from devsmarkov.chains._arrays import Floats, Indices, Sparse, row_sums, sources, with_values


@dataclass(frozen=True, eq=False)
class Level:
    """One level of a hierarchy. `_moves` explains watchers and the constant, and `_pins` tags and rules."""

    out: Rows  # flows to other nodes
    into: Rows  # flows from other nodes
    loop: Floats  # flows within a node
    mass: Floats
    seen: Rows  # flows from watchers
    tags: Rows
    rule_of: Indices
    constant: float

    def __len__(self) -> int:
        return len(self.mass)

    @property
    def rules(self) -> int:
        return int(self.rule_of[-1]) + 1 if len(self.rule_of) else 0

    @cached_property
    def watcher_flows(self) -> Indices:
        return np.bincount(self.seen.arrays[1], minlength=self.seen.width)

    @cached_property
    def warmth(self) -> Floats:
        """A factor on each node's temperature, or heavy nodes would freeze while light ones are noise."""
        factors: Floats = np.maximum(self.mass / (self.mass @ self.mass), 1e-9) ** 0.6
        return factors

    @property
    def for_kl(self) -> "Level":
        """This level under the `kl` objective, whose costs are then right up to a constant."""
        return self if self.seen.width == 1 else self._with_one_watcher

    @cached_property
    def _with_one_watcher(self) -> "Level":
        return replace(self, seen=one_watcher(as_sparse(self.seen).sum(axis=1)), constant=0.0)

    @cached_property
    def graphs(self) -> tuple[Sparse, Sparse]:
        """`into` and `out`, for SciPy."""
        return as_sparse(self.into), as_sparse(self.out)

    @cached_property
    def averaging(self) -> tuple[Sparse, Sparse]:
        """Matrices that average over the nodes that come next, and over those that come before."""
        return _averaging(as_sparse(self.out)), _averaging(as_sparse(self.into))

    @cached_property
    def cycle(self) -> tuple[int, Indices]:
        """The period of the moves between nodes, and each node's distance in moves from the heaviest."""
        moves = as_sparse(self.out)
        distances = csgraph.dijkstra(moves, indices=int(self.mass.argmax()), unweighted=True)
        reached = np.isfinite(distances)
        depths, starts = np.where(reached, distances, 0).astype(np.int32), sources(moves)
        return int(np.gcd.reduce((depths[starts] + 1 - depths[moves.indices])[reached[starts]])), depths

    def merged(self, labels: Indices) -> "Level":
        """The level whose nodes are the groups of `labels`, which use every number from 0 up."""
        labels, count = labels.astype(np.int32, copy=False), int(labels.max()) + 1
        order = np.argsort(labels, kind="stable").astype(np.int32)
        loop = np.bincount(labels, self.loop).astype(float)
        return Level(
            out=self.out.merged(labels, order, count, loop),
            into=self.into.merged(labels, order, count, np.zeros(count)),
            loop=loop,
            mass=np.bincount(labels, self.mass).astype(float),
            seen=self.seen.merged(labels, order, count),
            tags=self.tags.merged(labels, order, count),
            rule_of=self.rule_of,
            constant=self.constant,
        )


def as_rows(matrix: Sparse) -> Rows:
    return Rows(matrix.indptr, matrix.indices, matrix.data, matrix.shape[1])


def as_sparse(rows: Rows) -> Sparse:
    start, index, value = rows.arrays
    if len(index) < 2**31:
        start = start.astype(np.int32)  # or SciPy would widen, and so copy, the indices
    return sparse.csr_array((value, index, start), shape=(len(start) - 1, rows.width))


def one_watcher(arrivals: Floats) -> Rows:
    return Rows(np.arange(len(arrivals) + 1), np.zeros(len(arrivals), np.int32), arrivals, 1)


def _averaging(flows: Sparse) -> Sparse:
    """Rows that sum to 1, in single precision: a row of points then fits in a cache line or two."""
    totals = row_sums(flows)
    shares = flows.data / np.repeat(np.where(totals > 0, totals, 1), np.diff(flows.indptr))
    matrix = with_values(flows, shares.astype(np.float32))
    return matrix.toarray() if 4 * matrix.nnz > matrix.shape[0] ** 2 else matrix
