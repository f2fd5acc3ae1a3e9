"""One piece of the search: make a partition, from nothing or from earlier ones, and improve it."""

from dataclasses import dataclass
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from devsmarkov.aggregation import _spectral
from devsmarkov.aggregation._level import Level
from devsmarkov.aggregation._local import LocalSearch
from devsmarkov.aggregation._moves import Partition
from devsmarkov.aggregation._problem import conform
from devsmarkov.aggregation._watch import Watch
from devsmarkov.chains._arrays import Indices

Start: TypeAlias = Literal["spectral", "agglomerative", "random", "peeled", "resized", "bred"]


class Task(NamedTuple):
    """A restart. A "resized" one has a parent with another number of groups, and a "bred" one has two."""

    number: int
    start: Start
    parents: tuple[Indices, ...] = ()


class Found(NamedTuple):
    """A partition of the nodes, its cost, and the work that it took."""

    labels: Indices
    cost: float
    work: int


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
        local = LocalSearch(self.groups, np.random.default_rng([self.seed, task.number]), self.watch)
        best = self._run(local, task)
        return Found(best.labels, best.cost, local.work)

    def _run(self, local: LocalSearch, task: Task) -> Partition:
        level, groups = self.level, self.groups
        if task.start == "bred":
            labels, other = task.parents
            cells = np.unique(labels.astype(np.int64) * groups + other, return_inverse=True)[1]
            return local.cycle(level, labels, cells, self.budget)
        if task.start == "agglomerative":
            labels = self._conformed(local, local.agglomerate(level.for_kl, groups))
            return local.cycle(level, labels, labels, self.budget)
        if task.start == "resized":
            labels = local.split(level, task.parents[0], groups)
        else:
            labels = {"spectral": self._spectral, "random": self._random, "peeled": self._peeled}[task.start](
                local
            )
        return local.improve(level, local.settle(level, self._conformed(local, labels)), self.budget / 2)

    def _conformed(self, local: LocalSearch, labels: Indices) -> Indices:
        """For labels that keep the pins, but may have too many groups because of them."""
        return (
            labels
            if labels.max() + 1 == self.groups
            else conform(labels, self.groups, self.colours, local.rng)
        )

    def _spectral(self, local: LocalSearch) -> Indices:
        """More clusters than groups, merged by cost: k-means alone misses small groups and splits large ones."""
        level, groups, rng = self.level.for_kl, self.groups, local.rng
        thin = len(level.out) < 30 * len(level)
        lag = int(rng.choice([2, 3, 4] if thin else [1, 1, 2]))
        count = min(groups + int(rng.integers(1, groups + 2)), len(level))
        labels = _spectral.spectral_labels(level, count, groups + 3, lag, rng, self.watch)
        local.work += (250 if thin else 30) * len(level.out) + 100_000 * count
        settled = local.settle(level, conform(labels, count, self.colours, rng), 3)
        return local.merge(level, settled.labels, groups)

    def _random(self, local: LocalSearch) -> Indices:
        labels = conform(
            local.rng.integers(self.groups, size=len(self.level)), self.groups, self.colours, local.rng
        )
        annealed: Indices = local.anneal(self.level.for_kl, labels, self.budget / 2, heat=2.0).labels
        return annealed

    def _peeled(self, local: LocalSearch) -> Indices:
        """One large group, and the nodes that cost least to take out of it: often best for `lumpability`."""
        labels = np.maximum(self.colours, 0)
        while (count := int(labels.max()) + 1) < self.groups:
            more = min(1 + self.groups // 16, self.groups - count)
            ranked = np.argsort(local.gains_alone(self.level, labels), kind="stable")
            # The node of each group that gains least stays, so that no group is emptied.
            ranked = np.delete(ranked, np.unique(labels[ranked], return_index=True)[1])
            labels[ranked[-more:]] = count + np.arange(more)
        return labels
