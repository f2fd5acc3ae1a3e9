"""The two linear problems behind every analysis, and the choice between elimination and iteration."""

import os
from collections.abc import Callable
from functools import cached_property
from typing import Literal, TypeAlias

import numpy as np
from scipy.sparse import csgraph

from devsmarkov.chains._arrays import Floats, Sparse, restricted, sources, with_outside, with_values
from devsmarkov.chains._factors import Factors, WideFactors
from devsmarkov.chains._iteration import Budget, iterate
from devsmarkov.chains._plan import Plan, is_dense, plan_elimination
from devsmarkov.chains._structure import reachable
from devsmarkov.kernel import ConvergenceError

Method: TypeAlias = Literal["auto", "direct", "iterative"]

_USUAL_SWEEPS = 600  # an elimination that costs less than these is never put off
_FIRST_SWEEPS = 3_000  # the most to try before a plan tells the cost of elimination
_MOST_SWEEPS = 30_000
_WORK_OF_A_MOVE = 100  # multiplications that elimination does while a sweep handles one move
_MOST_WIDE_WORK = 3e11
_HARMLESS = 1e-100  # probability that underflow may misplace


def balance(moves: Sparse, method: Method = "auto") -> Floats:
    """The steady state of an irreducible chain, from its rates or probabilities between different states."""
    choice = _Choice(moves, method)
    if choice.iterates(0) and (shares := iterate(moves, choice.iterates, balance)) is not None:
        return shares
    shares, sound = choice.factors().steady()
    # What underflows on the way to an unlikely last state does not on the way to the likeliest.
    for _ in range(2):
        if not sound and (again := plan_elimination(moves, int(shares.argmax()), _memory())):
            shares, sound = Factors(moves, again).steady()
    return shares if sound else choice.wide_factors().steady()


class Leaky:
    """States that move among themselves by `moves`, and leave for good by `leaks`, as all can."""

    def __init__(self, moves: Sparse, leaks: Floats, method: Method = "auto") -> None:
        self._moves, self._leaks = moves, leaks
        self._choice = _Choice(with_outside(moves, leaks, np.zeros(len(leaks))), method, moves)
        self._factors: Factors | WideFactors | None = None

    def times(self, start: Floats) -> Floats:
        """The time spent in each state before leaving, from some probability in each."""
        times = self._iterated(_iterated_times, start)
        return self._factored().times(np.append(start, 0.0))[:-1] if times is None else times

    def totals(self, rewards: Floats) -> Floats:
        """From each state, the reward earned before leaving. `rewards` are rates, in one column or more."""
        columns = rewards.reshape(len(rewards), -1)
        totals = self._iterated(_iterated_totals, columns)
        if totals is None:
            columns = np.pad(columns, ((0, 1), (0, 0)))
            totals = self._factored().totals(columns)[:-1]
            # One total that overflows infects every state that can reach it, however unlikely that is.
            if np.isinf(totals).any() and isinstance(self._factors, Factors):
                self._factors = self._choice.wide_factors()
                totals = self._factors.totals(columns)[:-1]
        return totals.reshape(rewards.shape)

    def _iterated(self, solve: Callable[..., Floats | None], given: Floats) -> Floats | None:
        if self._factors or not self._choice.iterates(0):
            return None
        return solve(self._moves, self._leaks, given, self._choice.iterates)

    def _factored(self) -> Factors | WideFactors:
        if not self._factors:
            factors = self._choice.factors()
            self._factors = factors if factors.doubt <= _HARMLESS else self._choice.wide_factors()
        return self._factors


class _Choice:
    """How long to iterate on a chain before eliminating. If it has an outside, `inner` is the rest of it."""

    def __init__(self, moves: Sparse, method: Method, inner: Sparse = None) -> None:
        self._moves, self._method = moves, method
        self._last = None if inner is None else inner.shape[0]
        # A search's width is cheap to find and hints at the largest front. A plan costs more, and is exact.
        hint = _width(moves if inner is None else inner) if method == "auto" and not is_dense(moves) else 0
        self._first = min(self._as_sweeps(3 * hint**3), _FIRST_SWEEPS)

    def iterates(self, sweeps: float) -> bool:
        """Whether to go on iterating after the work of so many sweeps."""
        if self._method != "auto":
            return self._method == "iterative" and sweeps < 10 * _MOST_SWEEPS
        if self._first > max(sweeps, _USUAL_SWEEPS):
            return True
        cost = self._as_sweeps(self._plan.work) if self._plan else np.inf
        return cost > 2 * _USUAL_SWEEPS and sweeps < min(cost, _MOST_SWEEPS)

    def factors(self) -> Factors:
        if self._method == "iterative" or not self._plan:
            raise _unsolved(self._last or self._moves.shape[0], self._method)
        return Factors(self._moves, self._plan)

    def wide_factors(self) -> WideFactors:
        assert self._plan
        if self._method == "auto" and self._plan.work > _MOST_WIDE_WORK:
            raise ConvergenceError(
                "The chance of passing between some parts of this chain is too small for a float, and "
                "solving in wider numbers would take long. The method 'direct' goes ahead."
            )
        return WideFactors(self._moves, self._plan)

    @cached_property
    def _plan(self) -> Plan | None:
        return plan_elimination(self._moves, self._last, _memory() / (3 if self._method == "auto" else 1))

    def _as_sweeps(self, work: float) -> float:
        return work / (_WORK_OF_A_MOVE * max(int(self._moves.nnz), 1))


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


def _unsolved(size: int, method: Method) -> ConvergenceError:
    reasons = {
        "auto": f"{_MOST_SWEEPS:,} sweeps did not settle it, and elimination needs over a third of the "
        "memory. The method 'iterative' goes on ten times as long, and 'direct' may use all the memory",
        "direct": "elimination needs more memory than this machine has",
        "iterative": f"{10 * _MOST_SWEEPS:,} sweeps did not settle it. Try the method 'direct'",
    }
    return ConvergenceError(f"No trustworthy answer for a chain of {size:,} states: {reasons[method]}.")


def _iterated_times(moves: Sparse, leaks: Floats, start: Floats, goes_on: Budget) -> Floats | None:
    """Times before leaving are the steady state of the chain that starts again each time it leaves."""
    times = np.zeros(len(start))
    seen = np.flatnonzero(reachable(moves, start > 0))
    if len(seen):
        total = start.sum()
        shares = iterate(
            with_outside(restricted(moves, seen), leaks[seen], start[seen] / total), goes_on, balance
        )
        if shares is None or shares[-1] < 1e-200:
            return None
        times[seen] = shares[:-1] / shares[-1] * total
    return times


def _iterated_totals(moves: Sparse, leaks: Floats, rewards: Floats, goes_on: Budget) -> Floats | None:
    """Totals, weighted by any times in state, are the times of the chain run backward."""
    weights = _iterated_times(moves, leaks, np.ones(len(leaks)), goes_on)
    if weights is None or not weights.all():
        return None
    backward = with_values(moves, moves.data * weights[sources(moves)] / weights[moves.indices]).T.tocsr()
    totals = np.empty(rewards.shape)
    for column in range(rewards.shape[1]):
        weighted = _iterated_times(backward, 1 / weights, weights * rewards[:, column], goes_on)
        if weighted is None:
            return None
        totals[:, column] = weighted / weights
    return totals
