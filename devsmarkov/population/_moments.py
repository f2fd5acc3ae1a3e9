"""The equations of the moments of Y = X - x, in powers of 1/N.

    E Y = v/N + a/N^2,   E Y Y = w/N + b/N^2,   E Y Y Y = c/N^2,

and the fourth moment follows from w. They come from applying the generator to powers of Y and expanding the
rates about x: Gast, Bortolussi and Tribastone, "Size Expansions of Mean Field Approximation: Transient and
Steady-State Analysis". A moment changes as J applied to each of its indices, plus a forcing by those before.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from devsmarkov.population._expressions import Expression, Floats
from devsmarkov.population._jumps import Jumps, quickest
from devsmarkov.population._taylor import Monomials, Taylor

Moments = dict[str, Floats]

# The number of indices of each moment, in the order in which they can be solved.
RANKS = {"w": 2, "v": 1, "c": 3, "b": 2, "a": 1}
NEEDED = [(), ("w", "v"), tuple(RANKS)]

_CHUNK_CELLS = 2_000_000


class Local(NamedTuple):
    """Functions of the state about one point: the values and terms of their coefficients of 1, 1/N, 1/N^2."""

    values: list[Floats]
    terms: list[list[Monomials]]

    def first(self, m: Moments) -> Floats:
        """The coefficient of 1/N in their means."""
        linear, square, *_ = self.terms[0]
        return self.values[1] + linear.mean(m["v"]) + square.mean(m["w"])

    def second(self, m: Moments) -> Floats:
        """The coefficient of 1/N^2 in their means."""
        (linear, square, cube, fourth), (next_linear, next_square) = self.terms[:2]
        total: Floats = self.values[2] + next_linear.mean(m["v"]) + next_square.mean(m["w"])
        return total + linear.mean(m["a"]) + square.mean(m["b"]) + cube.mean(m["c"]) + fourth.gaussian(m["w"])

    def second_times_y(self, m: Moments) -> Floats:
        """The coefficient of 1/N^2 in E (h(X) - h(x)) Y, a row for each function h."""
        (linear, square, cube, _), (next_linear, _) = self.terms[:2]
        total = np.outer(self.values[1], m["v"]) + next_linear.mean(m["w"])
        return total + linear.mean(m["b"]) + square.mean(m["c"]) + cube.gaussian(m["w"])


class Series:
    """Functions of the state, given as their coefficients of 1, 1/N, ..., ready to expand about any point."""

    def __init__(self, coefficients: Sequence[Sequence[Expression]], dimension: int, *, once: bool) -> None:
        order = len(coefficients) - 1
        self._parts = [
            Taylor(part, dimension, 2 * (order - k), once=once) for k, part in enumerate(coefficients)
        ]

    def about(self, x: Floats) -> Local:
        values, terms = zip(*(part(x) for part in self._parts), strict=True)
        return Local(list(values), list(terms))

    def undefined_at(self, x: Floats) -> int | None:
        return next((row for part in self._parts if (row := part.undefined_at(x)) is not None), None)


class Equations:
    """The time derivative of each moment, given the rates about x and the moments."""

    def __init__(self, jumps: Jumps) -> None:
        self._dimension = d = jumps.coordinates.dimension
        self._columns = quickest(jumps.matrix.T.tocsr())
        moved, changes = jumps.padded()
        products = changes[:, :, None] * changes[:, None, :]
        transitions, i, j = np.nonzero(products)
        cells = moved[transitions, i] * d + moved[transitions, j], transitions
        self._squares = quickest(sparse.csc_array((products[transitions, i, j], cells), (d * d, jumps.count)))

    def x(self, rates: Local, m: Moments) -> Floats:
        return self._drift(rates.values[0])

    def v(self, rates: Local, m: Moments) -> Floats:
        return self._drift(rates.first(m))

    def a(self, rates: Local, m: Moments) -> Floats:
        return self._drift(rates.second(m))

    def w(self, rates: Local, m: Moments) -> Floats:
        pull = self._drift(rates.terms[0][0].mean(m["w"]))
        return pull + pull.T + self._noise(rates.values[0])

    def b(self, rates: Local, m: Moments) -> Floats:
        pull = self._drift(rates.second_times_y(m))
        return pull + pull.T + self._noise(rates.first(m))

    def c(self, rates: Local, m: Moments) -> Floats:
        (linear, square, *_), beta, w = rates.terms[0], rates.values[0], m["w"]
        rest = self._drift(rates.values[1] + square.mean(w))
        total = np.tensordot(self.jacobian(rates), m["c"], 1) + np.multiply.outer(rest, w)
        skew = self._columns * (beta / 3)  # the cubes of the jumps
        total += self._noise(np.outer(beta, m["v"]) + linear.mean(w) + skew.T)
        total += 2 * self._crossed(square, w)
        # Three times the average over all orders of the indices.
        total += total.transpose(0, 2, 1).copy()
        symmetric: Floats = (total + total.transpose(1, 2, 0) + total.transpose(2, 0, 1)) / 2
        return symmetric

    def jacobian(self, rates: Local) -> Floats:
        return self._drift(rates.terms[0][0].mean(np.eye(self._dimension)))

    def _drift(self, rates: Floats) -> Floats:
        """The sum over transitions of jump times rate."""
        total: Floats = self._columns @ rates
        return total

    def _noise(self, rates: Floats) -> Floats:
        """The sum over transitions of jump times jump times rate."""
        total: Floats = (self._squares @ rates).reshape(self._dimension, self._dimension, *rates.shape[1:])
        return total

    def _crossed(self, square: Monomials, w: Floats) -> Floats:
        """The sum over the terms Y_m Y_n of jump_i times coefficient times w_mj w_nk."""
        d, (m, n) = self._dimension, square.indices
        total = np.zeros((d, d * d))
        width = max(_CHUNK_CELLS // d**2, 1)
        for first in range(0, len(m), width):
            part = slice(first, first + width)
            total += (self._columns @ square.weights[:, part]) @ (
                w[m[part], :, None] * w[n[part], None, :]
            ).reshape(-1, d * d)
        return total.reshape(d, d, d)
