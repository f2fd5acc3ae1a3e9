"""One piece of the search: make a partition, from nothing or from earlier ones, and improve it."""

from dataclasses import dataclass
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from devsmarkov.aggregation._labels import in_order
from devsmarkov.aggregation._level import Level
from devsmarkov.aggregation._local import LocalSearch
from devsmarkov.aggregation._moves import Partition
from devsmarkov.aggregation._problem import conform
from devsmarkov.aggregation._spectral import spectral_labels
from devsmarkov.aggregation._watch import Watch
from devsmarkov.chains._arrays import Indices

Start: TypeAlias = Literal[
    "probe",
    "spectral",
    "agglomerative",
    "phased",
    "random",
    "peeled",
    "resized",
    "cycled",
    "grafted",
    "overlaid",
    "melted",
    "reheated",
    "shuffled",
]

LARGE = 50_000  # nodes from which memory and time are short
_ELBOW = 4  # how many times more the last group must gain than a further one would, to stand out


class Task(NamedTuple):
    """A restart, with the labels of the partitions that it is bred from, if any.

    A quick one only simmers what the crossing gives, and leaves the rest to later generations.
    """

    number: int
    start: Start
    parents: tuple[Indices, ...] = ()
    quick: bool = False


class Found(NamedTuple):
    """A partition of the nodes, its cost, the work that it took, and whether its groups stand out sharply."""

    labels: Indices
    cost: float
    work: int
    sharp: bool = False


@dataclass(frozen=True)
class Restarts:
    """All that a worker needs. What a task gives depends on the seed and its number, not on where it runs."""

    level: Level
    groups: int
    colours: Indices
    budget: float
    seed: int
    watch: Watch

    def __call__(self, task: Task) -> Found:
        restart = _Restart(self, np.random.default_rng([self.seed, task.number]), task.quick)
        best: Partition = getattr(restart, task.start)(*task.parents)
        return Found(best.labels, best.cost, restart.local.work, restart.sharp)


