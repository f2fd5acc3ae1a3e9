"""Paths that go round: their laps, and a short cut where each lap is nearly the one before."""

import contextlib
import itertools
import math

import numpy as np
from scipy import integrate, optimize

from devsmarkov.kernel import LimitError
from devsmarkov.population._expressions import Floats
from devsmarkov.population._field import Field
from devsmarkov.population._limits import FixedPoint
from devsmarkov.population._solver import PRECISE, Logarithms

_SLOW = 0.2  # a spiral is slow if its radius changes by less than this share in a lap
_FORGOTTEN = -3.0  # every other direction must shrink by e to this power in a lap
_STRIDE, _MOST_STRIDES = 1.2, 50
_MOST_CALLS = 300_000


def laps(
    field: Field, x: Floats, count: int, span: float, extent: float, *, deep: bool = False
) -> tuple[Floats, Floats]:
    """When and where the path pierces the plane across it at `x`: `count` times, or fewer within `span`.

    `extent` is the size of a lap. In a `deep` one, even the smallest coordinates matter.
    """
    normal, calls = field.drift(x), itertools.count()
    first = x - 1e-7 * extent * normal / (np.abs(normal).max() or 1)  # just behind the plane
    logs = Logarithms(field.drift, deep & (field.coordinates.lower == 0) & (first > 0), extent)

    def drift(time: float, y: Floats) -> Floats:
        if next(calls) > _MOST_CALLS:  # `solve_ivp` has no limit of its own, and can stall for good
            raise LimitError("The laps take too many steps.")
        return logs.drift(y, time) if deep else field.drift(y)

    def plane(_: float, y: Floats) -> float:
        return float(normal @ ((logs.states(y) if deep else y) - x))

    vars(plane).update(direction=1, terminal=count)
    with np.errstate(all="ignore"), contextlib.suppress(LimitError):
        solution = integrate.solve_ivp(
            drift,
            (0, span),
            logs.of(first),
            method="LSODA" if field.is_small else "RK45",
            events=plane,
            t_eval=[],
            rtol=PRECISE / 100 if deep else PRECISE,
            atol=PRECISE / 100 * np.where(logs.logged, 1, extent),
        )
        return solution.t_events[0], logs.states(solution.y_events[0].reshape(-1, len(x)))
    return np.empty(0), np.empty((0, len(x)))


def is_slow_spiral(point: FixedPoint) -> bool:
    """Whether paths near `point` soon lie in one plane, and take many laps to wind in or out."""
    if point.eigenvalues is None or len(point.eigenvalues) < 2 or point.eigenvalues[0].imag == 0:
        return False
    growths = point.eigenvalues.real * _period(point)
    return bool(0 < abs(growths[0]) < _SLOW and (growths[2:] < _FORGOTTEN).all())


def skip_laps(field: Field, x: Floats, centre: FixedPoint) -> Floats:
    """Where the slow spiral through `x` is heading: `centre`, or the next radius that a lap does not change.

    Instead of thousands of laps, a few are made at each of some radii. In doubt, the answer is `x`.
    """
    assert centre.eigenvalues is not None
    middle, period = centre.x.ravel(), _period(centre)
    linear = math.expm1(centre.eigenvalues[0].real * period)

    def growth(radius: float) -> float:
        arm = radius * (x - middle)
        if (field.coordinates.clip(middle + arm) != middle + arm).any():
            return math.nan
        _, points = laps(field, middle + arm, 4, 8 * period, np.abs(arm).max())
        return float((points[3] - points[2]) @ arm / (arm @ arm)) if len(points) == 4 else math.nan

    radius, first = 1.0, growth(1.0)
    for _ in range(_MOST_STRIDES if abs(first) < _SLOW else 0):
        following = radius * _STRIDE ** np.sign(first)
        there = growth(following)
        if not abs(there) < _SLOW:
            break
        if there * first <= 0:
            with contextlib.suppress(ValueError):  # no laps at some radius between
                return middle + float(optimize.brentq(growth, radius, following, rtol=1e-6)) * (x - middle)
            break
        if centre.stable and first < 0 and abs(there / linear - 1) < 0.1:
            return middle
        radius = following
    return x


def _period(centre: FixedPoint) -> float:
    assert centre.eigenvalues is not None
    return float(2 * math.pi / abs(centre.eigenvalues[0].imag))
