"""The array types of this package, and the few operations that must suit dense and sparse matrices alike."""

from typing import Any, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

Floats: TypeAlias = NDArray[np.float64]
Indices: TypeAlias = NDArray[np.integer[Any]]
Mask: TypeAlias = NDArray[np.bool_]
Sparse: TypeAlias = Any  # a csr_array with sorted columns, no repeats and no stored zeros
Matrix: TypeAlias = Any  # Floats or Sparse

_Array = TypeVar("_Array")


def frozen(array: _Array) -> _Array:
    """The same dense or sparse array, now read-only."""
    stored: Any = array
    for part in (stored.data, stored.indices, stored.indptr) if sparse.issparse(array) else (stored,):
        part.flags.writeable = False
    return array


def compressed(matrix: Matrix) -> Sparse:
    """`matrix` in sparse form."""
    if sparse.issparse(matrix):
        return matrix
    # Several times quicker than SciPy's conversion, which goes through coordinates.
    stored = matrix != 0
    columns = np.broadcast_to(np.arange(matrix.shape[1], dtype=np.int32), matrix.shape)
    return _from_rows(matrix[stored], columns[stored], stored.sum(axis=1), matrix.shape)


def stored_like(model: Matrix, matrix: Sparse) -> Matrix:
    """`matrix`, made dense if `model` is."""
    return matrix if sparse.issparse(model) else matrix.toarray()


def sources(matrix: Sparse) -> Indices:
    """The row of each stored entry."""
    return np.repeat(np.arange(matrix.shape[0], dtype=matrix.indices.dtype), np.diff(matrix.indptr))


def row_sums(matrix: Matrix) -> Floats:
    sums: Floats = matrix @ np.ones(matrix.shape[1])
    return sums


def with_values(matrix: Sparse, values: Floats) -> Sparse:
    """A matrix that shares the pattern of `matrix`."""
    return sparse.csr_array((values, matrix.indices, matrix.indptr), shape=matrix.shape)


def divide_rows(matrix: Matrix, divisors: Floats) -> Matrix:
    if sparse.issparse(matrix):
        return with_values(matrix, matrix.data / np.repeat(divisors, np.diff(matrix.indptr)))
    return matrix / divisors[:, None]


def times_columns(matrix: Sparse, factors: Floats) -> Sparse:
    return with_values(matrix, matrix.data * factors[matrix.indices])


def without_rows(matrix: Sparse, emptied: Mask) -> Sparse:
    """`matrix` with no entries in some rows."""
    counts = np.diff(matrix.indptr)
    kept = np.repeat(~emptied, counts)
    return _from_rows(matrix.data[kept], matrix.indices[kept], counts * ~emptied, matrix.shape)


def off_diagonal(matrix: Matrix) -> Sparse:
    """The moves of a chain: its entries between different states."""
    matrix = compressed(matrix)
    loops = matrix.diagonal() != 0
    if not loops.any():
        return matrix
    moving = sources(matrix) != matrix.indices
    counts = np.diff(matrix.indptr) - loops
    return _from_rows(matrix.data[moving], matrix.indices[moving], counts, matrix.shape)


def plus_diagonal(matrix: Matrix, diagonal: Floats) -> Matrix:
    if sparse.issparse(matrix):
        return matrix + sparse.diags_array(diagonal, format="csr")
    return matrix + np.diag(diagonal)


def restricted(matrix: Sparse, states: Indices) -> Sparse:
    """The rows and columns of some states, given in rising order."""
    return matrix if len(states) == matrix.shape[0] else matrix[states][:, states]


def permuted(matrix: Sparse, order: Indices) -> Sparse:
    """The matrix in which state k is the old state `order[k]`. Its columns are left unsorted."""
    position = np.empty(len(order), dtype=matrix.indices.dtype)
    position[order] = np.arange(len(order))
    rows = matrix[order]
    return sparse.csr_array((rows.data, position[rows.indices], rows.indptr), shape=matrix.shape)


def with_outside(moves: Sparse, leaks: Floats, returns: Floats) -> Sparse:
    """The chain with one more state, which takes the leaks and goes back at the rates `returns`."""
    column, row = sparse.csr_array(leaks[:, None]), sparse.csr_array(np.append(returns, 0.0)[None, :])
    return sparse.vstack([sparse.hstack([moves, column], format="csr"), row], format="csr")


def _from_rows(values: Floats, columns: Indices, counts: Indices, shape: tuple[int, int]) -> Sparse:
    starts = np.zeros(len(counts) + 1, dtype=np.int32 if len(values) < 2**31 else np.int64)
    np.cumsum(counts, out=starts[1:])
    return sparse.csr_array((values, columns, starts), shape=shape)
