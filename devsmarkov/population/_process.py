"""A traced population process: its jumps, and one expression for each rate."""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import symengine as se

from devsmarkov.kernel import InputError, ModelError, checks
from devsmarkov.population import _expressions
from devsmarkov.population._expressions import ROUNDING, SIZE, Evaluator, Expression, Floats, coordinate
from devsmarkov.population._field import Field
from devsmarkov.population._jumps import Jumps
from devsmarkov.population._program import Program
from devsmarkov.population._size import NoSeriesError, series_in_size

Counts = tuple[int, ...]

_LARGEST_COUNT = 2**53


class Process:
    """At size N, transition k moves the state by `jumps[k] / N`, at N times `rates[k]`."""

    def __init__(self, jumps: Jumps, rates: Sequence[Expression]) -> None:
        self.jumps, self.rates, self.coordinates = jumps, rates, jumps.coordinates

    def __reduce__(self) -> tuple[Any, ...]:
        return Process, (self.jumps, self.rates)  # machine code is made anew where it is to run

    def series(self, order: int) -> list[list[Expression]]:
        """The rates' coefficients of 1, 1/N, ..., 1/N^order."""
        rows = []
        for transition, rate in enumerate(self.rates):
            try:
                rows.append(series_in_size(rate, order))
            except NoSeriesError:
                raise ModelError(
                    f"The rate of {self.jumps.label(transition)} has no expansion in powers of 1/n, so it "
                    "can be simulated but not expanded. Write the rate per unit of size, in the fractions x: "
                    "the process multiplies it by n."
                ) from None
        return [list(column) for column in zip(*rows, strict=True)]

    def require_smooth(self) -> None:
        for transition, rate in enumerate(self.rates):
            if not _expressions.is_smooth(rate):
                raise ModelError(
                    f"The rate of {self.jumps.label(transition)} is not smooth (it has a minimum, a maximum, "
                    "an absolute value or a condition), so it can be simulated but not expanded. Use "
                    "simulate, or order=0 for the mean field alone, or a smooth rate such as x / (x + 0.01)."
                )

    @cached_property
    def field(self) -> Field:
        limits = self.series(0)[0]
        rates = [_expressions.continuous(rate) for rate in limits]
        places = [(k, i) for k, rate in enumerate(rates) for i in _expressions.coordinates_in(rate)]
        slopes = Evaluator(
            [rates[k].diff(coordinate(i)) for k, i in places], self.coordinates.dimension, once=True
        )
        rows, columns = np.array(places, dtype=int).reshape(-1, 2).T
        # Each slope of a rate adds to the Jacobian once for each coordinate that its transition moves.
        moved = self.jumps.matrix[rows].tocoo()
        d, sources, changes = self.coordinates.dimension, moved.row.astype(np.intp), moved.data
        cells = moved.col.astype(np.intp) * d + columns[sources]
        return Field(
            self.jumps,
            Evaluator(rates, d),
            lambda x: np.bincount(cells, changes * slopes(x)[sources], d * d).reshape(d, d).astype(float),
            slides=any(_expressions.contains(limit, "step") for limit in limits),
        )

    @cached_property
    def program(self) -> Program:
        return Program(self.jumps, self.rates)

    @cached_property
    def _rates_and_errors(self) -> Any:
        errors = [ROUNDING * _expressions.magnitude(rate) for rate in self.rates]
        inputs = [*map(coordinate, range(self.coordinates.dimension)), SIZE]
        outputs = [_expressions.exact(se.sympify(part)) for part in (*self.rates, *errors)]
        return _expressions.machine_code(inputs, outputs, effort=-1)

    def rates_and_errors(self, size: int, counts: Counts | Floats) -> Floats:
        """Two rows: the rates per unit of size, and the least that each must be to count as more than 0."""
        values = np.empty(2 * self.jumps.count)
        self._rates_and_errors.unsafe_real(
            np.array([*(count / size for count in counts), size], float), values
        )
        return values.reshape(2, -1)

    def count_bounds(self, size: int) -> tuple[Floats, Floats]:
        return size * self.coordinates.lower - 1e-6, size * self.coordinates.upper + 1e-6

    def counts(self, size: int, start: Floats) -> Counts:
        """`start` at the nearest whole counts that keep its conserved sums and give no negative rate."""
        scaled = size * start
        if max(size, np.abs(scaled).max()) >= _LARGEST_COUNT:
            raise InputError(f"At size {size:,}, counts are too large to change by one.")
        nearest = scaled.round()
        if np.abs(nearest - scaled).max() > 1e-6:
            running = np.diff(np.floor(scaled.cumsum() + 0.5), prepend=0)
            candidates = [nearest, running, np.floor(scaled + 1e-6)]
            nearest = min(candidates, key=lambda counts: self._flaws(size, counts, scaled))
        return tuple(map(int, nearest))

    def _flaws(self, size: int, counts: Floats, scaled: Floats) -> tuple[bool, float]:
        rates, errors = self.rates_and_errors(size, counts)
        lower, upper = self.count_bounds(size)
        allowed = (rates >= -errors).all() and ((lower <= counts) & (counts <= upper)).all()
        return not allowed, round(float(np.abs(self.jumps.conserved() @ (counts - scaled)).sum()), 6)


class Lattice:
    """The process at one size, a state at a time."""

    def __init__(self, process: Process, size: int) -> None:
        self.process, self.size = process, checks.integer("size", size, least=1)
        self._changes = [process.jumps.changes(k) for k in range(process.jumps.count)]
        self._lower, self._upper = (bound.tolist() for bound in process.count_bounds(self.size))

    def successors(self, counts: Counts) -> Iterator[tuple[Counts, float]]:
        """The next state and the full rate of each transition that can happen."""
        rates, errors = self.process.rates_and_errors(self.size, counts).tolist()
        for transition, (rate, error) in enumerate(zip(rates, errors, strict=True)):
            if abs(rate) <= error < math.inf:
                continue
            if not 0 < rate < math.inf:
                raise self.process.jumps.bad_rate(transition, rate, np.divide(counts, self.size))
            following = list(counts)
            for index, change in self._changes[transition]:
                following[index] += change
                if not self._lower[index] <= following[index] <= self._upper[index]:
                    raise self.process.jumps.escape(transition, index)
            yield tuple(following), self.size * rate
