"""The search: rounds of restarts that run side by side, bred from a pool of the best partitions so far."""

import contextlib
from collections.abc import Iterator
from concurrent.futures import Executor, ThreadPoolExecutor

import numpy as np

from devsmarkov._progress import progress
from devsmarkov.aggregation._labels import in_order
from devsmarkov.aggregation._level import Level
from devsmarkov.aggregation._local import LocalSearch
from devsmarkov.aggregation._plan import Plan
from devsmarkov.aggregation._problem import Problem, conform
from devsmarkov.aggregation._restart import Restarts
from devsmarkov.aggregation._watch import Watch
from devsmarkov.chains._arrays import Indices
from devsmarkov.frames._executors import Workers
from devsmarkov.frames._local_pool import cores

_MOST_GROUPS = 1500  # Moves need a dense table of the flows between groups. Beyond this, nodes only merge.
_LIGHT = 1e-6  # the mass, in all, of the nodes that the restarts need not see one by one


def search(
    problem: Problem, seed: int, effort: float, watch: Watch, executor: Executor | None, fewer: Indices | None
) -> tuple[Indices, list[float]]:
    """The best labels found for the nodes, and the best cost after each restart.

    `fewer` are labels with fewer groups to start from as well; splitting them cannot raise `kl`.
    """
    groups, local = problem.groups, LocalSearch(problem.groups, np.random.default_rng(seed), watch)
    if groups > _MOST_GROUPS:
        labels = local.agglomerate(problem.level, groups)
        return labels if labels.max() < groups else conform(labels, groups, problem.colours, local.rng), []
    level, coarser = _with_light_nodes_merged(problem, local)
    example = np.unique(coarser, return_index=True)[1]
    plan = Plan(
        level, groups, problem.objective, seed, effort, None if fewer is None else in_order(fewer[example])
    )
    restarts = Restarts(level, groups, problem.colours[example], plan.budget, seed, watch)
    with _threads_unless(executor) as runner:
        _follow(plan, Workers(restarts, runner), watch)
    best = local.polish(problem.level, plan.pool[0].labels[coarser], plan.total / 8)
    return best.labels, [*plan.history, best.cost]


def _follow(plan: Plan, workers: Workers, watch: Watch) -> None:
    with progress("Searching", plan.total) as advance:
        while not (plan.pool and watch.expired()) and (tasks := plan.next_round()):
            for index, outcome in sorted(workers.outcomes(tasks), key=lambda pair: pair[0]):
                if outcome.error is not None:
                    raise outcome.error
                plan.record(tasks[index], outcome.value)
                advance(outcome.value.work)


def _with_light_nodes_merged(problem: Problem, local: LocalSearch) -> tuple[Level, Indices]:
    """Most states of a queueing model are in its tails. They matter to `lumpability`, but hardly to `kl`."""
    level, nodes = problem.level, np.arange(len(problem.level))
    if problem.objective != "kl" or not problem.flow.stationary:
        return level, nodes
    order = np.argsort(level.mass, kind="stable")
    light = order[np.cumsum(level.mass[order]) <= _LIGHT]
    light, left = light[problem.colours[light] < 0], 50 + 4 * problem.groups
    if len(light) < max(2 * left, len(level) // 4):
        return level, nodes
    cells = nodes + 1
    cells[light] = 0
    coarser = local.agglomerate(level, len(level) - len(light) + left, cells)
    return level.merged(coarser), coarser


@contextlib.contextmanager
def _threads_unless(executor: Executor | None) -> Iterator[Executor]:
    """The compiled loops release the interpreter, so threads use every core and share one chain."""
    if executor is not None:
        yield executor
    else:
        with ThreadPoolExecutor(cores(), "devsmarkov") as threads:
            yield threads
