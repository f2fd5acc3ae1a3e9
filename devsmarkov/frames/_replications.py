"""The samples of independent replications, and the estimates made from them."""

import dataclasses
import functools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from devsmarkov._plain import label
from devsmarkov._results import Summary, Table, counted
from devsmarkov.frames._estimates import (
    Estimate,
    Floats,
    checked_confidence,
    column_means,
    estimate_mean,
    percent,
    plus_minus,
)
from devsmarkov.frames._export import Exportable
from devsmarkov.frames._records import Curve, Failure, Record
from devsmarkov.kernel import InputError, checks

_MOST_NOTES = 5
_DRIFT_CONFIDENCE = 0.995


@dataclass(frozen=True, repr=False, eq=False)
class Replications(Exportable):
    """`samples[name][k]` is a measure of replication `numbers[k]`, whose simulator had `seeds[k]`.

    A measure that is a curve has a row for each replication, and a column for each point of `axes[name]`.
    """

    samples: Mapping[str, Floats]
    numbers: tuple[int, ...]
    seeds: tuple[int, ...]
    parameters: Mapping[str, Any]
    confidence: float
    failures: tuple[Failure, ...] = ()
    axes: Mapping[str, Floats] = field(default_factory=dict)
    _axis_labels: Mapping[str, str] = field(default_factory=dict)
    _doubts: Mapping[str, str] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.seeds)

    def mean(self, name: str) -> Any:
        """The mean of a measure over the replications: a float, or an array for a curve."""
        if name in self.axes:
            return column_means(self.samples[name], self.confidence)[0]
        return self.estimate(name).mean

    def interval(self, name: str, confidence: float | None = None) -> tuple[Any, Any]:
        """The ends of the confidence interval of that mean. For a curve they hold point by point."""
        if name in self.axes:
            means, half_widths = column_means(self.samples[name], self._level(confidence))
            centres = np.where(np.isinf(half_widths), 0, means)
            return centres - half_widths, centres + half_widths
        return self.estimate(name, confidence).interval

    def estimate(self, name: str, confidence: float | None = None) -> Estimate:
        """The mean of a measure with its half-width, and any reason to doubt them."""
        checks.one_of("The measure", name, self.samples)
        if name in self.axes:
            raise InputError(f"{name!r} is a curve, not a number: use mean and interval, which give arrays.")
        estimate = estimate_mean(self.samples[name], confidence=self._level(confidence))
        return dataclasses.replace(estimate, doubt=self._doubts.get(name, estimate.doubt))

    def summary(self) -> Summary:
        estimates = self._estimates()
        setting = f" with {describe(self.parameters)}" if self.parameters else ""
        sentence = f"{counted(len(self), 'replication')}{setting}"
        if estimates and len(self) > 1:
            name, first = next(iter(estimates.items()))
            sentence += f": {name} is {plus_minus(first)} with {percent(self.confidence)} confidence"
        rows = [(name, each.mean, each.half_width, *each.interval) for name, each in estimates.items()]
        title = f"Means and {percent(self.confidence)} intervals"
        tables = [Table(title, ["measure", "mean", "half-width", "low", "high"], rows)] if rows else []
        tables += [self._curve_table(name) for name in self.axes]
        return Summary(f"{sentence}.", tables, failure_notes(self.failures) + doubt_notes(estimates))

    def _level(self, confidence: float | None) -> float:
        return self.confidence if confidence is None else checked_confidence(confidence)

    def _estimates(self) -> dict[str, Estimate]:
        return {name: self.estimate(name) for name in self.samples if name not in self.axes}

    def _curve_table(self, name: str) -> Table:
        axis = self.axes[name]
        step = 1 if len(axis) <= 12 else math.ceil((len(axis) - 1) / 10)
        points = zip(axis[::step], *column_means(self.samples[name][:, ::step], self.confidence), strict=True)
        title = name if step == 1 else f"{name}, at some of its {len(axis):,} points"
        columns = [self._axis_labels[name], "mean", "half-width"]
        return Table(title, columns, points)

    def _rows(self) -> list[dict[str, Any]]:
        columns: dict[str, Sequence[Any]] = {"replication": self.numbers, "seed": self.seeds}
        named = [(name, [value] * len(self)) for name, value in self.parameters.items()]
        for name, samples in self.samples.items():
            points = [f"{name}[{x:.12g}]" for x in self.axes[name]] if name in self.axes else [name]
            named += zip(points, np.atleast_2d(samples.T).tolist(), strict=True)
        for name, column in named:
            while name in columns:
                name += "_"
            columns[name] = column
        return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]

    def _fields(self) -> dict[str, Any]:
        measures: dict[str, dict[str, Any]] = {
            name: {"mean": each.mean, "interval": each.interval, "doubt": each.doubt}
            for name, each in self._estimates().items()
        }
        for name, axis in self.axes.items():
            measures[name] = {"mean": self.mean(name), "interval": self.interval(name), "axis": axis}
        return {
            "replications": len(self),
            "parameters": self.parameters,
            "confidence": self.confidence,
            "measures": measures,
            "samples": self.samples,
            "seeds": self.seeds,
            "failures": [vars(failure) for failure in self.failures],
        }


