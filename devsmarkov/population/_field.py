"""The mean-field ODE x' = sum of jump times rate, whichever construction gave the rates."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import integrate

from devsmarkov._results import Result, Summary, Table
from devsmarkov.kernel import ConvergenceError, InputError, ModelError, checks
from devsmarkov.population._coordinates import Coordinates
from devsmarkov.population._expressions import DIP, RAMP, Floats
from devsmarkov.population._jumps import Jumps, quickest

Function = Callable[[Floats], Floats]

SMALL_SYSTEM = 600  # the most equations for which a dense Jacobian is formed and factored
PRECISE = 1e-10


_MOST_STEPS = 30_000_000  # shared out between the times of output
_VANISHING = 1e-100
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
        return complete(self.follow_and_check(start, times), times)

    def follow_and_check(
        self, start: Floats, times: Floats, tolerance: float = PRECISE, *, since: float = 0, every: int = 1
    ) -> Floats:
        """`follow`, refusing a path that leaves the domain. `since` is the time of `start`, for messages."""
        path = self.follow(start, times, tolerance)
        try:
            self.check(path[::every], since + times[::every])
        except ModelError:
            # Between two outbreaks the infected may be so few that the solver's error takes them below zero.
            careful = follow(self.drift, start, times, PRECISE, _VANISHING, self._jacobian)
            if len(careful) < len(path) or self.slides:
                raise
            self.check(careful[::every], since + times[::every])
            return careful
        return path

    def follow(self, start: Floats, times: Floats, tolerance: float = PRECISE) -> Floats:
        """The path at `times`, as far as it could be followed."""
        # A small absolute tolerance keeps a few infected from being rounded to none.
        floor = RAMP / 1e4 if self.slides else tolerance**1.6 * (np.abs(start).max() or 1)
        return follow(self.drift, start, times, tolerance, floor, self._jacobian)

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


def follow(
    drift: Callable[[Floats, float], Floats],
    start: Floats,
    times: Floats,
    tolerance: float,
    floor: float,
    jacobian: Function | None = None,
) -> Floats:
    """The solution at `times`, from `start` at time 0. It has fewer rows if the solver gives up."""
    if times[-1] == 0:
        return np.tile(start, (len(times), 1))
    with np.errstate(all="ignore"), warnings.catch_warnings():
        warnings.simplefilter("ignore", integrate.ODEintWarning)
        if len(start) > SMALL_SYSTEM:
            distinct, places = np.unique(times, return_inverse=True)
            options: dict[str, Any] = {"t_eval": distinct, "rtol": tolerance, "atol": floor}
            options["method"] = "DOP853" if tolerance < 1e-7 else "RK45"
            found = integrate.solve_ivp(
                lambda t, x: drift(np.array(x), t), (0, times[-1]), start, **options
            ).y
            rows: Floats = np.reshape(found, (len(start), -1)).T.copy()
            return rows[places[places < len(rows)]]
        slopes = None if jacobian is None else lambda x, _: finite(jacobian(x))
        path, log = integrate.odeint(
            drift,
            start,
            np.append(0, times),
            Dfun=slopes,
            rtol=tolerance,
            atol=floor,
            mxstep=max(_MOST_STEPS // max(len(times), 100), 1000),
            full_output=True,
        )
    # After a failure, the rest of both arrays is uninitialised.
    reached = ((log["tcur"] >= times) | (times == 0)) & np.isfinite(path[1:]).all(axis=1)
    solved: Floats = path[1:][np.logical_and.accumulate(reached)]
    return solved


def finite(values: Floats) -> Floats:
    """`values` with 0 in place of what is infinite or undefined."""
    return np.where(np.isfinite(values), values, 0.0)


def complete(path: Floats, times: Floats) -> Floats:
    if len(path) < len(times):
        raise ConvergenceError(
            f"The mean field cannot be followed to t={times[len(path)]:.6g}: it grows without bound, "
            "reaches a point where a rate is not defined, or swings too many times on the way."
        )
    return path


def checked_times(name: str, times: ArrayLike) -> Floats:
    """A time or a rising sequence of times, as a vector."""
    listed = [checks.non_negative(name, time) for time in np.ravel(np.array(times, dtype=object))]
    if not listed or np.ndim(times) > 1 or sorted(listed) != listed:
        raise InputError(f"{name} must be a number or a rising sequence of numbers.")
    return np.array(listed)
