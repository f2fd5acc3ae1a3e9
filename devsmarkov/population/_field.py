"""The mean-field ODE x' = sum of jump times rate, whichever construction gave the rates."""

import contextlib
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from devsmarkov._results import Result, Summary, Table
from devsmarkov.kernel import InputError, ModelError, checks
from devsmarkov.population._coordinates import Coordinates
from devsmarkov.population._expressions import DIP, RAMP, Floats
from devsmarkov.population._jumps import Jumps, quickest
from devsmarkov.population._solver import (
    PRECISE,
    SMALL_SYSTEM,
    Function,
    complete,
    finite,
    follow,
    follow_in_logs,
)

_RESOLVED = 1e-9  # beside the size of the state; the solver has too few digits of a smaller coordinate
_CHECK_EVERY, _GROWTH_CHECKS = 4, 20
_OUTSIDE = 1e-6  # this far out of the domain, beside the size of the state, is no error of the solver


@dataclass(frozen=True, repr=False, eq=False)
class Solution(Result):
    """A solution of the mean-field ODE: `path[k]` is the state at `times[k]`."""

    times: Floats
    path: Floats
    _coordinates: Coordinates

    def summary(self) -> Summary:
        labels = map(self._coordinates.label, range(self._coordinates.dimension))
        rows = zip(labels, self.path[0].flat, self.path[-1].flat, strict=True)
        columns = ["coordinate", f"t={self.times[0]:g}", f"t={self.times[-1]:g}"]
        return Summary(
            f"The mean field is {self._coordinates.describe(self.path[-1])} at t={self.times[-1]:g}.",
            [Table("", columns, rows, self._coordinates.dimension)],
        )


