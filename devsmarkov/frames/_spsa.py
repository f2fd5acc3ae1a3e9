"""Optimizing continuous parameters by simultaneous perturbation stochastic approximation."""

import math
from collections.abc import Mapping
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import Any

import numpy as np

from devsmarkov._progress import progress
from devsmarkov._results import Summary, Table
from devsmarkov.frames._estimates import Floats, checked_confidence, estimate_mean, percent, plus_minus
from devsmarkov.frames._export import Exportable
from devsmarkov.frames._records import Failure
from devsmarkov.frames._replications import Replications, count_of, describe, doubt_notes, failure_notes
from devsmarkov.frames._runner import (
    Build,
    Measure,
    Parameters,
    Request,
    Runner,
    checked_objective,
    checked_parameters,
)
from devsmarkov.kernel import InputError, checks
from devsmarkov.kernel._files import PathLike

# Spall's exponents for the decay of the step and of the perturbation.
_STEP_DECAY, _PERTURBATION_DECAY = 0.602, 0.101
# Slopes are divided by their recent size, so the gains suit a cost in any unit; one outlier is cut short.
_MEMORY, _LONGEST_SLOPE = 0.9, 3.0


@dataclass(frozen=True, repr=False, eq=False)
class Optimum(Exportable):
    """The `parameters` found, and fresh replications of them, `best`, which the search has not biased.

    `path[name]` and `values` hold each iteration's parameter and objective. `settled` is false if the
    slope in the second half of the search still pointed clearly one way.
    """

    best: Replications
    objective: str
    path: Mapping[str, Floats]
    values: Floats
    settled: bool
    failures: tuple[Failure, ...]

    @property
    def parameters(self) -> Mapping[str, Any]:
        return self.best.parameters

    def summary(self) -> Summary:
        found, estimate = (
            {name: self.parameters[name] for name in self.path},
            self.best.estimate(self.objective),
        )
        sentence = (
            f"After {count_of(len(self.values), 'iteration')}, {describe(found)}, where {self.objective} "
            f"is {plus_minus(estimate)} with {percent(estimate.confidence)} confidence."
        )
        rows = [(name, path[0], found[name]) for name, path in self.path.items()]
        notes = failure_notes(self.failures) + doubt_notes({self.objective: estimate})
        if not self.settled:
            notes.append("The search had not settled. Give it more iterations, or start from this answer.")
        return Summary(sentence, [Table("Parameters", ["parameter", "start", "found"], rows)], notes)

    def _rows(self) -> list[dict[str, Any]]:
        return self.best._rows()

    def _fields(self) -> dict[str, Any]:
        own = {name: getattr(self, name) for name in ("objective", "path", "values", "settled")}
        return self.best._fields() | own | {"failures": [vars(failure) for failure in self.failures]}


