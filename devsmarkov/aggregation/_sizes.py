"""Choosing the number of groups: the divergence at each number, and the smallest that is good enough."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from devsmarkov._progress import progress
from devsmarkov._results import Result, Summary, Table
from devsmarkov.aggregation._aggregate import Request, warned
from devsmarkov.aggregation._labels import labels_of
from devsmarkov.aggregation._result import Aggregation, assess
from devsmarkov.chains import Chain
from devsmarkov.chains._arrays import Floats, Indices
from devsmarkov.kernel import InputError, checks

_DEFAULT_SIZES = 12
_ROUNDING = 1e-12
_SCANNED = 16  # sizes that are tried one by one when the figure need not improve with the size


@dataclass(frozen=True, repr=False, eq=False)
class DivergenceCurve(Result):
    """An aggregation for each number of groups, in rising order."""

    results: tuple[Aggregation, ...]

    @property
    def sizes(self) -> Indices:
        """The numbers of groups."""
        return np.array([result.labels.max() + 1 for result in self.results])

    @property
    def divergences(self) -> Floats:
        """The divergence at each of `sizes`."""
        return np.array([result.divergence for result in self.results])

    @property
    def suggested(self) -> int:
        """The number after which more groups stop paying.

        Splitting all groups evenly gains at most log 2, so gains in information are taken per log of the
        number of groups. The suggestion is where that rate drops by the largest factor.
        """
        sizes, lost = self.sizes, np.array([result.kl for result in self.results])
        if len(sizes) < 3 or lost[0] <= lost.min():
            return int(sizes[lost.argmin()])
        rates = np.maximum(-np.diff(lost) / np.diff(np.log(sizes)), 0)
        rates += 0.05 * rates.max()  # or a ratio of two negligible rates could win
        return int(sizes[1 + (rates[:-1] / rates[1:]).argmax()])

    def at(self, groups: int) -> Aggregation:
        """The aggregation into so many groups."""
        sizes: list[int] = self.sizes.tolist()
        return self.results[sizes.index(checks.one_of("groups", groups, sizes))]

    def summary(self) -> Summary:
        """The suggestion, and the figures at each number of groups."""
        best, last = self.at(self.suggested), self.results[-1]
        sentence = (
            f"Suggested number of groups: {self.suggested:,}, with {best.objective} divergence "
            f"{best.divergence:.7g} and {best.information_kept:.1%} of the information kept."
        )
        columns = ["groups", "divergence", "information kept", "epsilon", "proved optimal"]
        rows = [
            (size, result.divergence, result.information_kept, result.epsilon, result.proved_optimal)
            for size, result in zip(self.sizes, self.results, strict=True)
        ]
        notes = [f"The curve was cut short ({last.stopped})."] if last.stopped else []
        return Summary(sentence, [Table("Divergence by number of groups", columns, rows)], notes)


def divergence_curve(
    chain: Chain, groups: int | Iterable[int] | None = None, **options: Any
) -> DivergenceCurve:
    """Aggregate into each of the numbers in `groups`, or every number up to it; by default the first twelve.

    `options` are those of `aggregate`. A time limit is for the whole curve, which then ends early.
    """
    request = _request(chain, options)
    if not isinstance(groups, Iterable):
        fewest = request.fewest_groups
        most = (
            min(fewest + _DEFAULT_SIZES - 1, request.pins.units) if groups is None else request.check(groups)
        )
        groups = range(fewest, most + 1)
    sizes = sorted({request.check(size) for size in groups})
    if not sizes:
        raise InputError("groups must hold at least one number of groups.")
    results: list[Aggregation] = []
    with request.running(), progress("Aggregating", len(sizes)) as advance:
        for size in sizes:
            results.append(request.solve(size, results[-1] if results else None))
            advance(1)
            if results[-1].stopped:
                break
    warned(results[-1])
    return DivergenceCurve(tuple(results))


def smallest(
    chain: Chain,
    *,
    divergence: float | None = None,
    information_kept: float | None = None,
    epsilon: float | None = None,
    **options: Any,
) -> Aggregation:
    """The aggregation with the fewest groups found that meets every target given.

    `divergence` and `epsilon` are upper limits, and `information_kept` is a share to reach. One group is
    always exactly lumpable, so it is not offered for epsilon or the `lumpability` objective. `options` are
    those of `aggregate`.
    """
    targets = _Targets.checked(divergence, information_kept, epsilon)
    request = _request(chain, options)
    steady = epsilon is None and request.objective == "kl"  # whether more groups always do better
    most = request.pins.units
    size = min(max(request.fewest_groups, 1 if steady else 2), most)
    failed: Aggregation | None = None
    met: Aggregation | None = None
    below, above = size - 1, most + 1
    with request.running(), progress("Aggregating") as advance:
        while below + 1 < above and not (request.watch.expired() and (met or failed)):
            result = targets.choice(request.solve(size, failed), request)
            advance(1)
            if targets.are_met(result):
                met, above = result, size
            else:
                failed, below = result, size
            onward = size + 1 if not steady and size < _SCANNED else 2 * size
            size = (below + above) // 2 if met else min(onward, most)
    if met is None:
        cause = f"before the {request.watch.stopped}" if request.watch.stopped else "with these pins"
        raise InputError(
            f"No partition was found that meets the target {cause}; the largest tried had {below:,} groups."
        )
    return warned(replace(met, stopped=request.watch.stopped))


def _request(chain: Chain, options: dict[str, Any]) -> Request:
    for name in options:
        checks.one_of("An option", name, [field.name for field in fields(Request)[1:]])
    return Request(chain, **options)


@dataclass(frozen=True)
class _Targets:
    divergence: float
    information_kept: float
    epsilon: float

    @classmethod
    def checked(cls, divergence: Any, information_kept: Any, epsilon: Any) -> "_Targets":
        if divergence is None and information_kept is None and epsilon is None:
            raise InputError("Give a target: divergence, information_kept or epsilon.")
        share = 0.0 if information_kept is None else checks.non_negative("information_kept", information_kept)
        if share > 1:
            raise InputError(f"information_kept is a share from 0 to 1, not {share:g}.")
        return cls(
            math.inf if divergence is None else checks.non_negative("divergence", divergence),
            share,
            math.inf if epsilon is None else checks.non_negative("epsilon", epsilon),
        )

    def are_met(self, result: Aggregation) -> bool:
        return (
            result.divergence <= self.divergence + _ROUNDING
            and result.information_kept >= self.information_kept - _ROUNDING
            and result.epsilon <= self.epsilon + _ROUNDING
        )

    def choice(self, result: Aggregation, request: Request) -> Aggregation:
        """`result`, or the exact lumping of its size if only that meets the targets."""
        if result.exact_lumping is None or self.are_met(result):
            return result
        labels = labels_of(request.chain, result.exact_lumping)
        lumping = assess(request.flow, labels, request.objective, method="lump")
        return lumping if self.are_met(lumping) else result
