"""The steady state of a chain that elimination would fill in.

A small residual proves nothing: a chain whose parts are joined by 1e-14 has one whatever weight each part is
given. So three guesses with random errors run beside the real one, and the answer stands only once all four
agree in every entry. An error that sweeps do not remove stays visible in the guesses' ratios, and is about the
same on states that mix quickly with each other. Those states are then grouped, and each cycle also solves the
small chain between the groups (Takahashi's aggregation and disaggregation), starting from new random errors.
"""

import math
from collections.abc import Callable

import numpy as np
from scipy import sparse

from devsmarkov._progress import progress
from devsmarkov.chains._arrays import Floats, Indices, Sparse, off_diagonal, row_sums, sources
from devsmarkov.chains._loops import sweep

_AGREEMENT = 1e-12
_FLOOR = 1e-280
_SWEEPS_A_CYCLE = 4
_HISTORY = 9


def iterate(moves: Sparse, most_sweeps: float, solve_small: Callable[[Sparse], Floats]) -> Floats | None:
    """The steady state of an irreducible chain, or None if `most_sweeps` do not settle it."""
    with progress("Iterating") as advance:
        iteration = _Iteration(moves, solve_small, advance)
        while iteration.sweeps < most_sweeps:
            if iteration.settle(most_sweeps):
                shares = iteration.guesses[:, 0]
                return np.where(shares > 1e10 * _FLOOR, shares, 0.0) / float(shares.sum())
            iteration.regroup()
    return None


class _Iteration:
    def __init__(
        self, moves: Sparse, solve_small: Callable[[Sparse], Floats], advance: Callable[[float], None]
    ) -> None:
        self._moves, self._solve_small, self._advance = moves, solve_small, advance
        columns, exits = moves.tocsc(), row_sums(moves)
        self._equations = (
            columns.indptr.astype(np.int64),
            columns.indices.astype(np.int32, copy=False),
            columns.data,
            exits,
        )
        self._rng = np.random.default_rng(0)
        self._groups: _Groups | None = None
        self._most_groups = 200
        self.guesses = _aligned(len(exits))
        self.guesses[:] = np.maximum(exits.min() / exits, _FLOOR)[:, None]
        self.sweeps = 0.0

    def settle(self, most_sweeps: float) -> bool:
        """Cycle from new random errors until the guesses agree, or until new groups promise to be quicker."""
        noise = self._rng.uniform(0.5, 1.5, self.guesses.shape)
        previous = self.guesses[:, 0].copy()
        np.multiply(noise, previous[:, None], out=self.guesses)
        self.guesses[:, 0] = previous
        # The floor is random too, so that the guesses disagree about anything that depends on it.
        floor, spreads = np.multiply(noise, _FLOOR, out=noise), [1.0]
        history: list[Floats] = []
        while self.sweeps < most_sweeps:
            self._cycle(floor)
            current = self.guesses[:, 0].copy()
            spreads.append(float(np.ptp(self._ratios())))
            if spreads[-1] <= _AGREEMENT:
                change = np.abs(current - previous) / np.maximum(current, 1e20 * _FLOOR)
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
        if self._groups:
            self._groups.reweigh(self.guesses, self._solve_small)
        count = _SWEEPS_A_CYCLE + (self._groups.cost if self._groups else 0)
        for number in range(count):
            sweep(*self._equations, self.guesses, number % 2 == 1)
            self._advance(1)
        self.sweeps += count
        self.guesses /= np.ones(len(floor)) @ self.guesses
        np.maximum(self.guesses, floor, out=self.guesses)

    def _ratios(self) -> Floats:
        ratios = np.maximum(self.guesses.T, 1e20 * _FLOOR, order="C")
        ratios[1:] /= ratios[0]
        return ratios[1:]

    def _has_stalled(self, spreads: list[float]) -> bool:
        """Whether, at the latest pace, the rest would take many times the work so far."""
        if len(spreads) < 4:
            return False
        back = len(spreads) // 4
        pace = math.log(max(spreads[-1 - back], _AGREEMENT) / spreads[-1]) / back
        cycles = self.sweeps / _SWEEPS_A_CYCLE
        if not self._groups:
            return pace * 8 * cycles < math.log(spreads[-1] / _AGREEMENT)
        # Progress by extrapolation comes in leaps, so only a standstill is judged before a few of them.
        judged = len(spreads) > (cycles / 4 if pace < 1e-3 else max(cycles / 2, 8 * _HISTORY))
        return judged and pace * 10 * cycles < math.log(spreads[-1] / _AGREEMENT)

    def regroup(self) -> None:
        """Split the groups by the errors that remain, as finely as the number allowed so far permits."""
        errors = np.log(self._ratios())
        errors -= errors.min()
        errors /= errors.max() * 1.001 or 1.0
        size = len(self.guesses)
        old = self._groups.labels if self._groups else np.zeros(size, dtype=np.int64)
        most = min(self._most_groups, size // 4)
        self._most_groups *= 8
        for bins in (1024, 128, 32, 16, 8, 4, 2):
            keys = np.array([1, bins, bins**2]) @ (errors * bins).astype(np.int64) + old * bins**3
            kinds = np.unique(keys)
            if 1 < len(kinds) <= most:
                self._groups = _Groups(self._moves, np.searchsorted(kinds, keys))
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


class _Groups:
    """A partition of the states, and the map from a guess to the flows between its groups."""

    def __init__(self, moves: Sparse, labels: Indices) -> None:
        size, count = len(labels), int(labels.max()) + 1
        self.labels = labels
        rows = np.arange(size + 1, dtype=np.int32)
        self._members = sparse.csr_array((np.ones(size), labels.astype(np.int32), rows), shape=(size, count))
        into = moves @ self._members
        origins = sources(into)
        self._pattern = off_diagonal((self._members.T.tocsr() @ into).sorted_indices())
        pairs = sources(self._pattern).astype(np.int64) * count + self._pattern.indices
        crossing = labels[origins] != into.indices
        slots = np.searchsorted(pairs, (labels[origins] * count + into.indices)[crossing])
        starts = np.append(0, np.cumsum(np.bincount(origins[crossing], minlength=size)))
        self._flows = sparse.csr_array((into.data[crossing], slots, starts), shape=(size, len(pairs))).T
        # About how many sweeps take as long as reweighing, and so are worth doing between two of them.
        self.cost = 2 * int(min(count**3 / 50, 200 * len(pairs)) / moves.nnz)

    def reweigh(self, guesses: Floats, solve_small: Callable[[Sparse], Floats]) -> None:
        """Give each group the weight that it has in the chain between groups."""
        masses, flows = self._members.T @ guesses, self._flows @ guesses
        rates = np.maximum(flows / masses[sources(self._pattern)], 1e-300)
        pattern = self._pattern.indices, self._pattern.indptr
        weights = [
            solve_small(sparse.csr_array((column.copy(), *pattern), self._pattern.shape))
            for column in rates.T
        ]
        guesses *= (np.maximum(np.column_stack(weights), _FLOOR) / masses)[self.labels]
