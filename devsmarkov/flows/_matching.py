# cython: boundscheck=False, wraparound=False, initializedcheck=False
"""Whether the moves out of two related states can be paired off so that the states stay related.

That is a maximum flow with real capacities, from the moves of one chain (supplies) to those of the other
(demands), along the pairs of the relation.
"""

from array import array
from typing import Any

import numpy as np


class Matcher:
    """Matches one chain's moves to another's, for one pair of states after another.

    `moves` and `others` are CSR matrices: rates without the diagonal if `continuous`, else probabilities.
    `related` is read at each call, so the caller may delete pairs from it.
    """

    def __init__(self, moves: Any, others: Any, related: Any, continuous: bool, tolerance: float) -> None:
        self.starts, self.columns, self.weights = _parts(moves)
        self.other_starts, self.other_columns, self.other_weights = _parts(others)
        self.related, self.continuous, self.tolerance = related, continuous, tolerance
        supplies, demands = (int(np.diff(matrix.indptr).max()) + 1 for matrix in (moves, others))
        self.supply, self.demand = np.zeros(supplies), np.zeros(demands)
        self.supply_state, self.supply_seen, self.supply_edge, self.queue = _indices(4, supplies)
        self.demand_state, self.demand_seen, self.demand_from, self.first_edge = _indices(4, demands)
        # The edges that carry flow, in one linked list a demand.
        self.edge_supply, self.edge_demand, self.next_edge = _indices(3, supplies * demands)
        self.flow = np.zeros(supplies * demands)
        self.supplies = self.demands = self.edges = self.search = self.queued = self.cursor = 0

    def mark_failures(self, states: Any, other_states: Any, failed: Any) -> None:
        """Set `failed` for the pairs where some move can be neither matched nor made alone."""
        for pair in range(len(failed)):
            if not failed[pair]:
                self._load(states[pair], other_states[pair], False)
                failed[pair] = not self._match()

    def obstacle(self, state: int, other: int) -> list[int]:
        """Targets of moves that together are faster than all that could match them; empty if none are."""
        self._load(state, other, False)
        if self._match():
            return []
        return sorted([self.supply_state[self.queue[k]] for k in range(self.queued)])

    def joint_moves(self, states: Any, other_states: Any) -> tuple[Any, Any, Any, Any]:
        """The coupling from pairs that all pass: each move's pair, its two targets and its weight."""
        pairs, targets, other_targets, weights = array("q"), array("q"), array("q"), array("d")
        for pair in range(len(states)):
            self._load(states[pair], other_states[pair], True)
            for source in range(self.supplies):
                self._ship(source)
            for edge in range(self.edges):
                if self.flow[edge] > 0:
                    pairs.append(pair)
                    targets.append(self.supply_state[self.edge_supply[edge]])
                    other_targets.append(self.demand_state[self.edge_demand[edge]])
                    weights.append(self.flow[edge])
        return pairs, targets, other_targets, weights

    def _load(self, state: int, other: int, complete: bool) -> None:
        """Set up a pair's problem. Unless `complete`, it leaves out the moves that can be made alone."""
        self.supplies = self.demands = self.edges = self.cursor = 0
        total, other_total = 0.0, 0.0
        for k in range(self.starts[state], self.starts[state + 1]):
            total += self.weights[k]
            if complete or not self.continuous or not self.related[self.columns[k], other]:
                self._add_supply(self.columns[k], self.weights[k])
        for k in range(self.other_starts[other], self.other_starts[other + 1]):
            other_total += self.other_weights[k]
            self._add_demand(self.other_columns[k], self.other_weights[k])
        if complete and self.continuous:
            # Each chain may stand still through any move of the other.
            self._add_supply(state, other_total)
            self._add_demand(other, total)

    def _add_supply(self, state: int, weight: float) -> None:
        self.supply_state[self.supplies], self.supply[self.supplies] = state, weight
        self.supplies += 1

    def _add_demand(self, state: int, weight: float) -> None:
        self.demand_state[self.demands], self.demand[self.demands] = state, weight
        self.first_edge[self.demands] = -1
        self.demands += 1

    def _match(self) -> bool:
        for source in range(self.supplies):
            left = self._ship(source)
            if left > 0:
                # The search stopped at a set of supplies that lacks demand. Rounding scales with that set.
                total = 0.0
                for k in range(self.queued):
                    total += self.supply[self.queue[k]]
                if left > self.tolerance * total:
                    return False
        return True

    def _ship(self, source: int) -> float:
        """Send a supply along shortest augmenting paths, and return what is left of it."""
        left: float = self.supply[source]
        while left > self.tolerance * self.supply[source]:
            sink = self._find_room(source)
            if sink < 0:
                return left
            left -= self._augment(source, sink, left)
        return 0.0

    def _find_room(self, source: int) -> int:
        """The nearest demand that is not yet met, or -1. Leaves the supplies that it reached in the queue."""
        self.search += 1
        self.queue[0], self.supply_seen[source], self.queued = source, self.search, 1
        taken = 0
        while taken < self.queued:
            supply = self.queue[taken]
            taken += 1
            # Going on from the last demand used makes a monotone relation cost one pass in all.
            for k in range(self.cursor, self.cursor + self.demands):
                demand = k if k < self.demands else k - self.demands
                if self.demand_seen[demand] == self.search:
                    continue
                if self.related[self.supply_state[supply], self.demand_state[demand]]:
                    self.demand_seen[demand], self.demand_from[demand] = self.search, supply
                    if self.demand[demand] > 0:
                        self.cursor = demand
                        return demand
                    self._queue_senders(demand)
        return -1

    def _queue_senders(self, demand: int) -> None:
        edge = self.first_edge[demand]
        while edge >= 0:
            sender = self.edge_supply[edge]
            if self.flow[edge] > 0 and self.supply_seen[sender] != self.search:
                self.supply_seen[sender], self.supply_edge[sender] = self.search, edge
                self.queue[self.queued] = sender
                self.queued += 1
            edge = self.next_edge[edge]

    def _augment(self, source: int, sink: int, most: float) -> float:
        amount: float = min(most, self.demand[sink])
        supply = self.demand_from[sink]
        while supply != source:
            edge = self.supply_edge[supply]
            amount = min(amount, self.flow[edge])
            supply = self.demand_from[self.edge_demand[edge]]
        self.demand[sink] -= amount
        demand = sink
        while True:
            supply = self.demand_from[demand]
            edge = self._edge(supply, demand)
            self.flow[edge] += amount
            if supply == source:
                return amount
            edge = self.supply_edge[supply]
            self.flow[edge] -= amount
            demand = self.edge_demand[edge]

    def _edge(self, supply: int, demand: int) -> int:
        edge: int = self.first_edge[demand]
        while edge >= 0 and self.edge_supply[edge] != supply:
            edge = self.next_edge[edge]
        if edge < 0:
            edge = self.edges
            self.edges += 1
            self.edge_supply[edge], self.edge_demand[edge], self.flow[edge] = supply, demand, 0.0
            self.next_edge[edge] = self.first_edge[demand]
            self.first_edge[demand] = edge
        return edge


def _parts(matrix: Any) -> tuple[Any, Any, Any]:
    return matrix.indptr.astype(np.intp), matrix.indices.astype(np.intp), matrix.data.astype(float)


def _indices(count: int, length: int) -> list[Any]:
    return [np.zeros(length, dtype=np.intp) for _ in range(count)]
