"""Following the mean field from one start until it is at a fixed point or on a cycle."""

from collections.abc import Sequence

import numpy as np
from scipy import linalg

from devsmarkov.population._expressions import Floats
from devsmarkov.population._field import Field
from devsmarkov.population._limits import Attractor, Cycle, FixedPoint, SteadyStateError
from devsmarkov.population._solver import PRECISE, finite
from devsmarkov.population._spirals import is_slow_spiral, laps, skip_laps

_TOLERANCE = 1e-6  # of the solver; Newton's method gives the last digits
_NEAR = 1e-4  # beside the size of the state
_MOST_WINDOWS, _UNBOUNDED = 60, 1e12
_SPIRAL_SWINGS, _QUICK_SWINGS, _MOST_SWINGS = 50, 200, 10_000
_NEWTON_STEPS, _QUADRATIC_STEPS = 80, 12
_WINDOW = np.linspace(0, 1, 129)
_LAP = np.linspace(0, 1, 513)


class Settler:
    """Integrates in windows of doubling length, and after each looks for a fixed point close by or a cycle.

    `scale` is the size of the state, and `speed` the fastest rate at which the drift changes with it.
    `elapsed` is how far the last path was followed.
    """

    def __init__(self, field: Field, start: Floats) -> None:
        field.check(start[None], np.zeros(1))
        self.field, self.coordinates = field, field.coordinates
        self.scale = float(np.abs(start).max()) or 1.0
        self.speed, self.elapsed = self._speed(start), 0.0

    def _speed(self, x: Floats) -> float:
        # A wide step, so that a ramp or a root's infinite slope does not count.
        step = 0.01 * self.scale * np.cos(np.arange(len(x)))
        with np.errstate(all="ignore"):
            rates = finite(np.array([self.field.rates(x), self.field.rates(np.abs(x + step))]))
        flows = abs(self.field.columns) @ np.array([rates[0], 100 * np.abs(rates[1] - rates[0])]).T
        return float(flows.max()) / self.scale or 1.0

    def settle(self, x: Floats, known: Sequence[Attractor] = ()) -> Attractor:
        now, span, swings = 0.0, 20 / self.speed, 0
        for _ in range(_MOST_WINDOWS):
            # Over many swings, the errors of a quick solution would hide a slow approach.
            quick = self.field.is_small and swings < _QUICK_SWINGS
            times, tolerance = span * _WINDOW, _TOLERANCE if quick else PRECISE
            path = self.field.follow_and_check(x, times, tolerance, since=now)
            if len(path) < len(times) or np.abs(path).max() > _UNBOUNDED * self.scale:
                raise SteadyStateError(
                    f"The mean field has no steady state: from {self.coordinates.describe(x)} it grows "
                    "without bound, or reaches a point where a rate is not defined."
                )
            # What the solver's error put out of bounds is mirrored back: on the edge it might stay for good.
            x = 2 * self.coordinates.clip(path[-1]) - path[-1]
            found = next((point for point in known if self.is_at(x, point)), None) or self._end(path, span)
            now, span, swings = now + span, 2 * span, 0 if found else self._swings(path, span)
            if found is not None:
                self.elapsed = now
                return found
            if swings > _MOST_SWINGS:
                break
            if swings > _SPIRAL_SWINGS and self.field.is_small:
                x = self._ahead(x, path)
        raise self._unsettled(path, now)

    def _ahead(self, x: Floats, path: Floats) -> Floats:
        """`x`, or a point much further along if the path is a slow spiral."""
        centre = self.polish(path.mean(axis=0))
        return skip_laps(self.field, x, centre) if centre is not None and is_slow_spiral(centre) else x

    def _unsettled(self, path: Floats, now: float) -> SteadyStateError:
        centre = self.polish(path.mean(axis=0)) if self.field.is_small else None
        around = f" It moves about {centre._description()}." if centre else ""
        return SteadyStateError(
            f"The mean field has no steady state that can be found: by t={now:.3g} it has settled neither at "
            f"a fixed point nor on a cycle.{around} It may be chaotic, or on the verge of losing stability."
        )

    def is_at(self, x: Floats, point: Attractor, near: float = _NEAR) -> bool:
        return isinstance(point, FixedPoint) and point.stable and self.close(x, point.x, near)

    def close(self, x: Floats, y: Floats, near: float = _NEAR) -> bool:
        return bool(np.abs(x.ravel() - y.ravel()).max() <= near * self._size(x))

    def _size(self, x: Floats) -> float:
        # A start far larger than the end must not make everything near the end look alike.
        return max(float(np.abs(x).max()), 0.01 * self.scale)

    def _swings(self, path: Floats, span: float) -> int:
        """About how many times the path crossed its own extent in this window."""
        extent = np.ptp(path[len(path) // 2 :], axis=0).max()
        if extent <= _NEAR * self._size(path[-1]):
            return 0
        return int(span * np.median([np.abs(self.field.drift(x)).max() for x in path[-9:]]) / extent)

    def _end(self, path: Floats, span: float) -> Attractor | None:
        x, late = path[-1], path[len(path) // 2 :]
        distances = np.abs(late - x).max(axis=1)
        if not self.field.is_small and distances.max() <= 1e-8 * self._size(x):
            return FixedPoint(x.reshape(self.coordinates.shape), True, None, self.coordinates)
        point = self.polish(x, 10 * _NEAR) if self.field.is_small else None
        if point is not None and self.close(x, point.x):
            assert point.eigenvalues is not None
            growth = point.eigenvalues.real.max(initial=-1)
            # A path lingers at an unstable point before it leaves. One that outstays its welcome never will,
            # unless a few survivors are multiplying.
            revives = ((x > 0) & (x < _NEAR * self._size(x)) & (self.field.drift(x) > growth * x / 100)).any()
            stays = growth * span > 100 and distances.max() <= _NEAR * self._size(x) and not revives
            return point if growth <= 0 or stays else None
        returned = distances < 0.1 * np.maximum.accumulate(distances[::-1])[::-1]
        return self._cycle(path, span, distances.max()) if returned.any() else None

    def polish(self, x: Floats, reach: float = np.inf) -> FixedPoint | None:
        """The fixed point that Newton's method finds within `reach` of `x`, with the same conserved sums."""
        basis, first, steps = self.field.jumps.span, x, 0
        with np.errstate(all="ignore"):
            while True:
                jacobian, drift = basis.T @ self.field.jacobian(x) @ basis, basis.T @ self.field.drift(x)
                if not (np.isfinite(jacobian).all() and np.isfinite(drift).all()):
                    return None
                if not drift.any() or steps == _NEWTON_STEPS:
                    break
                step = basis @ linalg.lstsq(jacobian, drift, lapack_driver="gelsy", check_finite=False)[0]
                x, steps = x - step, steps + 1
                if not self.close(first, x, reach):
                    return None
                if self.close(x, x + step, 1e-14):
                    break
            flow = (abs(self.field.columns) @ np.abs(self.field.rates(x))).max()
        if not np.abs(drift).max(initial=0) <= 1e-8 * flow + 1e-13 * self.speed * self._size(x):
            return None
        return self._classified(x, jacobian, steps > _QUADRATIC_STEPS and reach < np.inf)

    def _classified(self, x: Floats, jacobian: Floats, multiple: bool) -> FixedPoint:
        """Newton's method is slow at a `multiple` root, and finds it to only half the digits."""
        values = np.linalg.eigvals(jacobian).astype(complex)
        zero = (1e-6 if multiple else 1e-12) * self.speed
        values.real[np.abs(values.real) < zero] = 0
        values = values[np.lexsort((-values.imag, -values.real))]
        inside = self.coordinates.clip(x)
        x = (inside if self.close(x, inside, 1e-7) else x).reshape(self.coordinates.shape)
        return FixedPoint(x, bool((values.real < 0).all()), values, self.coordinates)

    def _cycle(self, path: Floats, span: float, extent: float) -> Cycle | None:
        """Watch the path pierce the plane across it at a late point. Twice at one place closes it."""
        late = path[len(path) // 2 :]
        deep = self.field.fades(late)
        # In a trough, points that look alike differ in how deep they are.
        x = late[late.min(axis=1).argmax()] if deep else late[-1]
        times, points = laps(self.field, x, 7, 2 * span, extent, deep=deep)
        for earlier in reversed(range(len(times) - 1)):
            if np.abs(points[-1] - points[earlier]).max() < 1e-7 * extent:
                return self._lap(points[-1], float(times[-1] - times[earlier]))
        return None

    def _lap(self, x: Floats, period: float) -> Cycle | None:
        times, shape = period * _LAP, self.coordinates.shape
        path = self.field.follow_closely(x, times)
        if len(path) < len(times) or not self.close(path[-1], x):
            return None
        if self.close(path.min(axis=0), path.max(axis=0), 1e-6):
            return None
        mean = path[:-1].mean(axis=0)  # over a whole period, the plain average converges fastest
        centre = self.polish(mean) if self.field.is_small else None
        if centre and np.abs(path - centre.x.ravel()).max(axis=1).min() < 1e-3 * np.ptp(path, axis=0).max():
            centre = None  # a saddle that the cycle grazes
        return Cycle(period, mean.reshape(shape), times, path.reshape(-1, *shape), centre, self.coordinates)
