"""Looking for a mean field's attractors and fixed points from several starts."""

import contextlib
import itertools
from collections.abc import Iterator, Sequence

import numpy as np

from devsmarkov.kernel import InputError, ModelError
from devsmarkov.population._expressions import Floats
from devsmarkov.population._field import Field
from devsmarkov.population._limits import Attractor, Cycle, FixedPoint, SteadyStateError
from devsmarkov.population._settle import Settler
from devsmarkov.population._solver import follow
from devsmarkov.population._spirals import is_slow_spiral

_RANDOM_TILTS = 2
_TILT = 3.0  # a typical rate is raised or lowered by e to this power
_ROUGH = 1e-3  # the solver's tolerance where only the destination matters
_FARTHEST = 100.0  # beside the size of the state


def attractors(field: Field, start: Floats, starts: Sequence[Floats] | None) -> list[Attractor]:
    """Where `start` leads, then each other attractor that `starts`, or starts of our choice, lead to."""
    return list(_Search(field, start, starts).attractors())


def steady_candidates(field: Field, start: Floats, starts: Sequence[Floats] | None) -> list[Attractor]:
    """`attractors`, but no more of them than it takes to see whether there is one steady state."""
    found = _Search(field, start, starts).attractors()
    first = next(found)
    if isinstance(first, Cycle):
        return [first]
    if first.stable:
        return [first, *found]
    with contextlib.suppress(SteadyStateError):  # where the others lead only adds to the message
        return [first, *itertools.islice(found, 1 if first._repels else 0)]
    return [first]


def fixed_points(field: Field, start: Floats, starts: Sequence[Floats] | None) -> list[FixedPoint]:
    """The fixed points that paths lead to, then those that Newton's method finds around and between them."""
    search = _Search(field, start, starts)
    ends = list(search.attractors())
    found = [end for end in ends if isinstance(end, FixedPoint)]
    centres = [(end.mean if isinstance(end, Cycle) else end.x).ravel() for end in ends]
    between = [a + t * (b - a) for a, b in itertools.combinations(centres, 2) for t in np.arange(1, 16) / 16]
    for guess in [*centres, *between, start, *search.others(ends[0])] if field.is_small else []:
        point = search.settler.polish(guess)
        is_new = point is not None and not any(search.same(point, other) for other in found)
        if point is not None and is_new and search.is_inside(point.x.ravel()):
            found.append(point)
    return found


def _require_same_sums(field: Field, start: Floats, starts: Sequence[Floats]) -> None:
    gaps = np.abs((np.array(starts) - start) @ field.jumps.conserved().T).max(axis=1, initial=0)
    for k in np.flatnonzero(gaps > 1e-6 * np.abs(start).sum() + 1e-12):
        raise InputError(
            f"starts[{k}] cannot be reached from start: they differ in a sum that no jump changes."
        )