def gather(
    runs: Mapping[int, tuple[int, Record | Failure]], parameters: Mapping[str, Any], confidence: float
) -> Replications:
    """Line up the records of one setting, given with their seeds by replication number."""
    ordered = [(number, *runs[number]) for number in sorted(runs)]
    kept = [(number, seed, run) for number, seed, run in ordered if isinstance(run, Record)]
    records = [record for _, _, record in kept]
    samples, axes, labels, doubts = {}, {}, {}, {}
    for name in dict.fromkeys(name for record in records for name in record.measures):
        values = [record.measures.get(name, math.nan) for record in records]
        curves = [value for value in values if isinstance(value, Curve)]
        if curves:
            axes[name], samples[name] = _aligned(name, values, curves)
            labels[name] = curves[0].label
        else:
            samples[name] = np.array(values)
            if _is_drifting([record.drifts[name] for record in records if name in record.drifts]):
                doubts[name] = (
                    "the runs start far from how they go on, so the interval is for runs of this length; "
                    "for the steady state they are too short, or need a longer warmup"
                )
    numbers, seeds = tuple(run[0] for run in kept), tuple(run[1] for run in kept)
    failures = tuple(run for _, _, run in ordered if isinstance(run, Failure))
    return Replications(samples, numbers, seeds, parameters, confidence, failures, axes, labels, doubts)


def describe(parameters: Mapping[str, Any]) -> str:
    """A setting as it would be typed."""
    return ", ".join(
        f"{name}={value:.7g}" if isinstance(value, float) else f"{name}={label(value)}"
        for name, value in parameters.items()
    )


def failure_notes(failures: Sequence[Failure]) -> list[str]:
    notes = [str(failure) for failure in failures[:_MOST_NOTES]]
    if failures:
        notes.append(
            f"The estimates leave out {counted(len(failures), 'failed replication')}, which may bias them."
        )
    return notes


def doubt_notes(estimates: Mapping[str, Estimate]) -> list[str]:
    """A note for each doubt, naming the measures that share it."""
    names: dict[str, list[str]] = {}
    for name, estimate in estimates.items():
        if estimate.doubt:
            names.setdefault(estimate.doubt, []).append(name)
    return [
        f"In doubt ({'; '.join(group[:_MOST_NOTES])}{'; ...' * (len(group) > _MOST_NOTES)}): {doubt}."
        for doubt, group in names.items()
    ]


def _aligned(name: str, values: Sequence[float | Curve], curves: Sequence[Curve]) -> tuple[Floats, Floats]:
    """The points that all curves share. Later ones would be averages over only the runs that lasted."""
    axis = functools.reduce(
        lambda a, b: a if np.array_equal(a, b) else np.intersect1d(a, b), [curve.axis for curve in curves]
    )
    table = np.full((len(values), len(axis)), math.nan)
    for row, value in zip(table, values, strict=True):
        if isinstance(value, Curve):
            row[:] = value.values[np.searchsorted(value.axis, axis)]
        elif not math.isnan(value):
            raise InputError(
                f"The measure {name!r} is a number in some replications and a sequence in others."
            )
    return axis, table


def _is_drifting(drifts: Sequence[float]) -> bool:
    return len(drifts) > 1 and not estimate_mean(drifts, confidence=_DRIFT_CONFIDENCE).covers(0.0)
