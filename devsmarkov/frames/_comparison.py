"""The difference between two systems, from replications paired by their random numbers."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from devsmarkov._results import Summary, Table, counted
from devsmarkov.frames._estimates import Estimate, percent, plus_minus
from devsmarkov.frames._replications import Replications, doubt_notes, failure_notes
from devsmarkov.kernel import InputError


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class Comparison(Replications):
    """Replications whose samples are those of `first` minus those of `second`, pair by pair."""

    first: Replications
    second: Replications

    def differs(self, name: str) -> bool:
        """Whether the interval of the difference leaves out zero."""
        return not self.estimate(name).covers(0.0)

    def variance_reduction(self, name: str) -> float:
        """How many times more replications the same precision would take without common random numbers."""
        paired, *apart = (each.estimate(name, self.confidence) for each in (self, self.first, self.second))
        if paired.half_width == 0:
            return math.inf if any(each.half_width for each in apart) else 1.0
        ratio = math.hypot(*(math.sqrt(each.count) * each.half_width for each in apart)) / paired.half_width
        return ratio * ratio / max(paired.count, 1)

    def summary(self) -> Summary:
        estimates = self._estimates()
        name, lead = next(iter(estimates.items()))
        sentence = (
            f"{name}, first minus second, is {plus_minus(lead)} with {percent(self.confidence)} confidence, "
            f"from {counted(len(self), 'pair')}."
        )
        columns = ["measure", "first", "second", "difference", "differs", "variance reduction"]
        table = Table("Paired differences", columns, [self._row(*item) for item in estimates.items()])
        return Summary(sentence, [table], failure_notes(self.failures) + doubt_notes(estimates))

    def _row(self, name: str, difference: Estimate) -> list[Any]:
        means = self.first.mean(name), self.second.mean(name)
        gain = self.variance_reduction(name)
        shown = None if math.isnan(gain) else float(f"{gain:.3g}")
        return [name, *means, plus_minus(difference), self.differs(name), shown]


def compare(first: Replications, second: Replications) -> Comparison:
    """Pair the replications of two studies that had the same `seed`, and estimate `first` minus `second`.

    Models of the same path draw the same numbers in both, so much of the noise cancels.
    """
    if not isinstance(first, Replications) or not isinstance(second, Replications):
        raise InputError("compare takes two results of replicate, or two points of a sweep.")
    _, left, right = np.intersect1d(first.seeds, second.seeds, return_indices=True)
    if len(left) == 0:
        raise InputError("The two have no replication in common. Run both with the same seed.")
    left, right = np.sort(left), right[np.argsort(left)]
    names = [name for name in first.samples if name in second.samples]
    names = [name for name in names if name not in first.axes and name not in second.axes]
    if not names:
        raise InputError("The two have no measure in common that is a number.")
    with np.errstate(invalid="ignore"):
        samples = {name: first.samples[name][left] - second.samples[name][right] for name in names}
    return Comparison(
        samples,
        numbers=tuple(first.numbers[k] for k in left),
        seeds=tuple(first.seeds[k] for k in left),
        parameters={},
        confidence=first.confidence,
        failures=first.failures + second.failures,
        _doubts={**second._doubts, **first._doubts},
        first=first,
        second=second,
    )