class _Restart:
    """Each public method is a `Start`."""

    def __init__(self, shared: Restarts, rng: np.random.Generator, quick: bool) -> None:
        self.level, self.groups, self.colours = shared.level, shared.groups, shared.colours
        self.budget, self.rng, self.quick, self.sharp = shared.budget, rng, quick, False
        self.local = LocalSearch(shared.groups, rng, shared.watch)

    def probe(self) -> Partition:
        """A bare spectral start. It is sharp if one group fewer loses far more than one more gains."""
        local, groups = self.local, self.groups
        clusters = self._clusters(groups + 1 + groups // 2)
        coarse = local.merged(self.level, clusters)
        merges = [local.agglomerate(coarse, groups + 1)]
        for count in (groups, groups - 1):
            merges.append(local.merge(coarse, merges[-1], count))
        more, right, fewer = (local.settle(coarse, labels, 0).cost for labels in merges)
        self.sharp = fewer - right > _ELBOW * (right - more)
        return self._settled(merges[1][clusters])

    def spectral(self) -> Partition:
        """More clusters than groups, merged by cost: k-means alone misses small groups."""
        clusters = self._clusters(self.groups + int(self.rng.integers(1, self.groups + 2)))
        return self._improved(self.local.merge(self.level.for_kl, clusters, self.groups))

    def agglomerative(self) -> Partition:
        return self._cycled(self.local.agglomerate(self.level.for_kl, self.groups))

    def phased(self, labels: Indices | None = None, *_: Indices) -> Partition:
        """Turn a few linked groups into the phases of a cycle, which no series of small gains leads to."""
        local, level, groups = self.local, self.level.for_kl, self.groups
        period, depths = level.cycle
        if period < 2 or level.rules:
            local.siblings_only = True
            return self.agglomerative() if labels is None else self._cycled(labels)
        counts = self._phase_counts() or [groups]
        if labels is None and groups in counts:
            return self._merged_down(in_order(depths % groups))
        count = int(self.rng.choice(counts))
        domains = 1 if labels is not None else int(self.rng.integers(groups // count)) + 1
        regions = local.agglomerate(level, groups) if labels is None else labels
        labels = regions
        for domain in range(domains):
            taken = local.linked_groups(level, regions, min(count + int(self.rng.integers(-1, 2)), groups))
            phases = regions.max() + 1 + domain * count + depths % count
            labels = np.where(np.isin(regions, taken), phases, labels)
        return self._merged_down(in_order(labels))

    def random(self) -> Partition:
        labels = self._conformed(self.rng.integers(self.groups, size=len(self.level)), self.groups)
        level = self.level if self.rng.random() < 0.5 else self.level.for_kl
        return self._improved(self.local.anneal(level, labels, self.budget / 2, heat=0.8).labels)

    def peeled(self) -> Partition:
        """A few large groups, and the nodes that cost least to take out: often best for `lumpability`."""
        labels = self._large_groups()
        while (count := int(labels.max()) + 1) < self.groups:
            more = min(1 + self.groups // 16, self.groups - count)
            ranked = np.argsort(self.local.gains_alone(self.level, labels), kind="stable")
            # The node of each group that gains least stays, so that no group is emptied.
            ranked = np.delete(ranked, np.unique(labels[ranked], return_index=True)[1])
            labels[ranked[-more:]] = count + np.arange(more)
        return self._improved(labels)

    def resized(self, fewer: Indices) -> Partition:
        return self._improved(fewer)

    def cycled(self, labels: Indices, other: Indices) -> Partition:
        """Improve the first parent, moving as one the nodes that the second also has together."""
        return self.local.cycle(self.level, labels, _overlay(labels, other), self.budget)

    def grafted(self, labels: Indices, other: Indices) -> Partition:
        """The first parent, with a few linked groups of the second laid over it."""
        taken = self.local.linked_groups(self.level, other, int(self.rng.integers(1, 2 + self.groups // 2)))
        mixed = in_order(np.where(np.isin(other, taken), self.groups + other, labels))
        return self._crossed(mixed, labels)

    def overlaid(self, labels: Indices, other: Indices) -> Partition:
        """The pieces on which both parents agree, merged anew."""
        return self._crossed(_overlay(labels, other), labels)

    def melted(self, gauge: Indices) -> Partition:
        """Random labels, cooled slowly. The partition given only sets the temperature."""
        labels = self._conformed(self.rng.integers(self.groups, size=len(self.level)), self.groups)
        melting = self.local.melting_point(self.level, gauge)
        return self.local.simmer(self.level, labels, melting, 0.45 * melting, 140)

    def reheated(self, labels: Indices, *_: Indices) -> Partition:
        return self._simmered(labels, labels)

    def shuffled(self, labels: Indices, *_: Indices) -> Partition:
        """The unpinned nodes of two or three groups, linked or not, dealt out again among those groups."""
        count = min(int(self.rng.integers(2, 4)), self.groups)
        if self.rng.random() < 0.5:
            taken = self.local.linked_groups(self.level, labels, count)
        else:
            taken = self.rng.choice(self.groups, count, replace=False)
        dealt, mixed = np.isin(labels, taken) & (self.colours < 0), labels.copy()
        mixed[dealt] = self.rng.permutation(labels[dealt])
        return self._simmered(mixed, labels)

    def _large_groups(self) -> Indices:
        """One group and the phases of a cycle are exactly lumpable, and clusters may nearly be."""
        level, count = self.level, int(self.rng.integers(1, self.groups + 1))
        if level.rules or count == 1 or self.rng.random() < 0.3:
            return np.maximum(self.colours, 0)
        if self._phase_counts():
            return in_order(level.cycle[1] % self.rng.choice(self._phase_counts()))
        return self.local.merge(level, self._clusters(count + int(self.rng.integers(self.groups + 2))), count)

    def _phase_counts(self) -> list[int]:
        period = self.level.cycle[0]
        return [count for count in range(2, min(self.groups, period) + 1) if period % count == 0]

    def _clusters(self, count: int) -> Indices:
        level, count = self.level.for_kl, min(count, len(self.level))
        thin = len(level.out) < 30 * len(level)
        lag = int(self.rng.choice([2, 3, 4] if thin else [1, 1, 2]))
        spare = 0 if len(level) >= LARGE else 3  # dimensions, which help the others to converge
        labels = spectral_labels(level, count, self.groups + spare, lag, self.rng, self.local.watch)
        self.local.work += (250 if thin else 20) * len(level.out) + 100_000 * count
        settled: Indices = self.local.settle(level, self._conformed(labels, count), 2).labels
        return settled

    def _conformed(self, labels: Indices, groups: int) -> Indices:
        return conform(labels, groups, self.colours, self.rng)

    def _crossed(self, labels: Indices, parent: Indices) -> Partition:
        if self.quick:
            return self._simmered(self._settled(self._fewer(labels)).labels, parent)
        return self._merged_down(labels)

    def _merged_down(self, labels: Indices) -> Partition:
        return self._cycled(self._fewer(labels))

    def _fewer(self, labels: Indices) -> Indices:
        if labels.max() < 3 * self.groups:
            labels = self.local.settle(self.level, labels, 3).labels
        return self.local.merge(self.level, labels, self.groups)

    def _settled(self, labels: Indices) -> Partition:
        """Labels may come with too few groups, or with too many if pins or the watch stopped the merging."""
        if labels.max() >= self.groups:
            labels = self._conformed(labels, self.groups)
        elif labels.max() + 1 < self.groups:
            labels = self.local.split(self.level, labels, self.groups)
        return self.local.settle(self.level, labels)

    def _simmered(self, labels: Indices, gauge: Indices) -> Partition:
        melting = self.local.melting_point(self.level, gauge)
        return self.local.simmer(self.level, labels, self.rng.uniform(0.38, 0.78) * melting, melting / 3, 30)

    def _improved(self, labels: Indices) -> Partition:
        return self.local.improve(self.level, self._settled(labels), self.budget / 2)

    def _cycled(self, labels: Indices) -> Partition:
        labels = self._settled(labels).labels
        return self.local.cycle(self.level, labels, labels, self.budget)


def _overlay(labels: Indices, other: Indices) -> Indices:
    """A label for each pair of labels that occurs."""
    return np.unique(labels.astype(np.int64) * (int(other.max()) + 1) + other, return_inverse=True)[1]
