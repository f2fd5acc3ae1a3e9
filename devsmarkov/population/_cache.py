"""The RAND and RAND(m) caches.

After Gast and Van Houdt, "Transient and Steady-state Regime of a Family of List-based Cache Replacement
Algorithms".
"""

import itertools
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import symengine as se
from numpy.typing import ArrayLike
from scipy import sparse, special

from devsmarkov.kernel import ConvergenceError, InputError, LimitError, checks
from devsmarkov.population._coordinates import Point
from devsmarkov.population._expressions import Expression, Floats, coordinate
from devsmarkov.population._jumps import Jumps
from devsmarkov.population._limits import FixedPoint
from devsmarkov.population._objects import ObjectModel
from devsmarkov.population._process import Process
from devsmarkov.population._run import Trace
from devsmarkov.population._settle import Settler
from devsmarkov.population._simulation import Runner

_MOST_SWAPS = 50_000
_REQUESTS_A_BLOCK = 50_000


def zipf(items: int, exponent: float = 0.8) -> Floats:
    """Popularities in proportion to 1 / rank^exponent that sum to 1: one request a unit of time."""
    ranks = np.arange(1.0, checks.integer("items", items, least=1) + 1)
    weights = ranks ** -checks.non_negative("exponent", exponent)
    shares: Floats = weights / weights.sum()
    return shares


class RandomCache(ObjectModel):
    """Item k is requested at rate `popularities[k]`, and then swaps with a random slot of the next list.

    `capacities` holds the size of each list; one number gives RAND. Row k of x is item k's chance to be
    "out", or in "list1", "list2", ... An empty cache is the start `{"out": 1}`. The real cache has size 1.

    Simulation, the chain and the refinements are those of the cache itself, whose items move in pairs.
    """

    def __init__(self, popularities: ArrayLike, capacities: int | Iterable[int]) -> None:
        rates = np.ravel(np.array(popularities, dtype=object))
        self.popularities = np.array([checks.positive(f"popularities[{k}]", v) for k, v in enumerate(rates)])
        sizes = capacities if isinstance(capacities, Iterable) else [capacities]
        self.capacities = tuple(checks.integer("A capacity", size, least=1) for size in sizes)
        if not 0 < sum(self.capacities) < len(rates):
            raise InputError(
                f"The cache must hold some of the {len(rates)} items, not {sum(self.capacities)}."
            )
        states = ["out", *(f"list{j + 1}" for j in range(len(self.capacities)))]
        super().__init__(self._rates, states, kinds=len(rates))

    def _rates(self, x: Any) -> dict[tuple[int, int], Any]:
        requests = self.popularities @ x
        ups = {(j, j + 1): self.popularities for j in range(len(self.capacities))}
        return ups | {(j + 1, j): requests[j] / capacity for j, capacity in enumerate(self.capacities)}

    def hit_ratio(self, x: Any) -> Any:
        """The share of requests that find their item, at a state or along a path. It can be given as `of`."""
        return 1 - x[..., 0] @ (self.popularities / self.popularities.sum())

    def _start(self, start: Point) -> Floats:
        x = super()._start(start).reshape(self._coordinates.shape)
        for item in np.flatnonzero(np.abs(x.sum(axis=1) - 1) > 1e-6):
            raise InputError(f"start: the row of item {item} sums to {x[item].sum():g}, not 1.")
        for j in np.flatnonzero(x[:, 1:].sum(axis=0) > np.multiply(self.capacities, 1 + 1e-6)):
            raise InputError(f"start: list{j + 1} holds {x[:, j + 1].sum():g} items, more than its capacity.")
        return x.ravel()

    def _fixed_point(self, start: Point, starts: Iterable[Point] | None) -> FixedPoint:
        """Item k is in list j in proportion to z_j popularity^j, and Newton's method finds the z_j."""
        self._start(start)
        logs = np.outer(np.log(self.popularities), np.arange(len(self.capacities) + 1))
        weights = -np.median(logs, axis=0)
        for _ in range(1000):
            x = special.softmax(logs + weights, axis=1)
            held = x[:, 1:].sum(axis=0)
            if np.abs(held / self.capacities - 1).max() < 1e-12:
                point = Settler(self._field, x.ravel()).polish(x.ravel()) if self._field.is_small else None
                return point or FixedPoint(x, True, None, self._coordinates)
            step = np.linalg.lstsq(np.diag(held) - x[:, 1:].T @ x[:, 1:], self.capacities - held)[0]
            weights[1:] += step / max(1, np.abs(step).max())
        raise ConvergenceError("The cache's fixed point was not found: the popularities are too far apart.")

    @cached_property
    def _process(self) -> Process:  # type: ignore[override]
        items, states = self._coordinates.shape
        if items**2 * (states - 1) > _MOST_SWAPS:
            raise LimitError(
                f"A cache of {items:,} items has a transition for each pair, more than the limit of "
                f"{_MOST_SWAPS:,}. Use ode, fixed_point and simulate, which need none of them."
            )
        entries = []
        rates: list[Expression] = []
        for (j, capacity), k in itertools.product(enumerate(self.capacities), range(items)):
            here, slots = k * states + j, range(j + 1, items * states, states)
            request = se.Float(self.popularities[k]) * coordinate(here)
            entries += [(-1, len(rates), here), (1, len(rates), here + 1)]
            free_slots = capacity - se.Add(*map(coordinate, slots))
            rates.append(request * free_slots / capacity)
            for other in (slot for slot in slots if slot != here + 1):
                entries += [(change, len(rates), i) for change, i in _swap(here, other)]
                rates.append(request * coordinate(other) / capacity)
        changes, rows, columns = zip(*entries, strict=True)
        return Process(Jumps(self._coordinates, sparse.coo_array((changes, (rows, columns)))), rates)

    def _runner(self, size: int, start: Point) -> Runner:
        counts = size * self._start(start)
        if np.abs(counts - counts.round()).max() > 1e-6:
            raise InputError("start must put each item in one place, as {'out': 1} or the end of a run does.")
        places = np.repeat(np.arange(len(counts)), counts.round().astype(int))
        return _Requests(self.popularities, self.capacities, size, places.tolist())


