"""The mean field and its refinements, and the means and covariances that they predict."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from devsmarkov._results import Result, Summary, Table
from devsmarkov.kernel import InputError, checks, warn
from devsmarkov.population import _expressions
from devsmarkov.population._coordinates import Coordinates
from devsmarkov.population._expressions import Floats
from devsmarkov.population._measures import Measure, Quantity
from devsmarkov.population._moments import NEEDED, Moments, Series
from devsmarkov.population._size import NoSeriesError, series_in_size

_WELL_OUTSIDE = 0.02  # beside the size of the state


@dataclass(frozen=True, repr=False, eq=False)
class Expansion(Result):
    """At size N, with Y = X - `x`: E Y = `v`/N + `a`/N^2, E YY = `w`/N + `b`/N^2 and E YYY = `c`/N^2.

    `time` is None for the steady state. If it is an array, so is everything else, along a first axis.
    A term beyond `order` is None. Where the state is a matrix, `w`, `b` and `c` index it row after row.
    """

    order: int
    time: float | Floats | None
    x: Floats
    v: Any
    w: Any
    a: Any
    b: Any
    c: Any
    _coordinates: Coordinates

    def mean(self, size: float, of: Quantity = None, *, order: int | None = None) -> Any:
        """The expected state at `size`; or that of one coordinate, or of a smooth function of the state."""
        size = checks.positive("size", size, infinite=True)
        order = self._order(order)
        self._check_bounds(size, order)
        return _summed(self.coefficients(of)[: order + 1], size)

    def covariance(self, size: float, *, order: int | None = None) -> Floats:
        """The covariance matrix of the state at `size`."""
        size, order = checks.positive("size", size, infinite=True), self._order(order)
        if order == 0:
            raise InputError("The mean field alone has no covariance. Expand with order=1 or order=2.")
        v = self.v.reshape(self.w.shape[:-1])
        later = self.b - v[..., :, None] * v[..., None, :] if order == 2 else 0
        covariance: Floats = self.w / size + later / size**2
        return covariance

    def coefficients(self, of: Quantity = None) -> tuple[Any, ...]:
        """The coefficients of 1, 1/N and 1/N^2 in `mean(N, of)`, up to `order`."""
        if not callable(of):
            which = slice(None) if of is None else self._coordinates.index("of", of)
            return tuple(term[..., which][()] for term in (self.x, self.v, self.a)[: self.order + 1])
        measure = Measure(self._coordinates, of)
        series = self._series(measure)
        rows = np.array([self._terms(series, moments) for moments in self._moments()])
        return tuple(rows[:, k].reshape(self._times + measure.shape)[()] for k in range(self.order + 1))

    @property
    def _times(self) -> tuple[int, ...]:
        """The shape of the axis of time, if there is one."""
        return self.x.shape[: self.x.ndim - len(self._coordinates.shape)]

    def _order(self, order: int | None) -> int:
        return self.order if order is None else int(checks.one_of("order", order, range(self.order + 1)))

    def _check_bounds(self, size: float, order: int) -> None:
        """A mean state well outside the bounds shows that the series does not hold at so small a size."""
        coordinates = self._coordinates
        states = _summed(self.coefficients()[: order + 1], size).reshape(-1, coordinates.dimension)
        excess = np.abs(states - coordinates.clip(states))
        if excess.max() > _WELL_OUTSIDE * (np.abs(self.x).max() or 1):
            row, k = divmod(int(excess.argmax()), coordinates.dimension)
            warn(
                f"Size {size:g} is too small for the refinement: it gives {coordinates.label(k)} a mean of "
                f"{states[row, k]:.3g}, outside {coordinates.span(k)}. Simulate, or solve the exact chain."
            )

    def _series(self, measure: Measure) -> Series:
        if self.order and not all(map(_expressions.is_smooth, measure.expressions)):
            raise InputError("The function of the state is not smooth, so its mean cannot be refined.")
        try:
            rows = [series_in_size(expression, self.order) for expression in measure.expressions]
        except NoSeriesError:
            raise InputError("The function of the state has no expansion in powers of 1/n.") from None
        rows = rows if self.order else [[_expressions.exact(row[0])] for row in rows]
        return Series(list(zip(*rows, strict=True)), self._coordinates.dimension, once=True)

    def _moments(self) -> Iterator[Moments]:
        for index in np.ndindex(self._times):
            moments = {name: getattr(self, name)[index] for name in ("x", *NEEDED[self.order])}
            yield moments | {name: moments[name].ravel() for name in "xva" if name in moments}

    def _terms(self, series: Series, moments: Moments) -> list[Floats]:
        if series.undefined_at(moments["x"]) is not None:
            place = self._coordinates.describe(moments["x"])
            raise InputError(f"The function of the state, or a derivative of it, is not finite at {place}.")
        local = series.about(moments["x"])
        return [local.values[0], *(term(moments) for term in (local.first, local.second)[: self.order])]

    def summary(self) -> Summary:
        d = self._coordinates.dimension
        terms = [term.reshape(-1, d)[-1] for term in self.coefficients()]
        rows = zip(map(self._coordinates.label, range(d)), *terms, strict=True)
        when = "In the steady state" if self.time is None else f"At t={np.max(self.time):g}"
        formula = " + ".join(["x", "v/N", "a/N^2"][: self.order + 1])
        note = "This holds at sizes N for which N times the start is whole. Otherwise, round the start first."
        return Summary(
            f"{when} the mean at size N is about {formula}, with x = {self._coordinates.describe(terms[0])}.",
            [Table("", ["coordinate", "x", "v", "a"][: self.order + 2], rows, d)],
            [note] if self.time is not None and self.order else [],
        )


def _summed(terms: Sequence[Any], size: float) -> Any:
    return sum(term / size**k for k, term in enumerate(terms))
