"""What a chain's matrix must satisfy, and the rule for rows that were rounded.

A reader of files calls these with an `Origin` of its own, so that a complaint names the file and the line.
"""

import os
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from devsmarkov.chains._arrays import Floats, Matrix, divide_rows, plus_diagonal, row_sums
from devsmarkov.kernel import InputError, warn

EXACT = 1e-9  # a row this close to its due sum passes as it is
ROUNDED = 0.02 + 1e-12  # a row this close is mended, with a warning


@dataclass(frozen=True)
class Origin:
    """The names of the rows and, for a file, where each row stands in it: "weather.csv, line 3"."""

    states: Sequence[Hashable]
    place: Callable[[int], str] | None = None

    def about(self, row: int, complaint: str) -> str:
        opening = f"{self.place(row)}: row" if self.place else "Row"
        return f"{opening} {self.states[row]!r} {complaint}"

    @property
    def ways_out(self) -> str:
        if self.place:
            return "Use --normalize to rescale rows, or --rates if these are rates."
        return "Use normalize=True to rescale rows, or Chain.from_rates if these are rates."


def square_matrix(given: Any) -> Matrix:
    """A private copy of `given` in floats: a csr_array if it is sparse, else a NumPy array."""
    if isinstance(given, str | os.PathLike):
        raise InputError(f"The matrix must be a table of numbers. To read {str(given)!r}, use read_chain.")
    try:
        source = given if sparse.issparse(given) else np.asarray(given)
        if source.dtype.kind == "c":
            raise TypeError("it is complex")
        if sparse.issparse(source):
            matrix = sparse.csr_array(source, dtype=float, copy=True)
        else:
            matrix = np.array(source, dtype=float, order="C")
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"The matrix must be a square table of real numbers: {error}") from None
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1] or not matrix.shape[0]:
        raise InputError(f"The matrix must be square and not empty, but its shape is {matrix.shape}.")
    if sparse.issparse(matrix):
        matrix.sum_duplicates()
        matrix.eliminate_zeros()
        if max(matrix.nnz, matrix.shape[0]) < 2**31:
            matrix.indices = matrix.indices.astype(np.int32, copy=False)
            matrix.indptr = matrix.indptr.astype(np.int32, copy=False)
    return matrix


def is_generator(matrix: Matrix) -> bool:
    """Whether the diagonal is negative and, rounding apart, rows sum to 0 (most of them, if not all)."""
    diagonal = matrix.diagonal()
    if not (diagonal < 0).any() or (diagonal > 0).any():
        return False
    with np.errstate(invalid="ignore", over="ignore"):
        balanced = np.abs(row_sums(matrix)) <= -ROUNDED * diagonal
    return bool(2 * balanced.sum() >= len(diagonal))


def stochastic_rows(matrix: Matrix, origin: Origin, *, normalize: bool = False) -> Matrix:
    """`matrix` with rows that sum to 1. With `normalize` any weights will do, and an empty row absorbs."""
    sums = _checked_sums(matrix, origin)
    gaps = np.abs(sums - 1)
    worst = int(gaps.argmax())
    if gaps[worst] <= EXACT:
        return matrix
    if not normalize:
        if gaps[worst] > ROUNDED:
            raise _row_sum_error(matrix, origin, sums, int(np.argmax(gaps > ROUNDED)))
        count = int((gaps > EXACT).sum())
        mended = "It was" if count == 1 else f"It is the worst of {count:,} rows that were"
        warn(origin.about(worst, f"sums to {sums[worst]:.10g}, not 1. {mended} rescaled."))
    empty = sums == 0
    matrix = divide_rows(matrix, np.where(empty, 1.0, sums))
    return plus_diagonal(matrix, empty.astype(float)) if empty.any() else matrix


def generator_rows(matrix: Matrix, origin: Origin) -> Matrix:
    """The generator with the off-diagonal rates of `matrix`. A negative diagonal must agree with them."""
    diagonal = matrix.diagonal()
    if not np.isfinite(diagonal).all():
        _checked_sums(abs(matrix), origin)
    rates = plus_diagonal(matrix, -diagonal)
    exits = _checked_sums(rates, origin)
    stated = diagonal < 0
    gaps = np.zeros(len(exits))
    gaps[stated] = np.abs(exits + diagonal)[stated] / np.maximum(exits, -diagonal)[stated]
    worst = int(gaps.argmax())
    if gaps[worst] > EXACT:
        complaint = f"has rates that sum to {exits[worst]:.10g}, but its diagonal is {diagonal[worst]:.10g}."
        if gaps[worst] > ROUNDED:
            raise InputError(origin.about(worst, f"{complaint} The rows of a generator sum to 0."))
        warn(origin.about(worst, f"{complaint} The diagonal was recomputed from the rates."))
    return plus_diagonal(rates, -exits)


def _checked_sums(matrix: Matrix, origin: Origin) -> Floats:
    values = matrix.data if sparse.issparse(matrix) else matrix.ravel()
    if values.size and not (values.min() >= 0 and values.max() < np.inf):
        at = int(np.argmin(np.isfinite(values) & (values >= 0)))
        if sparse.issparse(matrix):
            row, column = int(np.searchsorted(matrix.indptr, at, side="right")) - 1, int(matrix.indices[at])
        else:
            row, column = divmod(at, len(matrix))
        fault = "negative" if values[at] < 0 else "not a finite number"
        raise InputError(
            origin.about(row, f"has {values[at]:g} for {origin.states[column]!r}, which is {fault}.")
        )
    with np.errstate(over="ignore"):
        sums = row_sums(matrix)
    if sums.max() == np.inf:
        raise InputError(origin.about(int(sums.argmax()), "sums to more than the largest float."))
    return sums


def _row_sum_error(matrix: Matrix, origin: Origin, sums: Floats, row: int) -> InputError:
    advice = origin.ways_out
    if np.abs(row_sums(matrix.T) - 1).max() <= ROUNDED:
        advice = f"The columns sum to 1, so the matrix looks transposed. If it is not: {advice}"
    return InputError(origin.about(row, f"sums to {sums[row]:.7g}, not 1. {advice}"))
