"""Replications at many settings of the parameters."""

import itertools
from collections.abc import Iterable, Iterator, Mapping
from concurrent.futures import Executor
from dataclasses import dataclass
from numbers import Real
from typing import Any, TypeAlias

import numpy as np

from devsmarkov._plain import label
from devsmarkov._results import Summary, Table, counted
from devsmarkov.frames._estimates import (
    Estimate,
    Floats,
    checked_confidence,
    estimate_mean,
    percent,
    plus_minus,
)
from devsmarkov.frames._export import Exportable
from devsmarkov.frames._records import Failure
from devsmarkov.frames._replications import Replications, describe, doubt_notes, failure_notes
from devsmarkov.frames._runner import Build, Measure, Parameters, Request, Runner, checked_parameters
from devsmarkov.kernel import InputError, checks
from devsmarkov.kernel._files import PathLike

Settings: TypeAlias = Mapping[str, Iterable[Any]] | Iterable[Parameters]


@dataclass(frozen=True, repr=False, eq=False)
class Sweep(Exportable):
    """The `Replications` of each setting, in order. `varied` names the parameters that were swept."""

    points: tuple[Replications, ...]
    varied: tuple[str, ...]

    def __len__(self) -> int:
        return len(self.points)

    def __iter__(self) -> Iterator[Replications]:
        return iter(self.points)

    def __getitem__(self, index: int) -> Replications:
        return self.points[index]

    @property
    def failures(self) -> tuple[Failure, ...]:
        return tuple(failure for point in self.points for failure in point.failures)

    def at(self, /, **parameters: Any) -> Replications:
        """The replications of the one setting that has these values."""
        found = [
            point
            for point in self.points
            if all(
                name in point.parameters and _same(point.parameters[name], value)
                for name, value in parameters.items()
            )
        ]
        if len(found) != 1:
            raise InputError(
                f"{counted(len(found), 'setting')} of the sweep have {describe(parameters)}, not one."
            )
        return found[0]

    def mean(self, name: str) -> Floats:
        """The mean of a measure at each setting; NaN where every replication failed."""
        return np.array([estimate.mean for estimate in self._estimates(name)])

    def interval(self, name: str, confidence: float | None = None) -> tuple[Floats, ...]:
        """The low ends and the high ends of the intervals, each of which holds on its own."""
        return tuple(np.array([estimate.interval for estimate in self._estimates(name, confidence)]).T)

    def summary(self) -> Summary:
        total = counted(sum(map(len, self.points)), "replication")
        sentence = (
            f"{total} at {counted(len(self), 'setting')} of {', '.join(self.varied) or 'no parameter'}."
        )
        columns = {name: self._estimates(name) for name in self._names()}
        rows = [
            [
                *self._setting(point).values(),
                len(point),
                *(plus_minus(column[k]) for column in columns.values()),
            ]
            for k, point in enumerate(self.points)
        ]
        title = f"Means and {percent(self.points[0].confidence)} intervals"
        named = {
            f"{name} at {describe(self._setting(point))}": column[k]
            for name, column in columns.items()
            for k, point in enumerate(self.points)
        }
        table = Table(title, [*self.varied, "replications", *columns], rows)
        return Summary(sentence, [table], failure_notes(self.failures) + doubt_notes(named))

    def _names(self) -> list[str]:
        return list(dict.fromkeys(name for point in self for name in point.samples if name not in point.axes))

    def _setting(self, point: Replications) -> dict[str, Any]:
        values = {name: point.parameters.get(name) for name in self.varied}
        return {
            name: value if value is None or np.isscalar(value) else label(value)
            for name, value in values.items()
        }

    def _estimates(self, name: str, confidence: float | None = None) -> list[Estimate]:
        if any(name in point.axes for point in self):
            raise InputError(f"{name!r} is a curve: take it from one setting, as in sweep[0].mean({name!r}).")
        checks.one_of("The measure", name, self._names())
        return [
            point.estimate(name, confidence) if name in point.samples else estimate_mean([]) for point in self
        ]

    def _rows(self) -> list[dict[str, Any]]:
        return [row for point in self.points for row in point._rows()]

    def _fields(self) -> dict[str, Any]:
        return {"varied": self.varied, "points": [point._fields() for point in self.points]}


def sweep(
    build: Build,
    measure: Measure | None = None,
    *,
    over: Settings,
    until: float | None = None,
    replications: int = 30,
    seed: int = 0,
    executor: Executor | None = None,
    parameters: Parameters | None = None,
    confidence: float = 0.95,
    results: PathLike | None = None,
    force_resume: bool = False,
) -> Sweep:
    """`replicate` at each setting in `over`, with common random numbers and the fixed `parameters`.

    `over` is a dict of the values of each parameter, taken in every combination, or a list of settings.
    """
    count = checks.integer("replications", replications, least=1)
    confidence = checked_confidence(confidence)
    points, varied = expand(over, parameters)
    with Runner(build, measure, until, seed, executor) as runner:
        runner.start(points, results, force_resume, method="sweep")
        runner.run(Request(k, point, number) for number in range(count) for k, point in enumerate(points))
        return Sweep(
            tuple(runner.replications(k, point, confidence) for k, point in enumerate(points)), varied
        )


def expand(over: Settings, fixed: Parameters | None) -> tuple[list[Parameters], tuple[str, ...]]:
    """Every setting, with the fixed parameters added, and the names of the others."""
    if isinstance(over, Mapping):
        choices = [_values(f"over[{name!r}]", values) for name, values in over.items()]
        over = [dict(zip(over, values, strict=True)) for values in itertools.product(*choices)]
    settings = [checked_parameters("Each setting in over", setting) for setting in _values("over", over)]
    varied = tuple(dict.fromkeys(name for setting in settings for name in setting))
    return [{**checked_parameters("parameters", fixed), **setting} for setting in settings], varied


def _values(name: str, values: Any) -> list[Any]:
    if isinstance(values, str | bytes) or not isinstance(values, Iterable):
        raise InputError(f"{name} must be a list, not {values!r:.80}.")
    if isinstance(values, set | frozenset):
        values = sorted(values, key=None if all(isinstance(each, Real) for each in values) else label)
    listed = values.tolist() if isinstance(values, np.ndarray) and values.ndim == 1 else list(values)
    if not listed:
        raise InputError(f"{name} is empty.")
    return list(listed)


def _same(stored: Any, asked: Any) -> bool:
    """Equal, but for the rounding that parts a typed 0.3 from the one that `numpy.linspace` gave."""
    if isinstance(stored, float) and isinstance(asked, float | int):
        return stored == asked or abs(stored - asked) <= 1e-12 * abs(asked)
    return bool(np.array_equal(stored, asked))
