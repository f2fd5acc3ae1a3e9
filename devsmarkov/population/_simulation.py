"""Replications of an exact run, and the estimates that they give."""

import dataclasses
import functools
from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np

from devsmarkov._progress import progress
from devsmarkov._results import Result, Summary, Table
from devsmarkov.frames import Estimate, estimate_mean, parallel_map
from devsmarkov.frames._batches import steady_mean
from devsmarkov.frames._estimates import checked_confidence, percent
from devsmarkov.kernel import InputError, checks, warn
from devsmarkov.population._coordinates import Coordinates
from devsmarkov.population._expressions import Floats
from devsmarkov.population._measures import Measure, Quantity
from devsmarkov.population._run import Trace

Runner: TypeAlias = Callable[[Floats, np.random.SeedSequence, Callable[[float], None]], Trace]

_BATCHES, _SLICES = 20, 160  # a run is averaged in slices, so that its batches can be tested for correlation
_SAMPLES, _FEWEST_SAMPLES, _MOST_NUMBERS = 1001, 21, 20_000_000


@dataclass(frozen=True, repr=False, eq=False)
class Simulation(Result):
    """Exact runs at one `size`. `paths[r, k]` is the state of replication r at `times[k]`.

    `events` counts all replications. Averages leave out the time before `warmup`.
    """

    size: int
    times: Floats
    paths: Floats
    events: int
    warmup: float
    confidence: float
    _averages: Floats  # over each slice of a single run, or over each of several runs
    _coordinates: Coordinates

    @property
    def path(self) -> Floats:
        """The state at each of `times`, averaged over the replications."""
        mean: Floats = self.paths.mean(axis=0)
        return mean

    @cached_property
    def time_average(self) -> Floats:
        """The exact integral of each coordinate from `warmup` to the end, divided by that time."""
        average: Floats = self._averages.mean(axis=0).reshape(self._coordinates.shape)
        return average

    def mean(self, of: Quantity = None) -> Any:
        """The time average of a coordinate, given by name or index, or of a function of the state.

        A function that is not linear, such as a square, is averaged over the sampled `paths` only.
        """
        return self._series(of).mean(axis=0)[()]

    def interval(self, of: Quantity = None) -> tuple[Any, Any]:
        """The ends of the interval for `mean(of)`: across replications, or by batch means within one."""
        series = self._series(of)
        estimates = self._estimates(series)
        if doubt := _doubt(estimates):
            warn(f"The interval cannot be trusted: {doubt}.")
        low, high = np.array([estimate.interval for estimate in estimates]).T
        return low.reshape(series.shape[1:])[()], high.reshape(series.shape[1:])[()]

    def _series(self, of: Quantity) -> Floats:
        measure = Measure(self._coordinates, of)
        if measure.is_linear:
            return measure.values(self._averages, self.size)
        kept = self.paths[:, self.times >= self.warmup]
        values = measure.values(kept.reshape(*kept.shape[:2], -1), self.size)
        series: Floats = values[0] if len(self.paths) == 1 else values.mean(axis=1)
        return series

    def _estimates(self, series: Floats) -> list[Estimate]:
        columns = series.reshape(len(series), -1).T
        if len(self.paths) == 1:
            return [steady_mean(column, _BATCHES, self.confidence) for column in columns]
        return [estimate_mean(column, confidence=self.confidence) for column in columns]

    def summary(self) -> Summary:
        estimates = self._estimates(self._averages[:, :50])
        rows = ((self._coordinates.label(k), e.mean, e.half_width) for k, e in enumerate(estimates))
        columns = ["coordinate", "mean", f"+/- ({percent(self.confidence)})"]
        runs = "one run" if len(self.paths) == 1 else f"{len(self.paths):,} runs"
        doubt = _doubt(estimates)
        return Summary(
            f"{self.events:,} events in {runs} of size {self.size:,}, until t={self.times[-1]:g}.",
            [Table(f"Time averages from t={self.warmup:g}", columns, rows, self._coordinates.dimension)],
            [f"In doubt: {doubt}."] if doubt else [],
        )


def _doubt(estimates: list[Estimate]) -> str | None:
    """Among many coordinates, some never move or move seldom. The one that varies most speaks for all."""
    return max(estimates, key=lambda estimate: estimate.half_width).doubt


@dataclass(frozen=True)
class Plan:
    """The checked options of `simulate`."""

    until: float
    seed: int
    warmup: float
    replications: int
    samples: int | None
    confidence: float
    executor: Executor | None

    def checked(self, dimension: int) -> "Plan":
        until, warmup = checks.positive("until", self.until), checks.non_negative("warmup", self.warmup)
        if warmup >= until:
            raise InputError(f"warmup must end before until, but {warmup:g} is not below {until:g}.")
        replications = checks.integer("replications", self.replications, least=1)
        affordable = min(_SAMPLES, max(_FEWEST_SAMPLES, _MOST_NUMBERS // (replications * dimension)))
        return dataclasses.replace(
            self,
            until=until,
            seed=checks.integer("seed", self.seed),
            warmup=warmup,
            replications=replications,
            samples=affordable if self.samples is None else checks.integer("samples", self.samples, least=2),
            confidence=checked_confidence(self.confidence),
        )


def simulate(runner: Runner, size: int, coordinates: Coordinates, plan: Plan) -> Simulation:
    """Run `runner` as planned. Any coordinates that it has beyond `coordinates` are dropped."""
    plan = plan.checked(coordinates.dimension)
    times = np.linspace(0, plan.until, plan.samples or 0)
    edges = np.linspace(plan.warmup, plan.until, (_SLICES if plan.replications == 1 else 1) + 1)
    replicate = functools.partial(_replicate, runner, times, edges, plan.seed)
    if plan.replications == 1 and plan.executor is None:
        traces = [replicate(0)]  # with a progress bar of its own
    else:
        numbers = range(plan.replications)
        traces = parallel_map(replicate, numbers, executor=plan.executor, description="Simulating")
    kept = coordinates.dimension
    paths = np.stack([trace.states[:, :kept] for trace in traces]).reshape(-1, len(times), *coordinates.shape)
    averages = np.concatenate([trace.areas[:, :kept] for trace in traces]) / (edges[1] - edges[0])
    coordinates.check_truncation(averages.mean(axis=0))
    events = sum(trace.events for trace in traces)
    return Simulation(size, times, paths, events, plan.warmup, plan.confidence, averages, coordinates)


def _replicate(runner: Runner, times: Floats, edges: Floats, seed: int, number: int) -> Trace:
    """The states at `times`, and the areas between `edges`."""
    marks = np.union1d(times, edges)
    with progress("Simulating", marks[-1]) as advance:
        states, areas, events = runner(marks, np.random.SeedSequence(seed, spawn_key=(number,)), advance)
    firsts = np.searchsorted(marks, edges[:-1]) + 1
    return Trace(states[np.searchsorted(marks, times)], np.add.reduceat(areas, firsts), events)
