"""Which restarts come next, and when to stop.

A plan sees only costs and counted work, in the order of the tasks, so neither the clock nor the number of
workers changes its course.
"""

import itertools
import math

import numpy as np

from devsmarkov.aggregation._level import Level
from devsmarkov.aggregation._objectives import ROUNDING, Objective
from devsmarkov.aggregation._restart import LARGE, Found, Start, Task
from devsmarkov.chains._arrays import Floats, Indices

_FRESH: dict[str, tuple[Start, ...]] = {
    "kl": ("agglomerative", "phased", "spectral", "random"),
    "lumpability": ("peeled", "spectral", "agglomerative", "random", "peeled", "random", "phased", "random"),
}
_BRED: tuple[Start, ...] = ("cycled", "grafted", "overlaid", "cycled", "grafted", "phased")
_QUICKLY_BRED: tuple[Start, ...] = ("grafted", "overlaid", "reheated", "shuffled")

# At an effort of 1:
_LEAST_WORK = 1e8
_PATIENCE = 80  # restarts without a gain
_WIDE_WORK = 9e9  # the most for a wide pool

# A wide pool suits these. With fewer nodes a small one is enough, and with more a wide one cannot ripen.
_WIDE_NODES, _WIDE_GROUPS = range(48, 501), range(2, 17)
_COMPARISON = 15_000  # the work of comparing two partitions


