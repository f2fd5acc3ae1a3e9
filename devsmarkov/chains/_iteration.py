"""The steady state of a chain that elimination would fill in.

A small residual proves nothing: a chain whose parts are joined by 1e-14 has one whatever weight each part is
given. So three guesses with random errors run beside the real one, and the answer stands only once all four
agree in every entry.

An error that sweeps do not remove stays visible in the guesses' ratios, and is about the same on states that
mix quickly with each other. Those states are grouped, and each cycle then also solves the small chain between
the groups. If that is not enough, the chain has many time scales, and gets a ladder of groups as well.
"""

import math
from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from devsmarkov._progress import progress
from devsmarkov.chains._arrays import Floats, Sparse
from devsmarkov.chains._levels import (
    FLOOR,
    PASSES,
    SMALL_ENOUGH,
    Grouping,
    Level,
    Solver,
    group_by_flow,
    group_by_labels,
)

Budget: TypeAlias = Callable[[float], bool]  # whether to go on after the work of so many sweeps

_AGREEMENT = 1e-12
_TRUSTED = 1e20 * FLOOR
_HISTORY = 9


def iterate(moves: Sparse, goes_on: Budget, solve_small: Solver) -> Floats | None:
    """The steady state of an irreducible chain, or None if it does not settle within the budget."""
    with progress("Iterating") as advance, np.errstate(over="raise", invalid="raise", divide="raise"):
        try:
            iteration = _Iteration(Level.of(moves), solve_small, advance)
            while not iteration.settle(goes_on):
                if not goes_on(iteration.sweeps):
                    return None
                iteration.regroup()
        except FloatingPointError:
            return None
    shares = iteration.guesses[:, 0]
    return np.where(shares > 1e10 * FLOOR, shares, 0.0) / float(shares.sum())


class _Iteration:
    def __init__(self, top: Level, solve_small: Solver, advance: Callable[[float], None]) -> None:
        self._top, self._solve_small, self._advance = top, solve_small, advance
        self._rng = np.random.default_rng(0)
        self._by_error: list[Grouping] = []
        self._by_flow: list[Grouping] = []
        self._rounds, self._cycles, self.sweeps = 0, 0, 0.0
        self.guesses = _aligned(len(top.pattern))
        self.guesses[:] = np.maximum(top.exits[:, 0].min() / top.exits, FLOOR)

    def settle(self, goes_on: Budget) -> bool:
        """Cycle from new random errors until the guesses agree, or until new groups promise to be quicker."""
        noise = self._rng.uniform(0.5, 1.5, self.guesses.shape)
        previous = self.guesses[:, 0].copy()
        np.multiply(noise, previous[:, None], out=self.guesses)
        self.guesses[:, 0] = previous
        # The floor is random too, so that the guesses disagree about anything that depends on it.
        floor, spreads = np.multiply(noise, 2 * FLOOR, out=noise), [1.0]
        history: list[Floats] = []
        while goes_on(self.sweeps):
            self._cycle(floor)
            current = self.guesses[:, 0].copy()
            spreads.append(float(np.ptp(np.log(self._ratios()))))
            if spreads[-1] <= _AGREEMENT:
                change = np.abs(current - previous) / np.maximum(current, _TRUSTED)
                if change.max() * len(spreads) <= 300 * _AGREEMENT:
                    return True
            elif self._has_stalled(spreads):
                return False
            previous = current
            if len(spreads) > 2 and (history or spreads[-1] > 0.1 * spreads[-2]):
                history.append(np.log(self.guesses.T, order="C"))
            if len(history) > _HISTORY:
                self.guesses *= np.exp(_leap(history)).T
                history.clear()
        return False

    def _cycle(self, floor: Floats) -> None:
        passes = PASSES if self._rounds else 1
        for groupings in (self._by_error, self._by_flow):
            if groupings:
                self._top.correct(self.guesses, groupings, self._solve_small)
            self._top.smooth(self.guesses, passes)
        self.guesses /= np.ones(len(floor)) @ self.guesses
        np.maximum(self.guesses, floor, out=self.guesses)
        below = sum(len(grouping.pattern.origins) for grouping in self._by_error + self._by_flow)
        work = 4 * passes + (4 * passes + 2) * below / len(self._top.rates)
        self._cycles, self.sweeps = self._cycles + 1, self.sweeps + work
        self._advance(work)

    def _ratios(self) -> Floats:
        ratios = np.maximum(self.guesses.T, _TRUSTED, order="C")
        ratios[1:] /= ratios[0]
        return ratios[1:]

    def _has_stalled(self, spreads: list[float]) -> bool:
        """Whether, at the latest pace, the rest would take many times the cycles so far."""
        if len(spreads) < 4:
            return False
        back = len(spreads) // 4
        pace = math.log(max(spreads[-1 - back], _AGREEMENT) / spreads[-1]) / back
        # Extrapolation gains in leaps, so among groups only a standstill is judged before a few of them.
        standstill = abs(pace) < 1e-3 and len(spreads) > self._cycles / 4
        judged = not self._rounds or standstill or len(spreads) > max(self._cycles / 2, 2.5 * _HISTORY)
        return judged and pace * (8 if self._rounds != 1 else 3) * self._cycles < math.log(
            spreads[-1] / _AGREEMENT
        )

    def regroup(self) -> None:
        """Groups by error and groups by flow, in turn."""
        self._rounds += 1
        if self._rounds % 2:
            self._split_by_error(SMALL_ENOUGH * 16 ** (self._rounds // 2))
        else:
            self._by_flow = group_by_flow(self._top, self.guesses[:, 0])

    def _split_by_error(self, most: int) -> None:
        errors = np.log(self._ratios())
        errors -= errors.min()
        errors /= errors.max() * 1.001
        old = self._by_error[0].labels.astype(np.int64) if self._by_error else 0
        for bins in (1024, 128, 32, 16, 8, 4, 2):
            keys = np.array([1, bins, bins**2]) @ (errors * bins).astype(np.int64) + old * bins**3
            kinds = np.unique(keys)
            if 1 < len(kinds) <= min(most, len(keys) // 4):
                labels = np.searchsorted(kinds, keys).astype(np.int32)
                self._by_error = group_by_labels(self._top, self.guesses, labels)
                return


def _aligned(size: int) -> Floats:
    """Room for four guesses in which no state straddles two lines of the cache."""
    room = np.empty(4 * size + 4)
    skipped = -room.ctypes.data // 8 % 4
    return room[skipped : skipped + 4 * size].reshape(size, 4)


def _leap(history: list[Floats]) -> Floats:
    """From the logarithms of successive guesses, the step to where each seems to be heading.

    This is reduced-rank extrapolation: the mix of them, with weights that sum to 1, that changes least.
    """
    leaps = np.empty_like(history[0])
    for guess, leap in enumerate(leaps):
        steps = np.diff([logarithms[guess] for logarithms in history], axis=0)
        products = steps @ steps.T
        products += (1e-14 * products.trace() + 1e-30 * len(leap)) * np.eye(len(steps))
        weights = np.linalg.solve(products, np.ones(len(steps)))
        leap[:] = -np.cumsum(weights / weights.sum())[:-1] @ steps[1:]
    return leaps.clip(-2, 2)
