"""Smaller chains between groups of states, whose steady states correct a guess at that of the whole.

A group's rates are those of its states, weighted by the guess. Everything here is for four guesses at once,
so below the top level each move has four rates.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Self, TypeAlias

import numpy as np
from scipy import sparse

from devsmarkov.chains._arrays import Floats, Indices, Sparse, off_diagonal, row_sums
from devsmarkov.chains._loops import add_flows, pair_up, sweep

Solver: TypeAlias = Callable[[Sparse], Floats]

FLOOR = 1e-280  # no guess goes below this
SMALL_ENOUGH = 200  # states that are solved exactly in every cycle
PASSES = 3  # between two corrections, which cost several times as much as a pass


@dataclass(frozen=True)
class Pattern:
    """The moves into state j come from `origins[starts[j] : starts[j + 1]]`."""

    starts: Indices
    origins: Indices

    def __len__(self) -> int:
        return len(self.starts) - 1

    def matrix(self, values: Floats) -> Sparse:
        return sparse.csc_array((values, self.origins, self.starts), shape=(len(self),) * 2).tocsr()


@dataclass(frozen=True)
class Level:
    pattern: Pattern
    rates: Floats
    exits: Floats

    @classmethod
    def of(cls, moves: Sparse) -> Self:
        columns = moves.tocsc()
        pattern = Pattern(columns.indptr.astype(np.int64), columns.indices.astype(np.int32, copy=False))
        return cls(pattern, _four_times(columns.data), _four_times(row_sums(moves)))

    def smooth(self, guesses: Floats, passes: int = PASSES) -> None:
        """Each pass is a sweep each way."""
        for backward in (False, True) * passes:
            sweep(self.pattern.starts, self.pattern.origins, self.rates, self.exits, guesses, backward)

    def correct(self, guesses: Floats, groupings: Sequence["Grouping"], solve: Solver) -> None:
        """Horton and Leutenegger's cycle: reweigh the last groups exactly, and those above by sweeps."""
        grouping = groupings[0]
        np.maximum(guesses, FLOOR, out=guesses)
        masses = grouping.members @ guesses
        guesses /= masses[grouping.labels]
        below = grouping.level(self, guesses)
        if len(groupings) > 1:
            below.smooth(masses)
            below.correct(masses, groupings[1:], solve)
            below.smooth(masses)
        else:
            masses = np.column_stack([solve(below.pattern.matrix(rates)) for rates in below.rates.T])
        guesses *= masses[grouping.labels]


class Grouping:
    """A partition of the states of a pattern, and the pattern between its groups."""

    def __init__(self, above: Pattern, labels: Indices) -> None:
        self.labels, self.members = labels, _members(labels)
        count = self.members.shape[0]
        origins, targets = labels[above.origins], np.repeat(labels, np.diff(above.starts))
        crossing = np.flatnonzero(origins != targets)
        pairs, slots = np.unique(
            targets[crossing].astype(np.int64) * count + origins[crossing], return_inverse=True
        )
        self._slots = np.full(len(origins), -1, dtype=np.int32)
        self._slots[crossing] = slots
        starts = np.searchsorted(pairs, count * np.arange(count + 1, dtype=np.int64))
        self.pattern = Pattern(starts.astype(np.int64), (pairs % count).astype(np.int32))

    def level(self, above: Level, within: Floats) -> Level:
        """The chain between the groups, given each state's share of its own."""
        origins, count = self.pattern.origins, len(self.pattern)
        rates, exits = np.full((len(origins), 4), 1e-305), np.zeros((count, 4))
        add_flows(above.pattern.origins, above.rates, within, self._slots, rates)
        add_flows(origins, rates, _four_times(np.ones(count)), origins, exits)
        return Level(self.pattern, rates, exits)


def group_by_flow(top: Level, guess: Floats) -> list[Grouping]:
    """Ever larger groups, each joining those between which most probability flows."""
    pattern = top.pattern
    groupings: list[Grouping] = []
    flows = pattern.matrix(np.maximum(top.rates[:, 0] * guess[pattern.origins], 1e-305))
    ties = flows + flows.T
    while len(pattern) > SMALL_ENOUGH:
        labels, ties = _paired(ties)
        if ties.shape[0] == len(pattern):
            break
        groupings.append(Grouping(pattern, labels))
        pattern = groupings[-1].pattern
    return groupings


def group_by_labels(top: Level, guesses: Floats, labels: Indices) -> list[Grouping]:
    """The given groups, and below them as many levels as it takes to reach a small chain."""
    grouping = Grouping(top.pattern, labels)
    masses = grouping.members @ guesses
    return [grouping, *group_by_flow(grouping.level(top, guesses / masses[labels]), masses[:, 0])]


def _paired(ties: Sparse) -> tuple[Indices, Sparse]:
    """Labels for one step down the ladder, and the ties between its groups.

    In a random chain, pairs have as many moves as their states had, so they are paired again to save memory.
    A group that keeps most of its flow to itself sits that out: only a level of its own can weigh it.
    """
    labels, entries, volumes = np.arange(ties.shape[0], dtype=np.int32), ties.nnz, row_sums(ties)
    for _ in range(4):
        apart = row_sums(ties) < 0.3 * volumes
        pairs = np.where(apart, np.cumsum(apart) - 1, -1).astype(np.int32)
        pair_up(ties.indptr.astype(np.int64), ties.indices.astype(np.int32), ties.data, pairs, apart.sum())
        if not pairs.any():
            break
        members = _members(pairs)
        labels, ties, volumes = pairs[labels], off_diagonal(members @ ties @ members.T), members @ volumes
        if ties.nnz < 0.7 * entries:
            break
    return labels, ties


def _members(labels: Indices) -> Sparse:
    """A row for each group, with 1 for its states."""
    size = len(labels)
    return sparse.csc_array((np.ones(size), labels, np.arange(size + 1, dtype=np.int32))).tocsr()


def _four_times(values: Floats) -> Floats:
    return np.broadcast_to(values[:, None], (len(values), 4))
