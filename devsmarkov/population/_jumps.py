"""The jumps of a model's transitions, what they conserve, and how a message names one."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import linalg, sparse

from devsmarkov.kernel import ModelError
from devsmarkov.population._coordinates import Coordinates
from devsmarkov.population._expressions import Floats

_MOST_CHANGES_SHOWN = 4
_DENSE_CELLS = 20_000


def quickest(matrix: Any) -> Any:
    """A sparse matrix, made dense if it is so small that products are quicker that way."""
    return matrix.toarray() if matrix.shape[0] * matrix.shape[1] <= _DENSE_CELLS else matrix


class Jumps:
    """One row of `matrix` for each transition."""

    def __init__(self, coordinates: Coordinates, matrix: Any, names: Sequence[str | None] = ()) -> None:
        self.coordinates, self.matrix, self.names = coordinates, sparse.csr_array(matrix, dtype=float), names
        self.count = self.matrix.shape[0]

    def changes(self, transition: int) -> list[tuple[int, int]]:
        """(coordinate, change) for each coordinate that the transition moves."""
        row = slice(*self.matrix.indptr[transition : transition + 2])
        return list(zip(self.matrix.indices[row].tolist(), map(int, self.matrix.data[row]), strict=True))

    def padded(self) -> tuple[NDArray[np.intp], Floats]:
        """Each jump's coordinates and changes, in rows filled to one length with a spare coordinate."""
        lengths = np.diff(self.matrix.indptr)
        used = np.arange(max(lengths.max(), 1)) < lengths[:, None]
        moved, changes = np.full(used.shape, self.coordinates.dimension, dtype=np.intp), np.zeros(used.shape)
        moved[used], changes[used] = self.matrix.indices, self.matrix.data
        return moved, changes

    def label(self, transition: int) -> str:
        if self.names and self.names[transition] is not None:
            return f"transition {transition} ({self.names[transition]!r})"
        changes = self.changes(transition)
        parts = [f"{self.coordinates.label(k)} {change:+d}" for k, change in changes[:_MOST_CHANGES_SHOWN]]
        more = ", ..." if len(changes) > _MOST_CHANGES_SHOWN else ""
        return f"transition {transition} ({', '.join(parts) or 'no change'}{more})"

    def bad_rate(self, transition: int, rate: float, x: Floats, when: str = "") -> ModelError:
        place = f"The rate of {self.label(transition)} is {rate:.6g} at {self.coordinates.describe(x)}{when}"
        if rate < 0:
            return ModelError(
                f"{place}: a rate cannot be negative. Check the start, and write the rate so that it falls "
                "to zero at the edge of the domain, or as maximum(rate, 0)."
            )
        return ModelError(
            f"{place}, which is outside the domain of its formula (a division by zero, an overflow, or the "
            "log or root of a negative number). Guard it with where(condition, rate, 0)."
        )

    def escape(self, transition: int, index: int, when: str = "") -> ModelError:
        name = self.coordinates.label(index)
        return ModelError(
            f"The rate of {self.label(transition)} is positive where its jump leaves the domain{when}: "
            f"{name} must stay in {self.coordinates.span(index)}. Make the rate vanish at the edge, with a "
            f"factor such as {name} or indicator({name} > 0), or widen bounds=."
        )

    @cached_property
    def _split(self) -> tuple[Floats, Floats]:
        values, vectors = linalg.eigh((self.matrix.T @ self.matrix).toarray())
        moved = values > 1e-14 * len(values) * values[-1]
        return np.eye(len(values)) if moved.all() else vectors[:, moved], vectors[:, ~moved]

    @property
    def span(self) -> Floats:
        """Orthonormal columns that span the jumps: the directions in which the state can move."""
        return self._split[0]

    def conserved(self) -> Floats:
        """Rows of weights whose sums no jump changes, each with a weight of 1 where the others have 0."""
        rows = self._split[1].T
        if len(rows) == 0:
            return rows
        pivots = np.sort(linalg.qr(rows, pivoting=True)[2][: len(rows)])
        weights: Floats = linalg.solve(rows[:, pivots], rows).round(12) + 0.0
        return weights
