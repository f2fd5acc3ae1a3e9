"""Solving an ODE with SciPy, as far as it can be followed."""

import math
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import integrate

from devsmarkov.kernel import ConvergenceError
from devsmarkov.population._expressions import Floats

Flags = NDArray[np.bool_]
Function = Callable[[Floats], Floats]
Drift = Callable[[Floats, float], Floats]

SMALL_SYSTEM = 600  # the most equations for which a dense Jacobian is formed and factored
PRECISE = 1e-10

_MOST_STEPS = 30_000_000  # shared out between the times of output
_VANISHING = 1e-100
_LEAST, _APART, _VAST = -700.0, 150.0, 25.0  # logarithms: a floor, a wide gap, and the most growth followed
_PLUNGE = -1e40  # a logarithm that falls this fast is of a coordinate that passes through zero


def follow(
    drift: Drift,
    start: Floats,
    times: Floats,
    tolerance: float,
    floor: float | Floats,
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


class Logarithms:
    """An ODE with its `logged` coordinates as logarithms, so that however small they get none is lost.

    Between two outbreaks the infected may fall to exp(-1000), and how far decides when the next one comes.
    """

    def __init__(self, drift: Drift, logged: Flags, scale: float) -> None:
        self._drift, self.logged, self.ceiling = drift, logged, _VAST + math.log(max(scale, 1))

    def of(self, x: Floats) -> Floats:
        return np.log(x, out=x.copy(), where=self.logged)

    def states(self, y: Floats) -> Floats:
        x: Floats = np.exp(y.clip(_LEAST, self.ceiling), out=y.copy(), where=self.logged)
        return x

    def drift(self, y: Floats, time: float) -> Floats:
        x = self.states(y if y.min() > -_APART else self._raised(y))
        growth = self._drift(x, time) / np.where(self.logged, x, 1)
        return np.where(self.logged & (growth < _PLUNGE), np.nan, growth)

    def _raised(self, y: Floats) -> Floats:
        """`y` with wide gaps below 0 narrowed. The drift is linear down there, so growth is unchanged."""
        below = np.flatnonzero(self.logged & (y < 0))
        below, raised = below[np.argsort(-y[below])], y.copy()
        raised[below] = np.maximum(y[below] - np.append(0, y[below[:-1]]), -_APART).cumsum()
        return raised


def follow_in_logs(drift: Drift, start: Floats, times: Floats, positive: Flags) -> Floats:
    """`follow`, precisely, with the `positive` coordinates as logarithms."""
    if times[-1] == 0:
        return np.tile(start, (len(times), 1))
    # A first short step fills the coordinates that start empty.
    lead, scale = 1e-9 * times[times > 0][0], np.abs(start).max() or 1
    filled = follow(drift, start, np.array([lead]), PRECISE, _VANISHING)
    if len(filled) == 0:
        return filled
    logs = Logarithms(drift, positive & (filled[0] > 0), scale)
    floor = np.where(logs.logged, PRECISE, 1e-16 * scale)
    rows = follow(logs.drift, logs.of(filled[0]), np.maximum(times - lead, 0), PRECISE / 100, floor)
    path = logs.states(rows[np.logical_and.accumulate((rows[:, logs.logged] < logs.ceiling).all(axis=1))])
    path[times[: len(path)] == 0] = start
    return path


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
