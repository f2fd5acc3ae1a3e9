"""Sparse Taylor coefficients of some expressions, and the expected values that they give.

Only the derivatives that are not identically zero are kept, each once, as the coefficient of a monomial in
Y = X - x. No tensor of derivatives is ever formed.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from devsmarkov.kernel import LimitError
from devsmarkov.population._expressions import Evaluator, Expression, Floats, coordinate, coordinates_in
from devsmarkov.population._jumps import quickest

_MOST_TERMS = 500_000


_Term = tuple[int, tuple[int, ...], Expression]  # row, indices and coefficient


class Monomials(NamedTuple):
    """Terms of one degree. Term e belongs to expression `rows[e]` and multiplies the Y of `indices[:, e]`."""

    rows: NDArray[np.intp]
    indices: NDArray[np.intp]
    weights: Any  # the coefficients, as a dense or sparse matrix of expressions by terms

    def fill(self, coefficients: Floats) -> None:
        if isinstance(self.weights, np.ndarray):
            self.weights[self.rows, np.arange(len(self.rows))] = coefficients
        else:
            self.weights.data[:] = coefficients

    def mean(self, moment: Floats) -> Floats:
        """Each expression's terms, with a moment in place of the monomial. A spare axis of it is kept."""
        picked = moment[tuple(self.indices)]
        result: Floats = self.weights @ picked
        return result

    def gaussian(self, w: Floats) -> Floats:
        """`mean` of the fourth moment, which Isserlis' theorem gives from the second, for degree 3 or 4."""
        m, n, p, *last = self.indices
        if last:
            (q,) = last
            moments = w[m, n] * w[p, q] + w[m, p] * w[n, q] + w[m, q] * w[n, p]
        else:
            moments = w[m, n, None] * w[p] + w[m, p, None] * w[n] + w[n, p, None] * w[m]
        result: Floats = self.weights @ moments
        return result


class Taylor:
    """The terms of `expressions` up to `degree`. Call it at a point for their values and their terms."""

    def __init__(self, expressions: Sequence[Expression], dimension: int, degree: int, *, once: bool) -> None:
        self._count = len(expressions)
        layer: list[_Term] = [(row, (), expression) for row, expression in enumerate(expressions)]
        coefficients, self._degrees = list(expressions), []
        for k in range(1, degree + 1):
            layer = _differentiated(layer, _MOST_TERMS - len(coefficients))
            rows = np.array([row for row, _, _ in layer], dtype=np.intp)
            indices = np.array([index for _, index, _ in layer], dtype=np.intp).reshape(-1, k).T
            ends = np.searchsorted(rows, np.arange(self._count + 1))
            entries = np.zeros(len(rows)), np.arange(len(rows)), ends
            self._degrees.append(
                Monomials(rows, indices, quickest(sparse.csr_array(entries, (self._count, len(rows)))))
            )
            coefficients += [coefficient for _, _, coefficient in layer]
        self._rows = np.concatenate([np.arange(self._count), *(terms.rows for terms in self._degrees)])
        self._evaluate = Evaluator(coefficients, dimension, once=once)

    def __call__(self, x: Floats) -> tuple[Floats, list[Monomials]]:
        """The values, and the terms of degree 1, 2, ... The terms are overwritten by the next call."""
        coefficients, first = self._evaluate(x), self._count
        for terms in self._degrees:
            terms.fill(coefficients[first : first + len(terms.rows)])
            first += len(terms.rows)
        return coefficients[: self._count], self._degrees

    def undefined_at(self, x: Floats) -> int | None:
        """The first expression that has no finite value or derivative at `x`."""
        rows = self._rows[~np.isfinite(self._evaluate(x))]
        return int(rows.min()) if len(rows) else None


def _differentiated(layer: Sequence[_Term], room: int) -> list[_Term]:
    """The terms of the next degree. Indices never fall, so each monomial comes once."""
    following: list[_Term] = []
    for row, index, coefficient in layer:
        for k in coordinates_in(coefficient):
            if not index or k >= index[-1]:
                derivative = coefficient.diff(coordinate(k)) / (index.count(k) + 1)
                following.append((row, (*index, k), derivative))
        if len(following) > room:
            raise LimitError(
                f"The expansion needs more than {_MOST_TERMS:,} derivatives, because rates are non-linear in "
                "many coordinates at once. Lower the order, or merge coordinates."
            )
    return following
