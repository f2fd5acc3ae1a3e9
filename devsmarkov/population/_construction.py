"""What all three constructions offer: the ODE and its fixed points, simulation, and the exact chain."""

from collections.abc import Iterable
from concurrent.futures import Executor

import numpy as np

from devsmarkov.chains import Chain, explore
from devsmarkov.chains._explore import REACHABLE_LIMIT
from devsmarkov.kernel import InputError, checks
from devsmarkov.population import _attractors
from devsmarkov.population._coordinates import Coordinates, Point
from devsmarkov.population._expressions import Floats
from devsmarkov.population._field import Field, Solution
from devsmarkov.population._limits import Cycle, FixedPoint, only_stable_point
from devsmarkov.population._process import Counts, Lattice, Process
from devsmarkov.population._run import Run
from devsmarkov.population._simulation import Plan, Runner, Simulation, simulate


class Construction:
    """A start is an array of fractions, or a mapping of names to fractions in which the missing ones are 0.

    `starts` are further starts from which to look for attractors. By default they are spread over the states
    that `start` can reach; with `starts=[]`, only `start` is followed.
    """

    _coordinates: Coordinates
    _process: Process

    def __repr__(self) -> str:
        return f"<{type(self).__name__} of {self.dimension:,} coordinates>"

    @property
    def dimension(self) -> int:
        """The number of coordinates."""
        return self._coordinates.dimension

    @property
    def _field(self) -> Field:
        return self._process.field

    @property
    def names(self) -> tuple[str, ...] | None:
        """The names of the coordinates, if they were given."""
        return tuple(self._coordinates.columns) or None

    def drift(self, x: Point) -> Floats:
        """The right-hand side of the ODE at `x`."""
        return self._field.drift(self._coordinates.vector("x", x)).reshape(self._coordinates.shape)

    def ode(self, start: Point, until: float, *, samples: int = 1001) -> Solution:
        """The mean field from `start`, at `samples` evenly spaced times from 0 to `until`."""
        times = np.linspace(0, checks.positive("until", until), checks.integer("samples", samples, least=2))
        path = self._field.solve(self._start(start), times)
        self._coordinates.check_truncation(path)
        return Solution(times, path.reshape(-1, *self._coordinates.shape), self._coordinates)

    def fixed_point(self, start: Point, *, starts: Iterable[Point] | None = None) -> FixedPoint:
        """The stable fixed point that every start leads to. Anything else is a `SteadyStateError`."""
        point = self._fixed_point(start, starts)
        self._coordinates.check_truncation(point.x)
        return point

    def fixed_points(self, start: Point, *, starts: Iterable[Point] | None = None) -> list[FixedPoint]:
        """Every fixed point, stable or not, that the search finds with the conserved sums of `start`."""
        return _attractors.fixed_points(self._field, self._start(start), self._starts(starts))

    def attractors(self, start: Point, *, starts: Iterable[Point] | None = None) -> list[FixedPoint | Cycle]:
        """Where `start` leads, then every other fixed point or cycle that the other starts lead to."""
        return _attractors.attractors(self._field, self._start(start), self._starts(starts))

    def simulate(
        self,
        size: int,
        start: Point,
        until: float,
        seed: int = 0,
        *,
        warmup: float = 0.0,
        replications: int = 1,
        samples: int | None = None,
        confidence: float = 0.95,
        executor: Executor | None = None,
    ) -> Simulation:
        """Exact runs from `start`, rounded to whole counts, with the state kept at `samples` even times."""
        size = checks.integer("size", size, least=1)
        plan = Plan(until, seed, warmup, replications, samples, confidence, executor)
        return simulate(self._runner(size, start), size, self._coordinates, plan)

    def chain(self, size: int, start: Point, *, limit: int = REACHABLE_LIMIT) -> Chain:
        """The exact chain of the states that `start` can reach. A state is a tuple of counts."""
        lattice = Lattice(self._process, size)
        return explore(self._counts(lattice.size, start), lattice.successors, limit=limit)

    def _runner(self, size: int, start: Point) -> Runner:
        return Run(self._process, size, self._counts(size, start))

    def _counts(self, size: int, start: Point) -> Counts:
        return self._process.counts(size, self._start(start))

    def _fixed_point(self, start: Point, starts: Iterable[Point] | None) -> FixedPoint:
        found = _attractors.steady_candidates(self._field, self._start(start), self._starts(starts))
        return only_stable_point(found)

    def _start(self, start: Point) -> Floats:
        return self._coordinates.point("start", start)

    def _starts(self, starts: Iterable[Point] | None) -> list[Floats] | None:
        if starts is not None and not isinstance(starts, Iterable):
            raise InputError(f"starts must be a list of states, not {starts!r}.")
        return None if starts is None else [self._coordinates.point("starts", start) for start in starts]
