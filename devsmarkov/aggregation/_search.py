"""The search: rounds of restarts that run side by side, bred from a pool of the best partitions so far."""

import contextlib
from collections.abc import Iterator
from concurrent.futures import Executor, ThreadPoolExecutor

import numpy as np

from devsmarkov._progress import progress
from devsmarkov.aggregation._local import LocalSearch
from devsmarkov.aggregation._plan import Plan
from devsmarkov.aggregation._problem import Problem, conform
from devsmarkov.aggregation._restart import Restarts
from devsmarkov.aggregation._watch import Watch
from devsmarkov.chains._arrays import Indices
from devsmarkov.frames._executors import Workers
from devsmarkov.frames._local_pool import cores

_MOST_GROUPS = (
    1500  # Moves need a dense table of the flows between groups; beyond this, only merges are made.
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
