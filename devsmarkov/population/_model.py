"""A density-dependent population process, and everything that follows from its definition."""

import math
from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from devsmarkov._blas import one_blas_thread
from devsmarkov.kernel import ConvergenceError, checks
from devsmarkov.population import _refine
from devsmarkov.population._atomic import PopulationAtomic
from devsmarkov.population._construction import Construction
from devsmarkov.population._coordinates import Point
from devsmarkov.population._expansion import Expansion
from devsmarkov.population._expressions import Floats
from devsmarkov.population._field import checked_times
from devsmarkov.population._moments import RANKS, Moments
from devsmarkov.population._process import Lattice, Process
from devsmarkov.population._trace import Tracer
from devsmarkov.population._transitions import Transitions, parse_transitions

_CHECKED_TIMES = 200
_APART = 1e-4  # the moments carry their own copy of the mean field, which must stay this close


class PopulationModel(Construction):
    """At size N, each transition (jump, rate) moves the state x by jump / N, at N times rate(x).

    A jump is a vector of whole numbers, or a mapping of coordinates to them. A rate is a number, or a
    function of x or of x and the size, which is called once, on symbols. A name may come third.

    `names` lets jumps, starts and rates say `x["S"]` or `x.S`. Leaving `bounds` is an error. If the model
    cuts off an unbounded queue, `last_level` is the coordinate whose mass shows that it was cut too short.
    """

    def __init__(
        self,
        transitions: Transitions,
        *,
        names: Iterable[str] | None = None,
        bounds: tuple[ArrayLike, ArrayLike] = (0, math.inf),
        last_level: int | str | None = None,
    ) -> None:
        jumps, functions = parse_transitions(transitions, names, bounds, last_level)
        tracer = Tracer(jumps.coordinates)
        rates = [tracer.number(f"The rate of {jumps.label(k)}", rate) for k, rate in enumerate(functions)]
        self._process, self._coordinates = Process(jumps, rates), jumps.coordinates

    @property
    def conserved(self) -> Floats:
        """One row of weights for each independent sum of coordinates that no jump changes."""
        return self._field.jumps.conserved()

    def expand(
        self,
        start: Point,
        order: int = 2,
        time: ArrayLike | None = None,
        *,
        starts: Iterable[Point] | None = None,
        limit: int = 30_000_000,
    ) -> Expansion:
        """The mean field with its refinements up to 1/N^order, at a time, at several, or in the steady state.

        `limit` caps the numbers in the largest moment: dimension^(order + 1) for each time.
        """
        order = int(checks.one_of("order", order, (0, 1, 2)))
        steady = time is None or (isinstance(time, float) and time == math.inf)
        times = np.zeros(1) if time is None or steady else checked_times("time", time)
        _refine.check_size(self.dimension, order, len(times), checks.integer("limit", limit, least=1))
        if order:
            self._process.require_smooth()
        with one_blas_thread():
            if steady:
                x = self._fixed_point(start, starts).x.ravel()
                moments = {"x": x, **(_refine.steady_moments(self._process, x, order) if order else {})}
                self._coordinates.check_truncation(x, moments.get("v"))
                return self._expansion(order, None, moments)
            moments = self._transient(self._start(start), times, order)
        if np.ndim(time) == 0:  # type: ignore[arg-type]
            return self._expansion(order, float(times[0]), {name: rows[0] for name, rows in moments.items()})
        return self._expansion(order, times, moments)

    def _transient(self, start: Floats, times: Floats, order: int) -> Moments:
        checked = np.union1d(times, np.linspace(0, times[-1], _CHECKED_TIMES))
        path = self._field.solve(start, checked)
        moments = _refine.transient_moments(self._process, start, times, order) if order else {}
        x = path[np.searchsorted(checked, times)]
        apart = np.abs(moments.get("x", x) - x).max(axis=1) > _APART * (np.abs(path).max() or 1)
        if apart.any():
            raise ConvergenceError(
                f"The refinement cannot be followed to t={times[apart][0]:.6g}: the path is too sensitive, "
                "as after a population all but dies out. Simulate, or use order=0 for the mean field alone."
            )
        self._coordinates.check_truncation(path, moments.get("v"))
        return moments | {"x": x}

    def _expansion(self, order: int, time: float | Floats | None, moments: Moments) -> Expansion:
        for name in moments.keys() & set("xva"):
            moments[name] = moments[name].reshape(moments[name].shape[:-1] + self._coordinates.shape)
        terms = {name: moments.get(name) for name in RANKS}
        return Expansion(order, time, moments["x"], **terms, _coordinates=self._coordinates)

    def atomic(self, size: int, start: Point, *, name: str | None = None) -> PopulationAtomic:
        """A DEVS atomic that plays the process at `size` inside a coupled model."""
        lattice = Lattice(self._process, size)
        return PopulationAtomic(lattice, self._counts(lattice.size, start), name)
