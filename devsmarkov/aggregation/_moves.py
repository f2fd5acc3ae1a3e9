# cython: boundscheck=False, wraparound=False, initializedcheck=False, cdivision=True
"""Moving one node at a time between groups.

With f(x) = x log x, both divergences are a constant plus sum f(mass of a group) + sum f(flow from a watcher
into a group) - sum f(flow between two groups). For `lumpability` every state is a watcher; for `kl` the whole
chain is the only one. A move changes few of these terms, and each term's logarithm is kept at hand.
"""

from typing import Any

import cython
import numpy as np
from numpy.typing import NDArray

if not cython.compiled:
    from math import exp, log

    from devsmarkov.aggregation._coarsen import Dice, Rows

Floats = NDArray[np.float64]
Nodes = NDArray[np.int32]


def growth(value: float, logarithm: float, change: float) -> float:
    """f(value + change) - f(value). A small change takes a series, which is quicker and does not cancel."""
    total = value + change
    if 0.74 * value < total < 1.35 * value:
        z = change / (value + total)
        s = z * z
        return change * logarithm + total * z * (
            2 + s * (2 / 3.0 + s * (0.4 + s * (2 / 7.0 + s * (2 / 9.0))))
        )
    return (total * log(total) if total > 0 else 0.0) - value * logarithm


class Sums:
    """Sums of flows, each with its logarithm."""

    def __init__(self, size: int) -> None:
        self.value, self.logarithm = np.zeros(size), np.zeros(size)

    def growth(self, cell: int, change: float) -> float:
        return growth(self.value[cell], self.logarithm[cell], change)

    def add(self, cell: int, change: float) -> None:
        total = self.value[cell] + change
        self.value[cell], self.logarithm[cell] = max(total, 0.0), log(total) if total > 0 else 0.0

    def refresh(self) -> float:
        """Take every logarithm anew, and return the sum of f."""
        total = 0.0
        for cell in range(self.value.shape[0]):
            if self.value[cell] > 0:
                self.add(cell, 0.0)
                total += self.value[cell] * self.logarithm[cell]
        return total