def spsa(
    build: Build,
    measure: Measure | None = None,
    *,
    bounds: Mapping[str, tuple[float, float]],
    start: Mapping[str, float] | None = None,
    minimize: str | None = None,
    maximize: str | None = None,
    iterations: int = 200,
    pairs: int = 1,
    step: float = 0.05,
    perturbation: float = 0.02,
    until: float | None = None,
    replications: int = 30,
    seed: int = 0,
    executor: Executor | None = None,
    parameters: Parameters | None = None,
    confidence: float = 0.95,
    results: PathLike | None = None,
    force_resume: bool = False,
) -> Optimum:
    """Find a local optimum of a measure's mean, with each parameter within its `bounds`.

    It is Spall's method ("Multivariate stochastic approximation using a simultaneous perturbation gradient
    approximation", 1992). An iteration takes `pairs` pairs of runs, however many parameters there are, and a
    pair shares its random numbers. `step` and `perturbation` are the first sizes, as shares of each range;
    `start` is by default the middle. The answer is the mean of the second half of the path, and gets
    `replications` of its own.
    """
    objective, sign = checked_objective(minimize, maximize)
    box, fixed = _Box(bounds), checked_parameters("parameters", parameters)
    iterations, pairs = (
        checks.integer("iterations", iterations, least=2),
        checks.integer("pairs", pairs, least=1),
    )
    count, confidence = checks.integer("replications", replications, least=1), checked_confidence(confidence)
    descent = Descent(box.place(checked_parameters("start", start)), step, perturbation, iterations)
    with Runner(build, measure, until, seed, executor) as runner, progress("SPSA", iterations) as advance:
        design = {"bounds": box.bounds, "iterations": iterations, "pairs": pairs, "goal": [objective, sign]}
        first = {**fixed, **box.setting(descent.place)}
        runner.start([first], results, force_resume, method="spsa", gains=descent.gains, **design)
        rng, values = np.random.default_rng(runner.seed), []
        for iteration in range(iterations):
            probes = descent.probes(np.where(rng.random((pairs, len(box.bounds))) < 0.5, -1.0, 1.0))
            # Point 0 is the answer's. Its seeds count up from 0, and the search's count down.
            requests = [
                Request(index, {**fixed, **box.setting(place)}, -((index + 1) // 2))
                for index, place in enumerate(probes.reshape(2 * pairs, -1), 1 + 2 * pairs * iteration)
            ]
            runner.run(requests)
            found = np.array([runner.value(point, number, objective) for point, _, number in requests])
            descent.move(probes, sign * found.reshape(pairs, 2))
            values.append(estimate_mean(found).mean)
            advance(1)
        if len(descent.slopes) < iterations / 2:
            raise runner.error(f"Most iterations gave no finite {objective!r}.")
        setting = {**fixed, **box.setting(descent.answer())}
        runner.run(Request(0, setting, number) for number in range(count))
        best = runner.replications(0, setting, confidence)
        if not best:
            raise runner.error(f"Every replication of the answer, {describe(setting)}, failed.")
        path = {name: np.array([box.setting(place)[name] for place in descent.path]) for name in box.bounds}
        return Optimum(best, objective, path, np.array(values), descent.settled(), runner.failures())


class Descent:
    """The search itself, in the unit cube."""

    def __init__(self, place: Floats, step: float, perturbation: float, iterations: int) -> None:
        self.gains = checks.positive("step", step), checks.positive("perturbation", perturbation)
        if max(self.gains) > 0.5:
            raise InputError("step and perturbation are shares of each range, and must be at most 0.5.")
        self.place = place
        self.path: list[Floats] = []
        self.slopes: list[Floats] = []
        self._delay = 1 + iterations / 10
        self._size = 0.0

    def probes(self, signs: Floats) -> Floats:
        """Two opposite places for each row of `signs`, moved inward if they would leave the cube."""
        reach = self.gains[1] / (len(self.path) + 1) ** _PERTURBATION_DECAY
        centre = np.clip(self.place, reach, 1 - reach)
        return np.stack([centre + reach * signs, centre - reach * signs], axis=1)

    def move(self, probes: Floats, costs: Floats) -> None:
        gain = self.gains[0] * (self._delay / (self._delay + len(self.path))) ** _STEP_DECAY
        self.path.append(self.place)
        usable = np.isfinite(costs).all(axis=1)
        if not usable.any():
            return
        probes, costs = probes[usable], costs[usable]
        slope = ((costs[:, :1] - costs[:, 1:]) / (probes[:, 0] - probes[:, 1])).mean(axis=0)
        self.slopes.append(slope)
        size = math.hypot(*slope) / math.sqrt(len(slope))
        # Dividing by the size of earlier slopes, not of this one, leaves the direction unbiased.
        scale = max(self._size or size, size / _LONGEST_SLOPE)
        if scale > 0:
            self.place = np.clip(self.place - gain * slope / scale, 0, 1)
        self._size = math.sqrt(_MEMORY * (self._size or size) ** 2 + (1 - _MEMORY) * size**2)

    def answer(self) -> Floats:
        """Polyak and Ruppert's average."""
        answer: Floats = np.mean(self.path[len(self.path) // 2 :], axis=0)
        return answer

    def settled(self) -> bool:
        """Whether each parameter's late slopes average to zero, or press it against a bound."""
        slopes = np.array(self.slopes[len(self.slopes) // 2 :]).T
        for place, late in zip(self.answer(), slopes, strict=True):
            slope = estimate_mean(late, confidence=0.99)
            if not slope.covers(0) and (place if slope.mean > 0 else 1 - place) > self.gains[0]:
                return False
        return True


class _Box:
    """Converts between the parameters and the unit cube."""

    def __init__(self, bounds: Mapping[str, tuple[float, float]]) -> None:
        self.bounds: dict[str, tuple[float, float]] = {}
        for name, ends in checked_parameters("bounds", bounds).items():
            numbers = [checks.number(f"bounds[{name!r}]", end) for end in np.ravel(ends).tolist()]
            if len(numbers) != 2 or numbers[0] >= numbers[1]:
                raise InputError(f"bounds[{name!r}] must be (low, high) with low below high, not {ends!r}.")
            self.bounds[name] = numbers[0], numbers[1]
        if not self.bounds:
            raise InputError("bounds names no parameter.")

    def place(self, start: Mapping[str, float]) -> Floats:
        place = dict.fromkeys(self.bounds, 0.5)
        for name, value in start.items():
            low, high = self.bounds[checks.one_of("A name in start", name, self.bounds)]
            place[name] = (checks.number(f"start[{name!r}]", value) - low) / (high - low)
            if not 0 <= place[name] <= 1:
                raise InputError(f"start[{name!r}] is {value}, outside its bounds ({low:g}, {high:g}).")
        return np.array(list(place.values()))

    def setting(self, place: Floats) -> dict[str, float]:
        return {
            name: min(low + share * (high - low), high)
            for share, (name, (low, high)) in zip(place.tolist(), self.bounds.items(), strict=True)
        }
