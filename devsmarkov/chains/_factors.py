"""Solves with a chain's factors, the proof that underflow has not spoiled them, and a way out if it has."""

from collections.abc import Callable
from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy import sparse

from devsmarkov._blas import one_blas_thread
from devsmarkov._progress import progress
from devsmarkov.chains._arrays import Floats, Sparse, divide_rows, permuted, row_sums
from devsmarkov.chains._fronts import Fronts
from devsmarkov.chains._plan import Plan
from devsmarkov.chains._wide import Reduction, narrowed, widened

_SQUARE_IS_SAFE = 1e-150
_LOST_A_STEP = 1e-305  # more than all underflows together can take from one row of probabilities
_BAND = 256


class Factors:
    """The chain with `moves`, which has one *last* state that every other can reach, made easy to solve."""

    def __init__(self, moves: Sparse, plan: Plan) -> None:
        self._order = plan.order
        moves = permuted(moves, plan.order)
        exits = row_sums(moves)
        self._exits = np.where(exits > 0, exits, 1.0)
        jumps = divide_rows(moves, self._exits)
        with progress("Eliminating states", plan.work) as advance, one_blas_thread():
            self._fronts = Fronts(plan, partial(_multiply, advance))
            # A lone front takes all its entries by row.
            self._fronts.factor(
                jumps, jumps.tocsc() if len(plan.children) > 1 else sparse.csc_array(jumps.shape)
            )
        self.exact = min(self._fronts.smallest, jumps.data.min(initial=1)) >= _SQUARE_IS_SAFE

    @cached_property
    def doubt(self) -> float:
        """A bound on the probability that underflow has misplaced: what a step can lose, times the steps."""
        if self.exact:
            return 0.0
        steps = np.ones((len(self._order), 1))
        with np.errstate(over="ignore"):
            self._fronts.gather(steps)
        return float(_LOST_A_STEP * steps.max()) if steps.max() < 1e250 else np.inf

    def totals(self, rewards: Floats) -> Floats:
        """From each state, the reward earned before the last state; one column for each column of rates."""
        with np.errstate(over="ignore"):
            values = np.ascontiguousarray(rewards[self._order] / self._exits[:, None])
            self._fronts.gather(values)
        return self._restored(values)

    def times(self, start: Floats) -> Floats:
        """The time spent in each state before the last, from a distribution."""
        fractions, powers = self._spread(start[self._order], 0.0)
        with np.errstate(over="ignore"):
            return self._restored(np.ldexp(fractions, powers.clip(-4096, 4096).astype(np.int32)))

    def steady(self) -> tuple[Floats, bool]:
        """The steady state, and whether underflow has surely left all entries above 1e-240 accurate."""
        fractions, powers = self._spread(np.zeros(len(self._order)), 1.0)
        powers -= powers[fractions > 0].max()
        shares = np.ldexp(fractions, powers.clip(-4096, 0).astype(np.int32))
        shares /= shares.sum()
        with np.errstate(over="ignore", invalid="ignore"):
            errors = self.doubt * ((shares @ self._exits) / self._exits)
        sound = self.exact or bool((errors <= 1e-13 * np.maximum(shares, 1e-240)).all())
        return self._restored(shares), sound

    def _spread(self, arrivals: Floats, at_last: float) -> tuple[Floats, Any]:
        """Times in each state, as fractions and powers of two."""
        powers = self._fronts.spread(arrivals, at_last)
        (visits, raised), (exits, lowered) = np.frexp(arrivals), np.frexp(self._exits)
        return visits / exits, powers + raised - lowered

    def _restored(self, values: Floats) -> Floats:
        restored = np.empty_like(values)
        restored[self._order] = values
        return restored


class WideFactors:
    """The solves of `Factors`, for the same arguments, beyond the reach of underflow."""

    def __init__(self, moves: Sparse, plan: Plan) -> None:
        self._order, self._places = plan.order, np.argsort(plan.order)
        moves = permuted(moves, plan.order)
        self._reduction = Reduction(plan)
        with progress("Eliminating states again, in wider numbers", plan.work) as advance:
            self._reduction.factor(
                sparse.triu(moves, format="csr"), sparse.tril(moves, format="csc"), advance
            )

    def totals(self, rewards: Floats) -> Floats:
        return np.column_stack([narrowed(self._solved(column, 0.0, False)) for column in rewards.T])

    def times(self, start: Floats) -> Floats:
        return np.asarray(narrowed(self._solved(start, 0.0, True)))

    def steady(self) -> Floats:
        weights = self._solved(np.zeros(len(self._order)), 1.0, True)
        weights[:, 1] -= weights[:, 1].max()
        weights[:, 0] /= narrowed(weights).sum()
        return np.asarray(narrowed(weights))

    def _solved(self, values: Floats, at_last: float, transposed: bool) -> Floats:
        numbers: Floats = widened(values[self._order])
        self._reduction.solve(numbers, at_last, transposed)
        return numbers[self._places]


def _multiply(advance: Callable[[float], None], cells: Any, width: int, *bounds: int) -> None:
    """A large `Fronts._add_product`, in bands that fit the cache. Being Python, it lets Ctrl-C through."""
    top, bottom, left, right, low, high = bounds
    front = np.frombuffer(cells, count=width * width).reshape(width, width)
    onward = front[low:high, left:right]
    band = max(_BAND, 2**16 // max(right - left, 1))
    for row in range(top, bottom, band):
        rows = front[row : min(row + band, bottom)]
        block = rows[:, left:right]
        block += rows[:, low:high] @ onward
    advance((bottom - top) * (right - left) * (high - low))