class Partition:
    """A level's nodes in `groups` groups. Moves never empty a group or break a pin.

    `cost` is the divergence, and `work` counts steps of about a nanosecond.
    """

    def __init__(self, level: Any, labels: Any, groups: int, seed: int) -> None:
        self.out, self.into, self.seen, self.tags = level.out, level.into, level.seen, level.tags
        self.loop, self.mass, self.rule_of = level.loop, level.mass, level.rule_of
        self.nodes, self.groups, self.dice = len(labels), groups, Dice(seed)
        self.labels, self.margins = np.array(labels, np.int32), np.full(self.nodes, np.inf)
        self.label, self.margin, self.size = self.labels, self.margins, np.bincount(labels, minlength=groups)
        self.between, self.group_mass = Sums(groups * groups), Sums(groups)

        # A watcher has a slot for every group, or, if it has fewer flows than that, one for each flow.
        slots = np.concatenate([[0], np.cumsum(np.minimum(level.watcher_flows, groups))])
        self.first_slot, self.watched = slots, Sums(slots[len(slots) - 1])
        self.slot_group, self.slot_flows = np.zeros((2, self.watched.value.shape[0]), np.int32)
        self.holder, self.holders = np.zeros((2, level.rules * groups), np.int32)

        # On a dense level it pays to keep each node's flows by group, and not to sum them at each visit.
        self.tabled = len(level.out) > 2 * self.nodes * groups
        self.table_out, self.table_in = np.zeros((2, self.nodes * groups if self.tabled else 0))
        self.to_group, self.from_group, self.gain, self.leaving = np.zeros((4, groups))
        self.touched, self.candidate, self.listed = np.zeros((3, groups + 1), np.int32)
        self.touches, self.candidates = 0, 0
        self.work = 40000 + 3 * (len(level.out) + groups * groups) + 10 * (len(level.seen) + self.nodes)
        self.cost = level.constant
        with cython.nogil:
            self._fill()

    def sweep(self, temperature: float, sweeps: int, everywhere: bool) -> int:
        """Visit each node `sweeps` times, and return the number of moves.

        A node picks among likely groups, or all if `everywhere`, with odds exp(gain / temperature). At
        temperature 0 it takes the best, and `margins` records what the best move of each node would lose.
        """
        moves = 0
        with cython.nogil:
            for _ in range(sweeps):
                for node in range(self.nodes):
                    moves += self._visit(node, temperature, everywhere)
        return moves

    def simmer(self, temperatures: Floats, warmth: Floats) -> None:
        """Sweep once at each temperature, which each node multiplies by its `warmth`.

        Every group is on offer, but the worse a move is, the more sweeps pass before it is weighed again.
        """
        due = np.zeros((self.nodes, self.groups), np.int32)
        with cython.nogil:
            for turn in range(temperatures.shape[0]):
                self.work += self.nodes * (5 + 3 * self.groups)
                for node in range(self.nodes):
                    if self.size[self.label[node]] == 1:
                        continue
                    for group in range(self.groups):
                        if due[node, group] <= turn:
                            self._propose(node, group)
                    if not self.candidates:
                        continue
                    temperature = temperatures[turn] * warmth[node]
                    self._gather(node)
                    self._weigh(node)
                    for position in range(self.candidates):
                        wait = min(max(-0.7 * self.gain[position] / temperature, 0.0), 16.0)
                        due[node, self.candidate[position]] = turn + cython.cast(cython.int, wait)
                    self._take(node, self._draw(temperature))
                    self._clear()

    def gains_into(self, group: int) -> Floats:
        """How far the cost would fall if each node moved to `group`; minus infinity if it may not."""
        gains = np.full(self.nodes, -np.inf)
        gain = gains
        with cython.nogil:
            for node in range(self.nodes):
                self._gather(node)
                self._propose(node, group)
                if self.candidates and self.size[self.label[node]] > 1:
                    self._weigh(node)
                    gain[node] = self.gain[0]
                self._clear()
        return gains

    def flows(self) -> Floats:
        """The flows between groups."""
        return np.array(self.between.value).reshape(self.groups, self.groups)

    def _fill(self) -> None:
        for node in range(self.nodes):
            group = self.label[node]
            if self.tabled:
                self._table(node, group, 1.0)
            self._tag(node, group, 1)
            for edge in range(self.seen.start[node], self.seen.start[node + 1]):
                self.watched.value[self._claim(self.seen.index[edge], group)] += self.seen.value[edge]
        for node in range(self.nodes):
            group = self.label[node]
            self.group_mass.value[group] += self.mass[node]
            self.between.value[group * self.groups + group] += self.loop[node]
            if self.tabled:
                for other in range(self.groups):
                    self.between.value[group * self.groups + other] += self.table_out[
                        other * self.nodes + node
                    ]
            else:
                for edge in range(self.out.start[node], self.out.start[node + 1]):
                    other = self.label[self.out.index[edge]]
                    self.between.value[group * self.groups + other] += self.out.value[edge]
        self.cost += self.group_mass.refresh() + self.watched.refresh() - self.between.refresh()

    def _visit(self, node: int, temperature: float, everywhere: bool) -> int:
        if self.size[self.label[node]] == 1:
            return 0
        self._gather(node)
        if everywhere:
            for group in range(self.groups):
                self._propose(node, group)
        else:
            self._propose_likely(node)
        choice = -1
        if self.candidates:
            self._weigh(node)
            choice = self._draw(temperature) if temperature > 0 else self._best(node)
            self._take(node, choice)
        self._clear()
        return choice >= 0

    def _gather(self, node: int) -> None:
        """Sum the node's flows to and from each group, and list the groups that it touches."""
        if self.tabled:
            for group in range(self.groups):
                cell = group * self.nodes + node
                self._touch(group, max(self.table_out[cell], 0.0), max(self.table_in[cell], 0.0))
            self.work += 10 + 3 * self.groups
            return
        for edge in range(self.out.start[node], self.out.start[node + 1]):
            self._touch(self.label[self.out.index[edge]], self.out.value[edge], 0.0)
        for edge in range(self.into.start[node], self.into.start[node + 1]):
            self._touch(self.label[self.into.index[edge]], 0.0, self.into.value[edge])
        self.work += 10 + 4 * (self.out.length(node) + self.into.length(node))

    def _touch(self, group: int, outflow: float, inflow: float) -> None:
        self.touched[self.touches] = group
        self.touches += self.to_group[group] + self.from_group[group] == 0 and outflow + inflow > 0
        self.to_group[group] += outflow
        self.from_group[group] += inflow

    def _clear(self) -> None:
        for k in range(self.touches):
            self.to_group[self.touched[k]] = self.from_group[self.touched[k]] = 0.0
        for k in range(self.candidates):
            self.listed[self.candidate[k]] = 0
        self.touches = self.candidates = 0

    def _propose_likely(self, node: int) -> None:
        """Some groups that the node touches, and that of a node with which it shares a neighbour."""
        offset = self.dice.below(self.touches) if self.touches > 10 else 0
        for k in range(offset, offset + min(self.touches, 10)):
            self._propose(node, self.touched[k if k < self.touches else k - self.touches])
        if self.touches == self.groups or (self.touches == 1 and not self.candidates):
            return
        if self.dice.below(2):
            self._propose(node, self.label[self._neighbour(self.into, self._neighbour(self.out, node))])
        else:
            self._propose(node, self.label[self._neighbour(self.out, self._neighbour(self.into, node))])
        if not self.touches or not self.dice.below(4):
            self._propose(node, self.dice.below(self.groups))

    def _neighbour(self, rows: Rows, node: int) -> int:
        count = rows.length(node)
        return rows.index[rows.start[node] + self.dice.below(count)] if count else node

    def _propose(self, node: int, group: int) -> None:
        if group == self.label[node] or self.listed[group]:
            return
        for edge in range(self.tags.start[node], self.tags.start[node + 1]):
            cell = self.rule_of[self.tags.index[edge]] * self.groups + group
            if self.holders[cell] and self.holder[cell] != self.tags.index[edge]:
                return
        self.listed[group], self.candidate[self.candidates] = 1, group
        self.candidates += 1

    def _weigh(self, node: int) -> None:
        """Put in `gain` how far the cost falls if the node moves to each candidate."""
        home, count, loop = self.label[node], self.groups, self.loop[node]
        to_home, from_home = self.to_group[home], self.from_group[home]
        common = self.between.growth(home * count + home, -to_home - from_home - loop)
        common -= self.group_mass.growth(home, -self.mass[node])
        for k in range(self.touches):
            other = self.touched[k]
            if other != home:
                self.leaving[other] = self._crossing(home, other, -1.0)
                common += self.leaving[other]
        for position in range(self.candidates):
            group = self.candidate[position]
            outflow, inflow = self.to_group[group], self.from_group[group]
            gain = common - self.group_mass.growth(group, self.mass[node])
            if outflow + inflow > 0:  # The two cells between home and the group gain as well as lose.
                gain -= self.leaving[group]
            gain += self.between.growth(home * count + group, from_home - outflow)
            gain += self.between.growth(group * count + home, to_home - inflow)
            gain += self.between.growth(group * count + group, outflow + inflow + loop)
            for k in range(self.touches):
                other = self.touched[k]
                if other != home and other != group:
                    gain += self._crossing(group, other, 1.0)
            self.gain[position] = gain
        for edge in range(self.seen.start[node], self.seen.start[node + 1]):
            self._weigh_watcher(self.seen.index[edge], self.seen.value[edge], home)
        each = 6 if self.tabled else 20  # Without a table, a watcher's slot has to be looked for.
        self.work += (self.candidates + 1) * (20 + 8 * self.touches + each * self.seen.length(node))

    def _crossing(self, group: int, other: int, sign: float) -> float:
        total = 0.0
        if self.to_group[other] > 0:
            total += self.between.growth(group * self.groups + other, sign * self.to_group[other])
        if self.from_group[other] > 0:
            total += self.between.growth(other * self.groups + group, sign * self.from_group[other])
        return total

    def _weigh_watcher(self, watcher: int, flow: float, home: int) -> None:
        leaving = self.watched.growth(self._slot(watcher, home), -flow)
        alone = 0.0
        for position in range(self.candidates):
            slot = self._slot(watcher, self.candidate[position])
            if slot < 0 and alone == 0:
                alone = growth(0.0, 0.0, flow)
            self.gain[position] -= leaving + (alone if slot < 0 else self.watched.growth(slot, flow))

    def _slot(self, watcher: int, group: int) -> int:
        """Where the watcher's flow into `group` is kept, or -1."""
        first, stop = self.first_slot[watcher], self.first_slot[watcher + 1]
        if stop - first == self.groups:
            return first + group  # type: ignore[no-any-return]
        for slot in range(first, stop):
            if self.slot_group[slot] == group and self.slot_flows[slot]:
                return slot
        return -1

    def _claim(self, watcher: int, group: int) -> int:
        slot = self._slot(watcher, group)
        if slot < 0:
            slot = self.first_slot[watcher]
            while self.slot_flows[slot]:
                slot += 1
        self.slot_group[slot] = group
        self.slot_flows[slot] += 1
        return slot

    def _best(self, node: int) -> int:
        best = 0
        for position in range(1, self.candidates):
            if self.gain[position] > self.gain[best]:
                best = position
        self.margin[node] = abs(self.gain[best])
        return best if self.gain[best] > 1e-8 * self.mass[node] else -1  # Less may be the series' error.

    def _draw(self, temperature: float) -> int:
        top = 0.0
        for position in range(self.candidates):
            top = max(top, self.gain[position])
        choice, total = -1, exp(-top / temperature) if top > 0 else 1.0
        for position in range(self.candidates):
            if self.gain[position] > top - 10 * temperature:
                odds = exp((self.gain[position] - top) / temperature)
                total += odds
                if self.dice.uniform() * total <= odds:
                    choice = position
        return choice

    def _take(self, node: int, choice: int) -> None:
        """Move the node to the candidate at that position, or leave it if there is none."""
        if choice < 0:
            return
        group = self.candidate[choice]
        self.cost -= self.gain[choice]
        self._shift(node, self.label[node], -1)
        self._shift(node, group, 1)
        self.label[node] = group
        self.work += 40 + 30 * (self.touches + self.seen.length(node))

    def _shift(self, node: int, group: int, sign: int) -> None:
        """Take the node out of a group, or put it in."""
        for k in range(self.touches):
            other = self.touched[k]
            self.between.add(group * self.groups + other, sign * self.to_group[other])
            self.between.add(other * self.groups + group, sign * self.from_group[other])
        self.between.add(group * self.groups + group, sign * self.loop[node])
        self.group_mass.add(group, sign * self.mass[node])
        self.size[group] += sign
        for edge in range(self.seen.start[node], self.seen.start[node + 1]):
            if sign > 0:
                self.watched.add(self._claim(self.seen.index[edge], group), self.seen.value[edge])
            else:
                slot = self._slot(self.seen.index[edge], group)
                self.slot_flows[slot] -= 1
                flow = self.seen.value[edge] if self.slot_flows[slot] else self.watched.value[slot]
                self.watched.add(slot, -flow)
        self._tag(node, group, sign)
        if self.tabled:
            self._table(node, group, sign)

    def _tag(self, node: int, group: int, sign: int) -> None:
        for edge in range(self.tags.start[node], self.tags.start[node + 1]):
            cell = self.rule_of[self.tags.index[edge]] * self.groups + group
            self.holder[cell] = self.tags.index[edge]
            self.holders[cell] += sign

    def _table(self, node: int, group: int, sign: float) -> None:
        first = group * self.nodes
        for edge in range(self.into.start[node], self.into.start[node + 1]):
            self.table_out[first + self.into.index[edge]] += sign * self.into.value[edge]
        for edge in range(self.out.start[node], self.out.start[node + 1]):
            self.table_in[first + self.out.index[edge]] += sign * self.out.value[edge]
        self.work += self.out.length(node) + self.into.length(node)
