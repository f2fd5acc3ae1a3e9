"""The two linear problems behind every analysis, and the choice between elimination and iteration."""

import os
from collections.abc import Iterator
from typing import Literal, TypeAlias

import numpy as np
from scipy.sparse import csgraph

from devsmarkov.chains._arrays import Floats, Sparse, restricted, sources, with_outside, with_values
from devsmarkov.chains._factors import Factors
from devsmarkov.chains._iteration import iterate
from devsmarkov.chains._logarithms import LogFactors
from devsmarkov.chains._plan import Plan, is_dense, plan_elimination
from devsmarkov.chains._structure import reachable
from devsmarkov.kernel import ConvergenceError

Method: TypeAlias = Literal["auto", "direct", "iterative"]

_USUAL_SWEEPS = 600  # an elimination that costs less than these is never put off
_FIRST_SWEEPS = 3_000  # the most to try before a plan tells the cost of elimination
_MOST_SWEEPS = 30_000
_WORK_OF_A_MOVE = 100  # multiplications that elimination does while a sweep handles one move
_MOST_WORK_IN_LOGARITHMS = 3e9
_HARMLESS = 1e-100  # probability that underflow may misplace


def balance(moves: Sparse, method: Method = "auto") -> Floats:
    """The steady state of an irreducible chain, from its rates or probabilities between different states."""
    for attempt in _attempts(moves, None, method):
        if isinstance(attempt, Plan):
            return _eliminated(moves, attempt, method)
        shares = iterate(moves, attempt, balance)
        if shares is not None:
            return shares
    raise _unsolved(moves.shape[0], method)


class Leaky:
    """States that move among themselves by `moves`, and leave for good by `leaks`, as all can."""

    def __init__(self, moves: Sparse, leaks: Floats, method: Method = "auto") -> None:
        self._moves, self._leaks, self._method = moves, leaks, method
        self._closed = with_outside(moves, leaks, np.zeros(len(leaks)))
        self._factors: Factors | LogFactors | None = None

    def times(self, start: Floats) -> Floats:
        """The time spent in each state before leaving, from some probability in each."""
        for sweeps in self._iterations():
            if (times := _iterated_times(self._moves, self._leaks, start, sweeps)) is not None:
                return times
        assert self._factors
        return self._factors.times(np.append(start, 0.0))[:-1]

    def totals(self, rewards: Floats) -> Floats:
        """From each state, the reward earned before leaving. `rewards` are rates, in one column or more."""
        columns = rewards.reshape(len(rewards), -1)
        for sweeps in self._iterations():
            if (totals := _iterated_totals(self._moves, self._leaks, columns, sweeps)) is not None:
                return totals.reshape(rewards.shape)
        assert self._factors
        return self._factors.totals(np.pad(columns, ((0, 1), (0, 0))))[:-1].reshape(rewards.shape)

    def _iterations(self) -> Iterator[float]:
        """The numbers of sweeps to try. They end once there are factors to use instead."""
        if self._factors:
            return
        for attempt in _attempts(self._closed, len(self._leaks), self._method, self._moves):
            if isinstance(attempt, Plan):
                self._factors = Factors(self._closed, attempt)
                if self._factors.doubt > _HARMLESS:
                    self._factors = _in_logarithms(self._closed, attempt, self._method)
                return
            yield attempt
        raise _unsolved(len(self._leaks), self._method)


def _attempts(moves: Sparse, last: int | None, method: Method, core: Sparse = None) -> Iterator[Plan | float]:
    """What to try, in order: a number of sweeps, or an elimination. `core` is the chain without `last`."""
    if method == "iterative":
        yield 10 * _MOST_SWEEPS
        return
    # A search's width costs little to find and hints at the largest front. A plan costs more, and is exact.
    hinted = _width(moves if core is None else core) ** 3 if method == "auto" and not is_dense(moves) else 0
    first = min(3 * hinted / (_WORK_OF_A_MOVE * moves.nnz), _FIRST_SWEEPS)
    if first > _USUAL_SWEEPS:
        yield first
    plan = plan_elimination(moves, last, _memory() / 3 if method == "auto" else _memory())
    as_sweeps = plan.work / (_WORK_OF_A_MOVE * moves.nnz) if plan else np.inf
    if method == "auto" and as_sweeps > 2 * max(first, _USUAL_SWEEPS):
        yield min(as_sweeps, _MOST_SWEEPS)
    if plan:
        yield plan


def _width(moves: Sparse) -> float:
    """The most states that a breadth-first search holds at once."""
    order, parents = csgraph.breadth_first_order(moves, int(np.diff(moves.indptr).argmax()))
    position = np.empty(moves.shape[0], dtype=np.int64)
    position[order] = np.arange(len(order))
    return float((position[order[1:]] - position[parents[order[1:]]]).max(initial=0))


def _memory() -> int:
    try:
        return os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    except (AttributeError, ValueError, OSError):
        return 16 * 2**30


def _eliminated(moves: Sparse, plan: Plan, method: Method) -> Floats:
    shares, sound = Factors(moves, plan).steady()
    # What underflows on the way to an unlikely last state does not on the way to the likeliest.
    for _ in range(2):
        if not sound and (again := plan_elimination(moves, int(shares.argmax()), _memory())):
            shares, sound = Factors(moves, again).steady()
    return shares if sound else _in_logarithms(moves, plan, method).steady()


def _in_logarithms(moves: Sparse, plan: Plan, method: Method) -> LogFactors:
    if method == "auto" and plan.work > _MOST_WORK_IN_LOGARITHMS:
        raise ConvergenceError(
            "The chance of passing between some parts of this chain is too small for a float, and solving "
            "in logarithms would take long. The method 'direct' goes ahead."
        )
    return LogFactors(moves, plan)


def _unsolved(size: int, method: Method) -> ConvergenceError:
    reasons = {
        "auto": f"{_MOST_SWEEPS:,} sweeps did not settle it, and elimination needs over a third of the "
        "memory. The method 'iterative' goes on ten times as long, and 'direct' may use all the memory",
        "direct": "elimination needs more memory than this machine has",
        "iterative": f"{10 * _MOST_SWEEPS:,} sweeps did not settle it. Try the method 'direct'",
    }
    return ConvergenceError(f"No trustworthy answer for a chain of {size:,} states: {reasons[method]}.")


def _iterated_times(moves: Sparse, leaks: Floats, start: Floats, sweeps: float) -> Floats | None:
    """Times before leaving are the steady state of the chain that starts again each time it leaves."""
    times = np.zeros(len(start))
    seen = np.flatnonzero(reachable(moves, start > 0))
    if len(seen):
        total = start.sum()
        shares = iterate(
            with_outside(restricted(moves, seen), leaks[seen], start[seen] / total), sweeps, balance
        )
        if shares is None or shares[-1] < 1e-200:
            return None
        times[seen] = shares[:-1] / shares[-1] * total
    return times


def _iterated_totals(moves: Sparse, leaks: Floats, rewards: Floats, sweeps: float) -> Floats | None:
    """Totals, weighted by any times in state, are the times of the chain run backward."""
    weights = _iterated_times(moves, leaks, np.ones(len(leaks)), sweeps)
    if weights is None or not weights.all():
        return None
    backward = with_values(moves, moves.data * weights[sources(moves)] / weights[moves.indices]).T.tocsr()
    totals = np.empty(rewards.shape)
    for column in range(rewards.shape[1]):
        weighted = _iterated_times(backward, 1 / weights, weights * rewards[:, column], sweeps)
        if weighted is None:
            return None
        totals[:, column] = weighted / weights
    return totals
