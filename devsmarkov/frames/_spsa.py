"""Optimizing continuous parameters by simultaneous perturbation stochastic approximation."""

from collections.abc import Mapping
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import Any

import numpy as np

from devsmarkov._progress import progress
from devsmarkov._results import Summary, Table, counted
from devsmarkov.frames._descent import Descent
from devsmarkov.frames._estimates import Floats, checked_confidence, estimate_mean, percent, plus_minus
from devsmarkov.frames._export import Exportable
from devsmarkov.frames._records import Failure
from devsmarkov.frames._replications import Replications, describe, doubt_notes, failure_notes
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


@dataclass(frozen=True, repr=False, eq=False)
class Optimum(Exportable):
    """The `parameters` found, and fresh replications of them, `best`, which the search has not biased.

    `path[name]` and `values` hold each iteration's parameter and objective. `settled` is false if the
    slope in the second half of the search still pointed clearly one way. The last runs lay
    `resolution[name]` to either side of the path, so finer detail of the objective was not seen.
    """

    best: Replications
    objective: str
    path: Mapping[str, Floats]
    values: Floats
    settled: bool
    resolution: Mapping[str, float]
    failures: tuple[Failure, ...]

    @property
    def parameters(self) -> Mapping[str, Any]:
        return self.best.parameters

    def summary(self) -> Summary:
        found = {name: self.parameters[name] for name in self.path}
        estimate = self.best.estimate(self.objective)
        sentence = (
            f"After {counted(len(self.values), 'iteration')}, {describe(found)}, where {self.objective} "
            f"is {plus_minus(estimate)} with {percent(estimate.confidence)} confidence."
        )
        rows = [
            (name, path[0], found[name], float(f"{self.resolution[name]:.2g}"))
            for name, path in self.path.items()
        ]
        notes = failure_notes(self.failures) + doubt_notes({self.objective: estimate})
        if not self.settled:
            notes.append("The search had not settled. Give it more iterations, or start from this answer.")
        table = Table("Parameters", ["parameter", "start", "found", "resolution"], rows)
        return Summary(sentence, [table], notes)

    def _rows(self) -> list[dict[str, Any]]:
        return self.best._rows()

    def _fields(self) -> dict[str, Any]:
        own = {name: getattr(self, name) for name in ("objective", "path", "values", "settled", "resolution")}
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
    iterations = checks.integer("iterations", iterations, least=2)
    pairs = checks.integer("pairs", pairs, least=1)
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
        if not np.any(descent.slopes):
            raise runner.error(
                f"The two runs of a pair never differed in {objective!r}, so there is no slope to follow. "
                "Raise perturbation or, for whole numbers, use select_best."
            )
        setting = {**fixed, **box.setting(descent.answer())}
        runner.run(Request(0, setting, number) for number in range(count))
        best = runner.replications(0, setting, confidence)
        if not best:
            raise runner.error(f"Every replication of the answer, {describe(setting)}, failed.")
        path = {name: np.array([box.setting(place)[name] for place in descent.path]) for name in box.bounds}
        reach = {name: descent.reach * (high - low) for name, (low, high) in box.bounds.items()}
        return Optimum(best, objective, path, np.array(values), descent.settled(), reach, runner.failures())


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