class Plan:
    """First two quick probes, which settle a chain with evident groups; then fresh starts; then breeding.

    A small pool is bred thoroughly until it stops gaining. A wide one is bred quickly and to the end of its
    allowance, for it gains most at the end, when its members may at last grow alike.
    """

    def __init__(
        self, level: Level, groups: int, objective: Objective, seed: int, effort: float, fewer: Indices | None
    ) -> None:
        scale = math.sqrt(effort)  # Effort buys both more restarts and longer ones.
        sweep = 30 * len(level) * min(groups, 16) + 3 * len(level.out) + 20 * len(level.seen)
        self.budget = min(max(120 * sweep, 4e6), 4e7) * scale
        self.total = _most_work(len(level.out)) * effort
        self._effort, self._large = effort, len(level) >= LARGE
        self._width = 2 if self._large else 4 * max(round(scale), 1)
        self._wide = objective == "kl" and len(level) in _WIDE_NODES and groups in _WIDE_GROUPS
        self._capacity = 4 if self._large else max(round((48 if self._wide else 12) * scale), 4)
        # The distance within which partitions at first compete for one place, and the share of late starts.
        self._alike, self._newcomers = (0.35, 0.05) if self._wide else (0.15, 0.15)
        self._most_tasks = math.inf
        if self._wide:  # One size of a series gets less: there are many, and each starts from the last.
            share = effort if fewer is None else effort / 5
            self.total, self._most_tasks = _WIDE_WORK * share, 2.5 * len(level) * groups * share
        self._fresh, self._fewer = _FRESH[objective], fewer
        self._probing = objective == "kl"
        self._level = level
        self._rng = np.random.default_rng(seed)
        self._tasks = self._last_gain = self._work = 0
        self._starts: list[tuple[Start, float, bool]] = []
        self.pool: list[Found] = []
        self.history: list[float] = []

    def next_round(self) -> list[Task]:
        """The tasks to run side by side; none once the search is over."""
        if self.pool and self._is_over():
            return []
        if self._probing and not self._tasks:
            tasks = [Task(0, "probe"), Task(1, "probe")]
        else:
            tasks = [self._task(self._tasks + offset) for offset in range(self._width)]
        if not self._tasks and self._fewer is not None:
            tasks.append(Task(len(tasks), "resized", (self._fewer,)))
        self._tasks += len(tasks)
        return tasks

    def record(self, task: Task, found: Found) -> None:
        self._work += found.work + _COMPARISON * len(self.pool)
        if not task.parents or task.start == "melted":
            self._starts.append((task.start, found.cost, found.sharp))
        if not self.pool or found.cost < self.pool[0].cost * (1 - 2e-5):
            self._last_gain = self._tasks
        self._admit(found)
        self.history.append(self.pool[0].cost)

    def _admit(self, found: Found) -> None:
        """Of partitions that are much alike only the best stays, or one family would soon fill the pool."""
        radius = self._alike * max(1 - self._spent() * (1.1 if self._wide else 1), 0)
        alike = [
            member.cost == found.cost or _distance(found.labels, member.labels, self._level.mass) <= radius
            for member in self.pool
        ]
        if all(found.cost < member.cost for member in itertools.compress(self.pool, alike)):
            others = [member for member, near in zip(self.pool, alike, strict=True) if not near]
            self.pool = sorted([*others, found], key=lambda member: member.cost)[: self._capacity]

    def _task(self, number: int) -> Task:
        if self._is_tangled():
            return Task(number, "spectral")
        filling = number < self._capacity and self._work < self.total / 2
        if filling or not self.pool or self._rng.random() < self._newcomers:
            if self._wide and self.pool and number >= min(18, self._capacity / 2) and number % 3:
                return Task(number, "melted", (self.pool[0].labels,))
            return Task(number, self._fresh[(number - 2 * self._probing) % len(self._fresh)])
        first, second = (self._rng.random(2) ** 2 * len(self.pool)).astype(int)
        parents = self.pool[first].labels, self.pool[second].labels
        if self._wide and number % 11:
            return Task(number, _QUICKLY_BRED[number % len(_QUICKLY_BRED)], parents, quick=True)
        return Task(number, _BRED[number % len(_BRED)], parents)

    def _spent(self) -> float:
        """The share of the allowance used. A wide pool needs a quarter if many starts come near the best."""
        spent = max(self._work / self.total, self._tasks / self._most_tasks)
        if self._wide and self.pool:
            near = sum(cost <= 1.0015 * self.pool[0].cost for _, cost, _ in self._starts)
            if near >= max(len(self._starts) / 5, 4):
                return 4 * spent
        return spent

    def _is_tangled(self) -> bool:
        """Whether a large chain's nodes are all close, as in a random graph, which merging cannot thin."""
        return self._large and self._probing and self._level.cycle[1].max() < math.log2(len(self._level))

    def _is_over(self) -> bool:
        best = self.pool[0].cost
        if best < ROUNDING or self._spent() >= 1:
            return True
        # Among many nodes, a few always settle differently.
        near = [
            sharp for _, cost, sharp in self._starts if cost <= best * (1 + (1e-4 if self._large else 1e-5))
        ]
        if self._effort <= 1 and len(near) >= 2 and (sum(near) >= 2 or self._is_tangled()):
            return True
        if self._work < _LEAST_WORK * self._effort and self._tasks < _PATIENCE * self._effort:
            return False
        agreeing = [start for start, cost, _ in self._starts if cost <= best * (1 + 1e-8)]
        agreed = len(set(agreeing) - {"probe"}) >= 2 and len(agreeing) >= 5 * self._effort
        if self._wide:
            return agreed and len(agreeing) >= len(self._starts) / 12
        return agreed or self._tasks - self._last_gain >= _PATIENCE * self._effort


def _most_work(transitions: int) -> float:
    """Some seconds for a small chain, and a few thousand matrix-vector products for a large one."""
    return max(min(2.5e9 + 2e4 * transitions, 5e9), 2000 * transitions)


def _distance(labels: Indices, other: Indices, mass: Floats) -> float:
    """The share of the mass that lies outside the largest overlap of each group with one of the other's."""
    groups = int(labels.max()) + 1
    overlaps = np.bincount(labels * groups + other, mass, groups**2).reshape(groups, groups)
    return 1 - float(min(overlaps.max(axis=0).sum(), overlaps.max(axis=1).sum()) / mass.sum())
