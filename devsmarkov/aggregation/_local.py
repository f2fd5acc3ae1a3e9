"""Improving a partition: single moves, annealing, splits and merges, at every level of a hierarchy."""

import math
from typing import TypeAlias

import numpy as np
from scipy.sparse import csgraph

from devsmarkov.aggregation._coarsen import Pairing
from devsmarkov.aggregation._level import Level
from devsmarkov.aggregation._moves import Partition
from devsmarkov.aggregation._watch import Watch
from devsmarkov.chains._arrays import Floats, Indices

# Each level, with the node that each of its nodes becomes in the next.
Hierarchy: TypeAlias = list[tuple[Level, Indices]]

_CALL = 100_000  # the work of a step that Python directs, however small the level
_STAGES = np.linspace(0, 1, 8)  # how far each temperature of an annealing is on the way to the last


class LocalSearch:
    """Budgets are in `work`, counted steps of about a nanosecond, so the clock never changes an answer."""

    def __init__(self, groups: int, rng: np.random.Generator, watch: Watch) -> None:
        self.groups, self.rng, self.watch, self.work = groups, rng, watch, 0
        self.siblings_only = False  # as `Pairing` explains

    def cycle(self, level: Level, labels: Indices, cells: Indices, budget: float) -> Partition:
        """Merge nodes that share a cell, and so a group; then improve each level on the way back."""
        hierarchy, top = self.coarsen(level, cells, 2 * self.groups, by_kl=True)
        coarse = np.zeros(len(top), np.int32)
        coarse[_top_nodes(hierarchy, top)] = labels
        share = budget / (len(hierarchy) + 2)
        best = self.improve(top, self.settle(top, coarse), share)
        while hierarchy:
            level, coarser = hierarchy.pop()
            best = self.settle(level, best.labels[coarser])
            best = self.improve(level, best, share if hierarchy else 2 * share)
        return best

    def improve(self, level: Level, best: Partition, budget: float) -> Partition:
        """Try annealing and regrouping until the budget is spent, and keep what lowers the cost."""
        stop, lattice = self.work + budget, len(level.out) < 8 * len(level) and not level.rules
        heats = (-3, -0.5) if level.seen.width == 1 else (-4.5, 0)  # Good heats vary more for `lumpability`.
        for _ in range(len(level) - self.groups):
            if self.work >= stop or self.watch.expired():
                break
            if lattice and self.rng.random() < 0.5:
                trial = self._grow(level, best)
            elif self.rng.random() < 0.4:
                trial = self.anneal(level, best.labels, budget / 2, heat=2 ** self.rng.uniform(*heats))
            else:
                trial = self._regroup(level, best)
            if trial.cost < best.cost:
                best = trial
        return best

    def settle(self, level: Level, labels: Indices, sweeps: int = 40) -> Partition:
        """Move nodes to better groups until next to nothing is gained."""
        return self._descend(Partition(level, labels, int(labels.max()) + 1, self._seed()), sweeps)

    def polish(self, level: Level, labels: Indices, budget: float) -> Partition:
        """Offer every group to every node until none moves. This also places nodes too light to count."""
        partition = Partition(level, labels, self.groups, self._seed())
        for _ in range(100):
            if partition.work > budget or self.watch.expired() or not partition.sweep(0.0, 1, True):
                break
        return partition

    def anneal(self, level: Level, labels: Indices, budget: float, heat: float) -> Partition:
        """Warm a partition to `heat` times what a typical move loses, and cool it again."""
        partition = self.settle(level, labels)
        free = np.isfinite(partition.margins) & (partition.margins > 0) & (level.mass > 0)
        if not free.any():
            return partition
        warmest = heat * _quantile(partition.margins[free], level.mass[free], 0.3)
        sweeps, stage = 1, budget / len(_STAGES)
        for temperature in warmest * (min(heat, 0.5) / 6 / heat) ** _STAGES:
            if not self.watch.expired():
                partition.sweep(temperature, sweeps, False)
                sweeps = max(min(int(stage * sweeps / self._charge(partition)), len(level)), 1)
        return self._descend(partition, 40)

    def simmer(self, level: Level, labels: Indices, hottest: float, coolest: float, sweeps: int) -> Partition:
        """Cool slowly between two temperatures, and then quickly."""
        partition = Partition(level, labels, self.groups, self._seed())
        if coolest > 0 and not self.watch.expired():
            quench = coolest * 0.25 ** np.linspace(0, 1, 5 + sweeps // 10)
            partition.simmer(np.append(np.linspace(hottest, coolest, sweeps), quench), level.warmth)
        self.work += 3 * _CALL
        return self._descend(partition, 40)

    def melting_point(self, level: Level, labels: Indices) -> float:
        """About the temperature at which `simmer` dissolves a good `kl` partition, from what moves lose.

        Groups that stand far apart would put it too high, so the information kept per node bounds it.
        """
        partition = Partition(level, labels, self.groups, self._seed())
        partition.sweep(0.0, 1, True)
        self._charge(partition)
        free = np.isfinite(partition.margins) & (level.mass > 0)
        if not free.any():
            return 0.0
        loss = _quantile((partition.margins / level.warmth)[free], level.mass[free], 0.5)
        kept = (level.constant - partition.cost) / len(level)
        return min(0.35 * loss, 2 * kept / math.log(self.groups))

    def coarsen(
        self, level: Level, cells: Indices, size: int, by_kl: bool = False
    ) -> tuple[Hierarchy, Level]:
        """Merge nodes of the same cell, cheapest first, until `size` are left or no more can be."""
        hierarchy: Hierarchy = []
        while len(level) > size and not self.watch.expired():
            excess = len(level) - size
            if len(level) <= min(4 * self.groups, 64):  # The last merges decide most, so take few at a time.
                tries, most = len(level), 1 + excess // 4
            else:
                tries, most = min(max(300 * len(level) // (len(level.out) + 1), 3), 8), 1 + excess // 2
            pairing = Pairing(
                level.for_kl if by_kl else level, cells.astype(np.int32), self._seed(), self.siblings_only
            )
            roots, coarser = np.unique(pairing.merges(tries, 0.8, most), return_inverse=True)
            self.work += _CALL + pairing.work + 8 * (len(level.out) + len(level.seen))
            if len(roots) == len(level):
                break
            if hierarchy and len(level) > 0.55 * len(hierarchy[-1][0]):  # too like the last level to keep
                hierarchy[-1] = (hierarchy[-1][0], coarser[hierarchy[-1][1]])
            else:
                hierarchy.append((level, coarser))
            level, cells = level.merged(coarser), cells[roots]
        return hierarchy, level

    def agglomerate(self, level: Level, groups: int, cells: Indices | None = None) -> Indices:
        """Labels from merging nodes. There are more than `groups` if the pins or the watch stop it."""
        cells = np.zeros(len(level), np.int32) if cells is None else cells
        return _top_nodes(*self.coarsen(level, cells, groups))

    def merge(self, level: Level, labels: Indices, groups: int) -> Indices:
        """`agglomerate`, starting from the groups of `labels`."""
        return self.agglomerate(self.merged(level, labels), groups)[labels]

    def merged(self, level: Level, labels: Indices) -> Level:
        self.work += _CALL + 4 * (len(level.out) + len(level.seen))
        return level.merged(labels)

    def split(self, level: Level, labels: Indices, groups: int) -> Indices:
        """Open groups until there are so many, each with half of a group, or a node that does well alone."""
        labels = labels.copy()
        gains = self.gains_alone(level, labels) if self.rng.random() < 0.5 else None
        for group in range(int(labels.max()) + 1, groups):
            movable = np.flatnonzero(np.bincount(labels)[labels] > 1)
            if gains is None:
                members = np.flatnonzero(labels == labels[self.rng.choice(movable)])
                labels[self.rng.permutation(members)[: len(members) // 2]] = group
            else:
                rank = int(len(movable) ** self.rng.random()) - 1
                labels[movable[np.argsort(-gains[movable], kind="stable")[rank]]] = group
        return labels

    def gains_alone(self, level: Level, labels: Indices) -> Floats:
        """How far the cost would fall if each node left for a new group."""
        count = int(labels.max()) + 1
        partition = Partition(level, labels, count + 1, 0)
        gains = partition.gains_into(count)
        self._charge(partition)
        return gains

    def _regroup(self, level: Level, best: Partition) -> Partition:
        """Split some groups and merge others, in either order, and let the nodes settle in between."""
        groups, count = self.groups, int(self.rng.integers(1, 2 + self.groups // 6))
        if groups > count + 1 and self.rng.random() < 0.4:
            fewer = self.merge(level, best.labels, groups - count)
            labels = self.split(level, self.settle(level, fewer, 3).labels, groups)
        else:
            more = self.split(level, best.labels, min(groups + count, len(level)))
            labels = self.merge(level, self.settle(level, more, 5).labels, groups)
        return self.settle(level, labels) if labels.max() + 1 == groups else best

    def linked_groups(self, level: Level, labels: Indices, count: int) -> Indices:
        """Some groups with much flow between them: each next one is drawn by its flow with those before."""
        coarse = self.merged(level, labels)
        chosen, pull = [int(self.rng.integers(len(coarse)))], np.full(len(coarse), 1e-300)
        while len(chosen) < count:
            for start, index, value in (coarse.out.arrays, coarse.into.arrays):
                edges = slice(start[chosen[-1]], start[chosen[-1] + 1])
                pull[index[edges]] += value[edges]
            pull[chosen] = -np.inf
            chosen.append(int((pull * self.rng.uniform(0.2, 1, len(coarse))).argmax()))
        return np.array(chosen)

    def _grow(self, level: Level, best: Partition) -> Partition:
        """Let one node's pattern take over its surroundings: a node k moves away gets the group k steps on.

        That extends a region that the chain stays in, and also one whose groups are the phases of a cycle.
        """
        forward, seed = self.rng.random() < 0.5, self.rng.choice(len(level), p=level.mass / level.mass.sum())
        depths = csgraph.dijkstra(level.graphs[forward], indices=seed, unweighted=True)
        reach = int(len(level) * 2 ** self.rng.uniform(-2, 1.5) / self.groups) + 2
        ball = np.argsort(depths, kind="stable")[: min(reach, np.isfinite(depths).sum())]
        onward, course = best.flows().argmax(axis=int(forward)), [best.labels[seed]]
        for _ in range(int(depths[ball[-1]])):
            course.append(onward[course[-1]])
        labels = best.labels.copy()
        labels[ball] = np.array(course)[depths[ball].astype(int)]
        self.work += _CALL + 30 * len(level.out)
        return self.settle(level, labels) if np.bincount(labels, minlength=self.groups).all() else best

    def _descend(self, partition: Partition, sweeps: int) -> Partition:
        for _ in range(sweeps):
            before = partition.cost
            if self.watch.expired() or not partition.sweep(0.0, 1, False):
                break
            if before - partition.cost < 1e-6 * abs(before):
                break
        self._charge(partition)
        return partition

    def _charge(self, partition: Partition) -> int:
        spent, partition.work = partition.work + 5000, 0
        self.work += spent
        return spent

    def _seed(self) -> int:
        return int(self.rng.integers(2**31))


def _quantile(margins: Floats, mass: Floats, share: float) -> float:
    """A quantile by mass. NumPy's takes as long as a short annealing."""
    order = margins.argsort()
    below = mass[order].cumsum()
    return float(margins[order[below.searchsorted(share * below[-1])]])


def _top_nodes(hierarchy: Hierarchy, top: Level) -> Indices:
    """The node of the top level that each node of the lowest has become."""
    nodes: Indices = np.arange(len(top))
    for _, coarser in reversed(hierarchy):
        nodes = nodes[coarser]
    return nodes
