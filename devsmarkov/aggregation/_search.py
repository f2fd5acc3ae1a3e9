"""The search: rounds of restarts that run side by side, bred from a pool of the best partitions so far."""

import contextlib
import math
from collections.abc import Iterator
from concurrent.futures import Executor, ThreadPoolExecutor

import numpy as np

from devsmarkov._progress import progress
from devsmarkov.aggregation._local import LocalSearch
from devsmarkov.aggregation._objectives import ROUNDING
from devsmarkov.aggregation._problem import Problem, conform
from devsmarkov.aggregation._restart import Found, Restarts, Start, Task
from devsmarkov.aggregation._watch import Watch
from devsmarkov.chains._arrays import Indices
from devsmarkov.frames._executors import Workers
from devsmarkov.frames._local_pool import cores

_MOST_GROUPS = (
    1500  # Moves need a dense table of the flows between groups; beyond this, only merges are made.
)
_LARGE = 500_000  # transitions from which memory, and not the cores, limits the restarts that run at once


class Plan:
    """Which restarts come next, and when to stop. It sees only costs and counted work, in the order of tasks."""

    def __init__(self, problem: Problem, seed: int, effort: float, smaller: Indices | None) -> None:
        level, self._scale = problem.level, math.sqrt(effort)
        self._large = len(level.out) > _LARGE
        sweep = 30 * len(level) * min(problem.groups, 16) + 3 * len(level.out) + 20 * len(level.seen)
        self.budget = min(max(60 * sweep, 1e7), 4e7) * self._scale
        self.total = max(64 * self.budget * self._scale, 2000 * len(level.out) * effort)
        self._width = 2 if self._large else 4 * max(round(self._scale), 1)
        last: Start = "spectral" if problem.objective == "kl" else "peeled"
        self._starts: list[Start] = ["spectral", last, "agglomerative", "random"]
        self._rng, self._smaller = np.random.default_rng(seed), smaller
        self._tasks, self._last_gain = 0, 0
        self._fresh_costs: list[float] = []
        self.pool: list[Found] = []
        self.history: list[float] = []
        self.work = 0

    def next_round(self) -> list[Task]:
        """The tasks to run together; none once the search is over."""
        if self.pool and self._is_over():
            return []
        first, self._tasks = self._tasks, self._tasks + self._width
        tasks = [self._task(number) for number in range(first, self._tasks)]
        if first == 0 and self._smaller is not None:
            tasks[-1] = Task(tasks[-1].number, "resized", (self._smaller,))
        return tasks

    def record(self, task: Task, found: Found) -> None:
        self.work += found.work
        if task.start != "bred":
            self._fresh_costs.append(found.cost)
        if not self.pool or found.cost < self.pool[0].cost * (1 - 2e-5):
            self._last_gain = self._tasks
        if not any(math.isclose(found.cost, other.cost, rel_tol=1e-8) for other in self.pool):
            self.pool = sorted([*self.pool, found], key=lambda member: member.cost)[: 2 * self._width]
        self.history.append(self.pool[0].cost)

    def _task(self, number: int) -> Task:
        if number < 2 * self._width or self._rng.random() < 0.15:
            return Task(number, self._starts[number % 4])
        first, second = (self._rng.random(2) ** 2 * len(self.pool)).astype(int)
        return Task(number, "bred", (self.pool[first].labels, self.pool[second].labels))

    def _is_over(self) -> bool:
        best = self.pool[0].cost
        agreeing = sum(cost <= best * (1 + (1e-5 if self._large else 1e-8)) for cost in self._fresh_costs)
        return (
            best < ROUNDING
            or self.work >= self.total
            or agreeing
            >= (2 if self._large else 3) * self._scale**2 + 0.25 * (len(self._fresh_costs) - self._width)
            or self._tasks - self._last_gain >= 32 * self._scale**2
        )


def search(
    problem: Problem,
    seed: int,
    effort: float,
    watch: Watch,
    executor: Executor | None,
    smaller: Indices | None,
) -> tuple[Indices, list[float]]:
    """The best labels found for the nodes, and the best cost after each restart.

    `smaller` are labels with fewer groups to start from as well; splitting them cannot raise `kl`.
    """
    level, groups = problem.level, problem.groups
    local = LocalSearch(groups, np.random.default_rng(seed), watch)
    if groups > _MOST_GROUPS:
        labels = local.agglomerate(level, groups)
        return labels if labels.max() < groups else conform(labels, groups, problem.colours, local.rng), []
    plan = Plan(problem, seed, effort, smaller)
    restarts = Restarts(level, groups, problem.colours, plan.budget, seed, watch)
    with _threads_unless(executor) as runner, progress("Searching", plan.total) as advance:
        workers = Workers(restarts, runner)
        while not (plan.pool and watch.expired()) and (tasks := plan.next_round()):
            for index, outcome in sorted(workers.outcomes(tasks), key=lambda pair: pair[0]):
                if outcome.error is not None:
                    raise outcome.error
                plan.record(tasks[index], outcome.value)
                advance(outcome.value.work)
    best = local.polish(level, plan.pool[0].labels, plan.total / 8)
    return best.labels, [*plan.history, best.cost]


@contextlib.contextmanager
def _threads_unless(executor: Executor | None) -> Iterator[Executor]:
    """The compiled loops release the interpreter, so threads use every core and share one copy of the chain."""
    if executor is not None:
        yield executor
    else:
        with ThreadPoolExecutor(cores(), "devsmarkov") as threads:
            yield threads