class Field:
    """Without a `jacobian`, differences stand in. One that `slides` has steps, made into steep ramps.

    A `guard` makes checks of its own on each path and its times.
    """

    def __init__(
        self,
        jumps: Jumps,
        rates: Function,
        jacobian: Function | None = None,
        *,
        slides: bool = False,
        guard: Callable[[Floats, Floats], None] = lambda path, times: None,
    ) -> None:
        self.jumps, self.coordinates, self.rates, self.slides = jumps, jumps.coordinates, rates, slides
        self._jacobian, self._guard = jacobian, guard
        self.is_small = self.coordinates.dimension <= SMALL_SYSTEM
        self.columns = quickest(jumps.matrix.T.tocsr())

    def drift(self, x: Floats, time: float = 0.0) -> Floats:
        change: Floats = self.columns.dot(self.rates(x))
        return change

    def jacobian(self, x: Floats) -> Floats:
        if self._jacobian is not None:
            return self._jacobian(x)
        steps = np.diag(1e-6 * np.maximum(np.abs(x), 1e-3))
        slopes = [(self.drift(x + step) - self.drift(x - step)) / (2 * step.sum()) for step in steps]
        return np.array(slopes).T

    def solve(self, start: Floats, times: Floats) -> Floats:
        """The whole path at `times`, or an error."""
        self.check(start[None], np.zeros(1))
        path = self.follow_closely(start, times)
        self.check(path, times)
        return complete(path, times)

    def follow_closely(self, start: Floats, times: Floats) -> Floats:
        """`follow`, right even where a few survivors of a deep trough multiply again."""
        path = self.follow(start, times)
        if not self.fades(path):
            return self._finished(start, times, path)
        careful = self._in_logs(start, times)
        if len(careful) < len(times):
            self.check(path, times)  # what truly leaves the domain has no logarithm
        return careful

    def follow_and_check(self, start: Floats, times: Floats, tolerance: float, since: float) -> Floats:
        """`follow` for where a path ends, refusing one that leaves the domain. It starts at time `since`."""
        path, checked = self.follow(start, times, tolerance), slice(None, None, _CHECK_EVERY)
        with contextlib.suppress(ModelError):
            self.check(path[checked], since + times[checked])
            if len(path) == len(times) and not self.fades(path[-1:]):
                return path
        # The solver may have lost a few survivors, or taken them below none.
        careful = path if self.slides else self._in_logs(start, times)
        path = careful if len(careful) == len(times) else self._finished(start, times, path)
        self.check(path[checked], since + times[checked])
        return path

    def fades(self, path: Floats) -> bool:
        """Whether some coordinates get too small for the solver, at a place where they would multiply."""
        if self.slides or not self.is_small or len(path) == 0:
            return False
        size = max(np.abs(path[0]).max(), min(np.abs(path).max(), 1))  # the start may lie in a trough itself
        faint = (self.coordinates.lower == 0) & (path < _RESOLVED * size) & (path != 0)
        rows = np.flatnonzero(faint.any(axis=1))
        for k in rows[:: len(rows) // _GROWTH_CHECKS + 1]:
            with np.errstate(all="ignore"):
                slopes = finite(self.jacobian(self.coordinates.clip(path[k])))[np.ix_(faint[k], faint[k])]
            if _is_unstable(slopes):
                return True
        return False

    def _in_logs(self, start: Floats, times: Floats) -> Floats:
        return follow_in_logs(self.drift, start, times, self.coordinates.lower == 0)

    def _finished(self, start: Floats, times: Floats, path: Floats) -> Floats:
        """`path`, or more of it if the solver only tried a step out of bounds, where a root is undefined."""
        if len(path) == len(times):
            return path
        clip, floor = self.coordinates.clip, self._floor(start, PRECISE)
        return max(path, follow(lambda x, _: self.drift(clip(x)), start, times, PRECISE, floor), key=len)

    def follow(self, start: Floats, times: Floats, tolerance: float = PRECISE) -> Floats:
        """The path at `times`, as far as it could be followed."""
        return follow(self.drift, start, times, tolerance, self._floor(start, tolerance), self._jacobian)

    def _floor(self, start: Floats, tolerance: float) -> float:
        # A small absolute tolerance keeps a few infected from being rounded to none.
        return RAMP / 1e4 if self.slides else float(tolerance**1.6 * (np.abs(start).max() or 1))

    def check(self, path: Floats, times: Floats) -> None:
        """Refuse a path on which a rate is negative or a coordinate is out of bounds."""
        if len(path) == 0:
            return
        self._guard(path, times)
        with np.errstate(all="ignore"):
            rates = np.array([self.rates(x) for x in path])
        # A solver's error may put a rate that should be 0 a little below it.
        margin = (2 * DIP if self.slides else _OUTSIDE) * np.abs(finite(rates)).max() + 1e-12
        bad = ~((rates >= -margin) & (rates < np.inf))
        reach = _OUTSIDE * np.abs(path).max() + (RAMP if self.slides else 0)
        sides = (path > self.coordinates.upper + reach) * 1 - (path < self.coordinates.lower - reach)
        for k in np.flatnonzero(bad.any(axis=1) | sides.any(axis=1)):
            when = f" at t={times[k]:.6g} in the mean field"
            if sides[k].any():
                index = int(np.abs(sides[k]).argmax())
                column = self.jumps.matrix[:, [index]].toarray().ravel()
                edge = self.rates(self.coordinates.clip(path[k]))
                pushes = finite(sides[k, index] * column * edge)
                if pushes.max() > 0 and (edge[pushes.argmax()] > 0 or not bad[k].any()):
                    raise self.jumps.escape(int(pushes.argmax()), index, when)
            if bad[k].any():
                transition = int(bad[k].argmax())
                raise self.jumps.bad_rate(transition, rates[k, transition], path[k], f",{when}")


def _is_unstable(slopes: Floats) -> bool:
    """Gershgorin's discs clear the long, empty tail of a queue without its eigenvalues."""
    margin = 1e-12 * np.abs(slopes).max()
    discs = np.abs(slopes).sum(axis=0) + 2 * np.minimum(slopes.diagonal(), 0)
    return bool(discs.max() > margin and np.linalg.eigvals(slopes).real.max() > margin)


def checked_times(name: str, times: ArrayLike) -> Floats:
    """A time or a rising sequence of times, as a vector."""
    listed = [checks.non_negative(name, time) for time in np.ravel(np.array(times, dtype=object))]
    if not listed or np.ndim(times) > 1 or sorted(listed) != listed:
        raise InputError(f"{name} must be a number or a rising sequence of numbers.")
    return np.array(listed)
