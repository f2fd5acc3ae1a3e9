# cython: annotation_typing=False, boundscheck=False, wraparound=False, initializedcheck=False, cdivision=True
"""The two loops over a sparse matrix in which each step needs the one before, so NumPy cannot do them."""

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
            origin, rate = origins[at], rates[at]
            first += rate * guesses[origin, 0]
            second += rate * guesses[origin, 1]
            third += rate * guesses[origin, 2]
            fourth += rate * guesses[origin, 3]
        scale = 0.96875 / exits[state]
        guesses[state, 0] = 0.03125 * guesses[state, 0] + scale * first
        guesses[state, 1] = 0.03125 * guesses[state, 1] + scale * second
        guesses[state, 2] = 0.03125 * guesses[state, 2] + scale * third
        guesses[state, 3] = 0.03125 * guesses[state, 3] + scale * fourth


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