class _Search:
    def __init__(self, field: Field, start: Floats, starts: Sequence[Floats] | None) -> None:
        self._field, self._start, self._starts = field, start, starts
        if starts and field.is_small:
            _require_same_sums(field, start, starts)
        self.settler, self._settling_time = Settler(field, start), 0.0

    def attractors(self) -> Iterator[Attractor]:
        found = [self.settler.settle(self._start)]
        self._settling_time = self.settler.elapsed
        yield found[0]
        for other in self.others(found[0]):
            if self._returns(other, found[0]):
                continue
            end = self.settler.settle(other, found)
            repels = isinstance(end, FixedPoint) and end._repels
            if not repels and not any(self.same(end, known) for known in found):
                found.append(end)
                yield end

    def same(self, first: Attractor, second: Attractor) -> bool:
        if isinstance(first, FixedPoint) and isinstance(second, FixedPoint):
            return self.settler.close(first.x, second.x)
        if isinstance(first, Cycle) and isinstance(second, Cycle):
            return abs(first.period / second.period - 1) < 1e-4 and self.settler.close(
                first.mean, second.mean
            )
        return False

    def is_inside(self, x: Floats) -> bool:
        coordinates = self._field.coordinates
        try:
            self._field.check(x[None], np.zeros(1))
        except ModelError:
            return False
        return bool(((coordinates.lower <= x) & (x <= coordinates.upper)).all())

    def _relaxation(self, end: Attractor) -> float:
        if isinstance(end, Cycle):
            return end.period
        if end.stable and end.eigenvalues is not None and len(end.eigenvalues) and not is_slow_spiral(end):
            return float(-1 / end.eigenvalues[0].real)
        return self._settling_time / 20

    def _returns(self, x: Floats, end: Attractor) -> bool:
        """A quick look at whether `x` leads back to `end`. Most starts do, and need no careful solution."""
        if not (isinstance(end, FixedPoint) and end.stable) or is_slow_spiral(end):
            return False
        times = np.array([10 * self._relaxation(end)])
        for _ in range(6):
            path = self._field.follow(x, times, _ROUGH if self._field.is_small else _ROUGH / 100)
            if len(path) == 0 or self.settler.is_at(path[0], end, 3 * _ROUGH):
                return len(path) > 0
            x, times = path[0], 1.5 * times
        return False

    def others(self, end: Attractor) -> Iterator[Floats]:
        """The given starts, or else points to which the process is driven when its rates are tilted.

        The domain of a model is not declared: it may be a simplex, or the falling sequences of a queue. But
        with any positive weights on its rates, the ODE stays in it and keeps the conserved sums.
        """
        if self._starts is not None:
            yield from self._starts
            return
        anchor = (end.mean if isinstance(end, Cycle) else end.x).ravel()
        origin = (anchor + self._start) / 2
        origin = origin if self.is_inside(origin) else self._start
        for weights in self._tilts():
            x = self._driven(origin, weights, self._relaxation(end))
            # Back off the boundary, where the extinct stay extinct and a rough solution may have overshot.
            nearer = origin + np.outer([0.999, 0.99, 0.9, 0.5], x - origin)
            yield from itertools.islice(filter(self.is_inside, self._field.coordinates.clip(nearer)), 1)

    def _tilts(self) -> Iterator[Floats]:
        """Weights exp(direction . jump), for growth of all, a shift to later coordinates, and at random."""
        shape = self._field.coordinates.shape
        random = np.random.default_rng(0).standard_normal((_RANDOM_TILTS, *shape))
        seen: list[Floats] = []
        for direction in (np.ones(shape), np.broadcast_to(np.arange(shape[-1]), shape), *random):
            pulls = self._field.jumps.matrix @ direction.ravel()
            if not pulls.any():
                continue
            pulls = _TILT * np.clip(pulls / np.median(np.abs(pulls[pulls != 0])), -1.5, 1.5)
            for signed in (pulls, -pulls):
                if not any(np.allclose(signed, other) for other in seen):
                    seen.append(signed)
                    yield np.exp(signed - signed.max())

    def _driven(self, x: Floats, weights: Floats, relaxation: float) -> Floats:
        field, columns = self._field, self._field.columns * weights

        def drift(y: Floats, time: float) -> Floats:
            change: Floats = columns.dot(field.rates(y))
            return change

        # Long enough to forget the start, and at its first speed to cross the whole population a few times.
        extent, speed = max(self.settler.scale, np.abs(x).max(), 1), np.abs(drift(x, 0)).max()
        times = max(6 * relaxation, 6 * extent / speed if speed > 1e-12 else 0) * np.geomspace(0.001, 1, 16)
        moves = np.vstack([x, follow(drift, x, times, _ROUGH, 1e-6 * self.settler.scale)]) - x
        distances, farthest = np.abs(moves).max(axis=1), _FARTHEST * extent
        # An open population may grow without end, or burst between two times. Then only its direction counts.
        last = int(np.append(np.flatnonzero(distances > farthest), len(moves) - 1)[0])
        runs_away = distances[last] > farthest or (len(moves) <= len(times) and distances[last] > 0)
        driven: Floats = x + moves[last] * (farthest / distances[last] if runs_away else 1)
        return driven
