"""The chain of all states that can be reached from a start."""

import math
from array import array
from collections.abc import Callable, Hashable, Iterable, Mapping
from typing import TypeVar

import numpy as np
from scipy import sparse

from devsmarkov._progress import progress
from devsmarkov.chains._chain import Chain
from devsmarkov.kernel import InputError, LimitError, checks

State = TypeVar("State", bound=Hashable)

REACHABLE_LIMIT = 5_000_000
_STATES_A_TICK = 1024


def explore(
    start: State,
    successors: Callable[[State], Mapping[State, float] | Iterable[tuple[State, float]]],
    *,
    limit: int = REACHABLE_LIMIT,
) -> Chain:
    """The continuous-time chain that `successors(state)`, `{next state: rate}` or pairs, spans from `start`.

    States come in breadth-first order. Rates into the same state add up; a zero rate, or a move to the state
    itself, is no move. More than `limit` states is a `LimitError`.
    """
    if not isinstance(start, Hashable):
        raise InputError(f"start must be a hashable state, such as a tuple, not {start!r}.")
    if not callable(successors):
        raise InputError(f"successors must be a function of a state, not {successors!r}.")

    def pairs(state: State) -> Iterable[tuple[State, float]]:
        moves = successors(state)
        return moves.items() if hasattr(moves, "items") else moves

    return explore_from([start], pairs, limit)


def explore_from(
    starts: Iterable[State], successors: Callable[[State], Iterable[tuple[State, float]]], limit: int
) -> Chain:
    """`explore` from several distinct states at once."""
    limit = checks.integer("limit", limit, least=1)
    states = list(starts)
    index = {state: k for k, state in enumerate(states)}
    row_ends, targets, rates = array("q", [0]), array("i"), array("d")
    with progress("Exploring states") as advance:
        for source, state in enumerate(states):  # the list grows as states are found
            for following, rate in successors(state):
                if not 0 < rate < math.inf:
                    if rate == 0:
                        continue
                    raise InputError(
                        f"The rate from {state!r} to {following!r} is {rate}: "
                        "it must be finite and not negative."
                    )
                target = index.get(following)
                if target is None:
                    target = index[following] = len(states)
                    states.append(following)
                if target != source:
                    targets.append(target)
                    rates.append(rate)
            row_ends.append(len(targets))
            if len(states) > limit:
                raise LimitError(
                    f"More than {limit:,} states can be reached, {states[-1]!r} among them. "
                    "Bound the model's queues and counters, or pass a larger limit=."
                )
            if len(row_ends) % _STATES_A_TICK == 0:
                advance(_STATES_A_TICK)
    del index
    matrix = sparse.csr_array(tuple(map(np.asarray, (rates, targets, row_ends))), shape=(len(states),) * 2)
    matrix.sum_duplicates()
    return Chain.from_rates(matrix, states)