def _swap(requested: int, evicted: int) -> list[tuple[int, int]]:
    return [(-1, requested), (1, requested + 1), (-1, evicted), (1, evicted - 1)]


@dataclass(frozen=True)
class _Requests:
    """Runs the cache one request at a time. Each item has `size` copies; `start` holds their coordinates."""

    popularities: Floats
    capacities: Sequence[int]
    size: int
    start: list[int]

    def __call__(
        self, times: Floats, seeds: np.random.SeedSequence, advance: Callable[[float], None]
    ) -> Trace:
        rng, cache = np.random.default_rng(seeds), _Slots(self.capacities, self.size, self.start)
        running = np.repeat(self.popularities, self.size).cumsum()
        states, areas = np.zeros((2, len(times), len(self.popularities) * (len(self.capacities) + 1)))
        states[0], events = np.bincount(self.start, minlength=states.shape[1]), 0
        for mark, span in enumerate(np.diff(times), 1):
            states[mark], areas[mark] = states[mark - 1], states[mark - 1] * span
            pieces = int(running[-1] * span / _REQUESTS_A_BLOCK) + 1
            for piece in range(pieces):
                count = rng.poisson(running[-1] * span / pieces)
                left = span * (1 - (piece + np.sort(rng.random(count))) / pieces)
                copies = np.searchsorted(running, running[-1] * rng.random(count))
                request, source, target = cache.serve(copies.tolist(), rng.random(count).tolist())
                for places, sign in ((source, -1), (target, 1)):
                    np.add.at(states[mark], places, sign)
                    np.add.at(areas[mark], places, sign * left[request])
                events += count
                advance(span / pieces)
        return Trace(states / self.size, areas / self.size, events)


class _Slots:
    """Which copy is in each slot of each list, or -1, and the coordinate of each copy."""

    def __init__(self, capacities: Sequence[int], size: int, start: list[int]) -> None:
        self._places, self._states = list(start), len(capacities) + 1
        self._lists = [
            [copy for copy, at in enumerate(start) if at % self._states == j] for j in range(self._states)
        ]
        for slots, capacity in zip(self._lists[1:], capacities, strict=True):
            slots += [-1] * (size * capacity - len(slots))
        self._slot_of = {copy: slot for slots in self._lists for slot, copy in enumerate(slots)}

    def serve(self, copies: list[int], draws: list[float]) -> Any:
        """A column for each move: the request that caused it, and the coordinates before and after."""
        places, lists, slot_of, moves = self._places, self._lists, self._slot_of, []
        for request, (copy, draw) in enumerate(zip(copies, draws, strict=True)):
            level = places[copy] % self._states
            if level + 1 == self._states:
                continue
            above, left = lists[level + 1], slot_of[copy]
            slot = int(draw * len(above))
            evicted = above[slot]
            above[slot], lists[level][left] = copy, evicted
            slot_of[copy], slot_of[evicted] = slot, left
            moves += [request, places[copy], places[copy] + 1]
            places[copy] += 1
            if evicted >= 0:
                moves += [request, places[evicted], places[evicted] - 1]
                places[evicted] -= 1
        return np.array(moves, dtype=np.intp).reshape(-1, 3).T
