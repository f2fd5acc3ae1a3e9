"""The proved optimum of a small problem, and whether a problem is small."""

import math

import numpy as np

from devsmarkov._progress import progress
from devsmarkov.aggregation._branch import GroupByGroup, StateByState
from devsmarkov.aggregation._labels import in_order
from devsmarkov.aggregation._level import as_sparse
from devsmarkov.aggregation._moves import Partition
from devsmarkov.aggregation._pins import conflicts
from devsmarkov.aggregation._problem import Problem
from devsmarkov.aggregation._watch import Watch
from devsmarkov.chains._arrays import Indices
from devsmarkov.kernel import LimitError

MOST_NODES = 200  # The recursion is as deep, and the table of flows is dense.


def partitions(nodes: int, groups: int) -> float:
    """How many ways there are to divide the nodes: Stirling's number, or infinity past `MOST_NODES`."""
    if groups == 1 or groups >= nodes:
        return 1
    if nodes > MOST_NODES:
        return math.inf
    ways = sum((-1) ** k * math.comb(groups, k) * (groups - k) ** nodes for k in range(groups))
    return float(ways // math.factorial(groups))


def refuse_if_large(nodes: int, groups: int, limit: float) -> None:
    """Say at once that a proof is out of reach, and what to try."""
    count = partitions(nodes, groups)
    instead = "Use the method 'search', which reports a lower bound and the gap"
    if count == math.inf:
        raise LimitError(f"The exact method takes at most {MOST_NODES} states, not {nodes:,}. {instead}.")
    if count > limit:
        raise LimitError(
            f"The exact method would face {count:.2g} partitions of {nodes} states into {groups} groups, "
            f"and its limit is {limit:.2g}. {instead}, or raise the limit."
        )


def exact(
    problem: Problem, start: Indices, watch: Watch, most_steps: float = math.inf
) -> tuple[Indices, bool]:
    """The best labels of the nodes, no worse than `start`, and whether all others were ruled out."""
    level = problem.level
    order = np.argsort(-level.mass, kind="stable")
    rank = np.argsort(order)
    clashes = conflicts(as_sparse(level.tags)[order], level.rule_of).toarray()
    cost = Partition(level, start, problem.groups, 0).cost
    with progress("Proving") as advance:

        def keep_going(steps: int) -> bool:
            advance(4096)
            return steps < most_steps and not watch.expired()

        tree: StateByState | GroupByGroup
        if problem.objective == "kl":
            tree = StateByState(clashes, in_order(start[order]), cost, keep_going)
            flows = (as_sparse(level.out).toarray() + np.diag(level.loop))[np.ix_(order, order)]
            tree.solve(flows, Partition(level, rank, len(level), 0).cost)
        else:
            tree = GroupByGroup(clashes, in_order(start[order]), cost, keep_going)
            states = np.flatnonzero(problem.flow.mass > 0)
            flows = as_sparse(level.seen)[order][:, states].toarray(order="C")
            tree.solve(flows, rank[problem.node_of[states]])
    return tree.labels[rank], not tree.halted
