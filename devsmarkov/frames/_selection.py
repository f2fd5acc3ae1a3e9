"""Ranking and selection: the best of several candidates, with a stated probability of being right."""

import math
from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from devsmarkov._results import Summary
from devsmarkov.frames._estimates import Floats, checked_confidence, percent
from devsmarkov.frames._replications import Replications, describe
from devsmarkov.frames._runner import Build, Measure, Parameters, Request, Runner, checked_objective
from devsmarkov.frames._sweep import Settings, Sweep, expand
from devsmarkov.kernel import InputError, checks, warn
from devsmarkov.kernel._files import PathLike

# Replications come in rounds, so that there is work for many cores. The race still takes them one by one.
_ROUND_SHARE, _LEAST_ROUND = 0.25, 8


@dataclass(frozen=True, repr=False, eq=False)
class Selection(Sweep):
    """The candidates' replications, and the `index` of the one selected.

    If `guaranteed`, a best that leads by `indifference` is selected with probability at least `confidence`.
    """

    index: int
    objective: str
    indifference: float
    confidence: float
    guaranteed: bool

    @property
    def best(self) -> Replications:
        return self.points[self.index]

    @property
    def parameters(self) -> Mapping[str, Any]:
        return self.best.parameters

    def summary(self) -> Summary:
        sweep = super().summary()
        winner = f"{describe(self._setting(self.best))} has the best {self.objective}"
        if self.guaranteed:
            sentence = (
                f"{winner} with probability {percent(self.confidence)}, "
                f"unless the best two are within {self.indifference:g} of each other."
            )
        else:
            sentence = f"{winner} so far, with no guarantee: the limit came first, or replications failed."
        note = "A candidate is dropped as soon as it falls behind, so the poor ones have few replications."
        return Summary(sentence, sweep.tables, [*sweep.notes, note])

    def _fields(self) -> dict[str, Any]:
        own = ("parameters", "index", "objective", "indifference", "confidence", "guaranteed")
        return {name: getattr(self, name) for name in own} | super()._fields()


def select_best(
    build: Build,
    measure: Measure | None = None,
    *,
    over: Settings,
    minimize: str | None = None,
    maximize: str | None = None,
    indifference: float,
    until: float | None = None,
    replications: int = 20,
    seed: int = 0,
    executor: Executor | None = None,
    parameters: Parameters | None = None,
    confidence: float = 0.95,
    limit: int = 100_000,
    results: PathLike | None = None,
    force_resume: bool = False,
) -> Selection:
    """Find the setting in `over` with the least or greatest mean of a measure.

    It is Kim and Nelson's procedure ("A fully sequential procedure for indifference-zone selection in
    simulation", 2001), under common random numbers. Each candidate gets `replications`, and those still in
    the race get more, up to `limit` each. A gap below `indifference` is taken not to matter, and an
    infinite cost rules a candidate out.
    """
    objective, sign = checked_objective(minimize, maximize)
    indifference, confidence = checks.positive("indifference", indifference), checked_confidence(confidence)
    count = checks.integer("replications", replications, least=2)
    limit = checks.integer("limit", limit, least=count)
    points, varied = expand(over, parameters)
    if len(points) > 1 and confidence <= 1 / len(points):
        raise InputError(f"confidence must be above {1 / len(points):.3g}, which a blind guess gives.")
    with Runner(build, measure, until, seed, executor) as runner:
        runner.start(points, results, force_resume, method="select_best")

        def costs(rivals: Sequence[int], numbers: range) -> Floats:
            """A row for each replication and a column for each rival, in units of `indifference`."""
            runner.run(Request(k, points[k], number) for number in numbers for k in rivals)
            table = [[runner.value(k, number, objective) for k in rivals] for number in numbers]
            scaled: Floats = sign * np.array(table) / indifference
            return scaled

        first = costs(range(len(points)), range(count))
        # A candidate with an infinite cost has lost, and one that never has a value cannot race.
        lost = np.isposinf(first).any(axis=0)
        rivals = np.flatnonzero(~lost & np.isfinite(first).any(axis=0))
        whole = bool(np.isfinite(first[:, ~lost]).all())
        first = _complete_rows(first[:, rivals])
        if len(first) < 2 or len(rivals) == 0:
            raise runner.error(f"Too few replications gave a finite {objective!r} for every candidate.")
        race = Race(first, confidence)
        while len(race.rivals) > 1 and count < limit:
            numbers = range(count, min(count + max(_LEAST_ROUND, math.ceil(_ROUND_SHARE * count)), limit))
            table = _complete_rows(costs(rivals[race.rivals].tolist(), numbers))
            race.extend(table)
            count, whole = numbers.stop, whole and len(table) == len(numbers)
        if len(race.rivals) > 1:
            warn(f"{len(race.rivals)} candidates are left at the limit. Raise limit or indifference.")
        tried = tuple(runner.replications(k, point, confidence) for k, point in enumerate(points))
        guaranteed = whole and len(race.rivals) == 1
        index = int(rivals[race.leader()])
        return Selection(tried, varied, index, objective, indifference, confidence, guaranteed)


def _complete_rows(table: Floats) -> Floats:
    return table[np.isfinite(table).all(axis=1), :]


class Race:
    """Drops a candidate when its total cost exceeds another's by more than a margin that shrinks to zero.

    Costs are in units of the indifference.
    """

    def __init__(self, first: Floats, confidence: float) -> None:
        self._count, candidates = first.shape
        self.rivals: NDArray[np.intp] = np.arange(candidates)
        self._totals = first.sum(axis=0)
        risk = 2 * (1 - confidence) / max(candidates - 1, 1)
        h_squared = (self._count - 1) * (risk ** (-2 / (self._count - 1)) - 1)
        variances = np.array([(first - column[:, None]).var(axis=0, ddof=1) for column in first.T])
        self._margins = h_squared * variances / 2
        self._screen()

    def extend(self, table: Floats) -> None:
        """Take rows of costs, with a column for each of `rivals`."""
        columns = self.rivals
        for row in table:
            self._totals[columns] += row
            self._count += 1
            self._screen()

    def leader(self) -> int:
        return int(self.rivals[self._totals[self.rivals].argmin()])

    def _screen(self) -> None:
        totals = self._totals[self.rivals]
        margins = self._margins[np.ix_(self.rivals, self.rivals)] - self._count / 2
        gaps = totals[:, None] - totals
        # With no margin left, a tie goes to the earlier candidate.
        behind = (gaps > np.maximum(margins, 0)) | np.tril((gaps == 0) & (margins <= 0), -1)
        self.rivals = self.rivals[~behind.any(axis=1)]
