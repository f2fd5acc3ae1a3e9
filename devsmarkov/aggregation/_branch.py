# cython: boundscheck=False, wraparound=False, initializedcheck=False, cdivision=True
"""Branch and bound over all partitions of a few nodes. Throughout, f(x) = x log x."""

from collections.abc import Callable
from typing import Any

import cython
import numpy as np

if not cython.compiled:
    from math import log


def f(x: float) -> float:
    return x * log(x) if x > 0 else 0.0


class Tree:
    """What both searches share: the best `labels` so far and their `cost`, pins, and a way to be stopped.

    `keep_going(steps)` is asked now and then; `halted` tells whether it said no.
    """

    def __init__(self, conflicts: Any, labels: Any, cost: float, keep_going: Callable[[int], bool]) -> None:
        self.labels, self.cost, self.keep_going = np.array(labels, np.int64), cost, keep_going
        self.nodes, self.groups = len(labels), int(self.labels.max()) + 1
        self.label = np.full(self.nodes, -1, np.int64)
        self.conflict, self.pinned = conflicts.astype(np.uint8), bool(conflicts.any())
        self.steps, self.halted = 0, False

    def _step(self) -> bool:
        """Count a step, and say whether to go on."""
        self.steps += 1
        if self.steps % 4096 == 0 and not self.halted:
            self.halted = not self.keep_going(self.steps)
        return not self.halted

    def _promising(self, bound: float) -> bool:
        return bound < self.cost - 1e-14  # Ties would otherwise be explored in full.

    def _may_join(self, node: int, group: int) -> bool:
        if self.pinned:
            for other in range(self.nodes):
                if self.conflict[node, other] and self.label[other] == group:
                    return False
        return True


class StateByState(Tree):
    """For `kl`. Nodes not yet placed stand alone; since merging only loses information, that is a bound."""

    def solve(self, flows: Any, loss: float) -> None:
        """`flows` is dense, heavy nodes first, and `loss` is the divergence with every node alone."""
        size = self.nodes
        # A group lives in the row and column of its first node. An extra row and column hold the totals.
        table = np.block([[flows, flows.sum(axis=1)[:, None]], [flows.sum(axis=0), 0]])
        self.flow, self.term = table, table * np.log(np.where(table > 0, table, 1))
        self.saved, self.founder = np.zeros((size, 4, size + 1)), np.zeros(size, np.int64)
        self._place(0, 0, loss)

    def _place(self, node: int, opened: int, loss: float) -> None:
        if self.nodes - node == self.groups - opened:
            self.cost = loss
            self.labels = np.concatenate([self.label[:node], np.arange(opened, self.groups)])
            return
        for group in range(opened):
            if self._step() and self._may_join(node, group):
                bound = loss + self._merging_loss(node, group, opened)
                if self._promising(bound):
                    self._join(node, group, opened)
                    self._place(node + 1, opened, bound)
                    self._leave(node, group, opened)
        if opened < self.groups and self._promising(loss) and not self.halted:
            self.label[node], self.founder[opened] = opened, node
            self._place(node + 1, opened + 1, loss)
        self.label[node] = -1

    def _merging_loss(self, node: int, group: int, opened: int) -> float:
        host = self.founder[group]
        inside = self.flow[host, host] + self.flow[host, node] + self.flow[node, host] + self.flow[node, node]
        kept = f(inside) - self.term[host, host] - self.term[host, node]
        kept -= self.term[node, host] + self.term[node, node]
        for other in range(opened):
            if other != group:
                kept += self._mixing(node, host, self.founder[other])
        for other in range(node + 1, self.nodes):
            kept += self._mixing(node, host, other)
        return self._mixing(node, host, self.nodes) - kept  # type: ignore[no-any-return]

    def _mixing(self, node: int, host: int, other: int) -> float:
        total = 0.0
        if self.flow[node, other] > 0:
            total += f(self.flow[node, other] + self.flow[host, other])
            total -= self.term[node, other] + self.term[host, other]
        if self.flow[other, node] > 0:
            total += f(self.flow[other, node] + self.flow[other, host])
            total -= self.term[other, node] + self.term[other, host]
        return total

    def _join(self, node: int, group: int, opened: int) -> None:
        host = self.founder[group]
        inside = self.flow[host, host] + self.flow[host, node] + self.flow[node, host] + self.flow[node, node]
        for k in range(opened + self.nodes - node):
            other = self.founder[k] if k < opened else node + 1 + k - opened
            outflow, inflow = self.flow[host, other], self.flow[other, host]
            self.saved[node, 0, k], self.saved[node, 1, k] = outflow, self.term[host, other]
            self.saved[node, 2, k], self.saved[node, 3, k] = inflow, self.term[other, host]
            outflow = inside if other == host else outflow + self.flow[node, other]
            inflow = inside if other == host else inflow + self.flow[other, node]
            self.flow[host, other], self.term[host, other] = outflow, f(outflow)
            self.flow[other, host], self.term[other, host] = inflow, f(inflow)
        self.label[node] = group

    def _leave(self, node: int, group: int, opened: int) -> None:
        """Restore what `_join` saved: subtracting would let rounding build up."""
        host = self.founder[group]
        for k in range(opened + self.nodes - node):
            other = self.founder[k] if k < opened else node + 1 + k - opened
            self.flow[host, other], self.term[host, other] = self.saved[node, 0, k], self.saved[node, 1, k]
            self.flow[other, host], self.term[other, host] = self.saved[node, 2, k], self.saved[node, 3, k]


