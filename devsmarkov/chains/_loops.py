# cython: annotation_typing=False, boundscheck=False, wraparound=False, initializedcheck=False, cdivision=True
"""The short loops over a sparse matrix that NumPy cannot do: those of iteration, and of sampling."""

from typing import Any

import cython

if not cython.compiled:
    _prefetch: Any = None


def sweep(starts: Any, origins: Any, rates: Any, exits: Any, guesses: Any, backward: bool) -> None:
    """One Gauss-Seidel pass over the balance equations, given by column, for four guesses at once.

    Four cost little more than one, since the time goes in fetching a state from memory. Each state keeps a
    little of its old value: without that, some chains go round for ever.
    """
    size, last, ahead = len(exits), len(origins) - 1, -48 if backward else 32
    for step in range(size):
        state = size - 1 - step if backward else step
        first = second = third = fourth = 0.0
        for at in range(starts[state], starts[state + 1]):
            if cython.compiled:
                _prefetch(cython.address(guesses[origins[max(0, min(at + ahead, last))], 0]))
            origin = origins[at]
            first += rates[at, 0] * guesses[origin, 0]
            second += rates[at, 1] * guesses[origin, 1]
            third += rates[at, 2] * guesses[origin, 2]
            fourth += rates[at, 3] * guesses[origin, 3]
        guesses[state, 0] = 0.03125 * guesses[state, 0] + 0.96875 * first / exits[state, 0]
        guesses[state, 1] = 0.03125 * guesses[state, 1] + 0.96875 * second / exits[state, 1]
        guesses[state, 2] = 0.03125 * guesses[state, 2] + 0.96875 * third / exits[state, 2]
        guesses[state, 3] = 0.03125 * guesses[state, 3] + 0.96875 * fourth / exits[state, 3]


def add_flows(origins: Any, rates: Any, weights: Any, slots: Any, totals: Any) -> None:
    """Add each move's rate, times the weight of its origin, to the total in its slot, if it has one."""
    for at in range(len(origins)):
        origin, slot = origins[at], slots[at]
        if slot >= 0:
            for guess in range(4):
                totals[slot, guess] += rates[at, guess] * weights[origin, guess]


def pair_up(starts: Any, neighbours: Any, ties: Any, labels: Any, count: int) -> None:
    """Join each state with no label to a free neighbour that it is strongly tied to, or else to the closest.

    `count` labels are in use already.
    """
    for state in range(len(labels)):
        if labels[state] < 0:
            closest, free = starts[state], -1
            for at in range(starts[state], starts[state + 1]):
                if ties[at] > ties[closest]:
                    closest = at
                if labels[neighbours[at]] < 0 and (free < 0 or ties[at] > ties[free]):
                    free = at
            if free >= 0 and 2 * ties[free] >= ties[closest]:
                labels[state] = labels[neighbours[free]] = count
                count += 1
            else:
                labels[state] = labels[neighbours[closest]]


def accumulate_rows(starts: Any, values: Any) -> None:
    """Replace each row by its running sum."""
    for row in range(len(starts) - 1):
        for at in range(starts[row] + 1, starts[row + 1]):
            values[at] += values[at - 1]


def walk(starts: Any, targets: Any, running: Any, stops: Any, state: int, draws: Any, taken: Any) -> int:
    """From `state`, take an entry for each uniform draw, or until a state in `stops`. Returns how many."""
    for step in range(len(draws)):
        if stops[state]:
            return step
        low, high = starts[state], starts[state + 1] - 1
        level = draws[step] * running[high]
        while low < high:
            middle = (low + high) // 2
            if running[middle] <= level:
                low = middle + 1
            else:
                high = middle
        taken[step], state = low, targets[low]
    return len(draws)