class GroupByGroup(Tree):
    """For `lumpability`. Whole groups are taken out of the last one, in turn.

    The divergence is a sum over groups, and a finished group's part only grows as the rest is split.
    """

    def solve(self, flows: Any, node_of: Any) -> None:
        """`flows[node, state]` is the flow from a state into a node, and `node_of` is each state's node."""
        self.inflow, self.node_of, self.states = flows, node_of.astype(np.int64), len(node_of)
        self.last, self.mass = self.groups - 1, flows.sum(axis=0)
        self.into, self.saved = np.zeros((self.groups, self.states)), np.zeros((self.nodes, 2, self.states))
        self.member = np.zeros(self.states, np.int64)
        for state in range(self.states):
            self.into[self.last, state] = self.mass[state]
        for node in range(self.nodes):
            self.label[node] = self.last
        self._add(0, 0, self.nodes - self.groups, 0.0)

    def _add(self, node: int, group: int, spare: int, bound: float) -> None:
        """Try `group` with `node` added, then with up to `spare` later nodes.

        `bound` is the part of the earlier groups.
        """
        if not self._step() or not self._may_join(node, group):
            return
        for state in range(self.states):
            self.saved[node, 0, state] = self.into[group, state]
            self.saved[node, 1, state] = self.into[self.last, state]
            self.into[group, state] += self.inflow[node, state]
            self.into[self.last, state] -= self.inflow[node, state]
        self.label[node] = group
        self._close(group, spare, bound)
        for other in range(node + 1, self.nodes):
            if spare and self.label[other] == self.last and self._promising(bound):
                self._add(other, group, spare - 1, bound)
        self.label[node] = self.last
        for state in range(self.states):
            self.into[group, state] = self.saved[node, 0, state]
            self.into[self.last, state] = self.saved[node, 1, state]

    def _close(self, group: int, spare: int, earlier: float) -> None:
        bound = self._with_part(earlier, group, group)
        if not self._promising(bound):
            return
        bound -= earlier  # Those groups are now weighed again, with one more column.
        for other in range(group):
            bound = self._with_part(bound, other, group)
            if not self._promising(bound):
                return
        if group + 1 < self.last:
            first = 0
            while self.label[first] != self.last:
                first += 1
            self._add(first, group + 1, spare, bound)
            return
        for other in range(self.nodes):
            if self.label[other] == self.last and not self._may_join(other, self.last):
                return
        bound = self._with_part(bound, self.last, group)
        if self._promising(bound):
            self.cost, self.labels = bound, np.array(self.label)

    def _with_part(self, bound: float, group: int, newest: int) -> float:
        """Add how unlike the group's states are in their flows into groups 0 to `newest`, and into the last.

        No column's term is negative, so the sum stops once it is hopeless.
        """
        count, mass = 0, 0.0
        for state in range(self.states):
            self.member[count] = state
            count += self.label[self.node_of[state]] == group
        if count < 2:
            return bound
        for position in range(count):
            mass += self.mass[self.member[position]]
        for k in range(newest + 2):
            column, total = newest - k if k <= newest else self.last, 0.0
            for position in range(count):
                flow = self.into[column, self.member[position]]
                if flow > 0:
                    total += flow
                    bound += flow * log(flow / self.mass[self.member[position]])
            bound -= mass * f(total / mass)
            if not self._promising(bound):
                break
        return bound
