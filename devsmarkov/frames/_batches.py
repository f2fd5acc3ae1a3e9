"""The steady-state mean of one long run, by batch means, and the end of its warm-up, by MSER."""

import dataclasses
import math
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from devsmarkov.frames._estimates import Estimate, Floats, as_series, estimate_mean, unit_of
from devsmarkov.kernel import InputError, checks, warn

# Correlation between a few long batches cannot be measured, so it is measured between their eighths. Where
# it decays exponentially, this much between eighths leaves the interval about 2% too narrow.
_PARTS, _MOST_CORRELATION = 8, 0.25
_FEWEST_VALUES = 100
_MSER_BATCH, _CROSSING_BATCHES = 5, 50


def batch_means(
    values: ArrayLike, *, batches: int = 20, warmup: int | Literal["auto"] = 0, confidence: float = 0.95
) -> Estimate:
    """The mean of a correlated series, with an interval from the means of consecutive batches.

    The first `warmup` values are left out; "auto" finds how many by MSER. A series too short for the
    interval to be trusted gives a warning, and the estimate's `doubt` says why.
    """
    series = _finite(values)
    batches = checks.integer("batches", batches, least=2)
    start = find_warmup(series) if warmup == "auto" else checks.integer('warmup, if not "auto",', warmup)
    return warned(steady_mean(series[start:], batches, confidence), "the mean")


def mser(values: ArrayLike) -> int:
    """How many of the first values to drop as warm-up, by White's marginal standard error rule (MSER-5).

    It is the cut, in the first half of the series, that leaves the mean with the least standard error.
    """
    series = _finite(values)
    count = len(series) // _MSER_BATCH
    if count < 4:
        return 0
    means = series[: count * _MSER_BATCH].reshape(count, _MSER_BATCH).mean(axis=1)
    backwards = (means[::-1] - means[-1]) / unit_of(means)
    kept = np.arange(1.0, count + 1)
    squares = np.cumsum(backwards**2) - np.cumsum(backwards) ** 2 / kept
    return _MSER_BATCH * int((squares / kept**2)[::-1][: count // 2 + 1].argmin())


def find_warmup(series: Floats) -> int:
    """MSER's cut, but no later than where the smoothed series first crosses the mean of what is kept.

    On its own, MSER also cuts off any large early excursion of a series that is already steady. A queue's
    excursions are all upward, so its mean would come out low, and 95% intervals cover only about 87%.
    """
    cut = mser(series)
    if cut == 0:
        return 0
    sides = np.sign(_means_of(series, _CROSSING_BATCHES) - series[cut:].mean())
    crossing = int(np.argmax(np.append(sides != sides[0], True)))
    return min(cut, crossing * len(series) // len(sides))


def steady_mean(series: Floats, batches: int, confidence: float) -> Estimate:
    """`batch_means` with neither checks nor warning."""
    if len(series) < 2:
        return estimate_mean(series, confidence=confidence)
    estimate = estimate_mean(_means_of(series, batches), confidence=confidence)
    return dataclasses.replace(
        estimate, mean=float(series.mean()), doubt=_too_short(series, batches) or estimate.doubt
    )


def warned(estimate: Estimate, name: str) -> Estimate:
    if estimate.doubt:
        warn(f"The interval of {name} cannot be trusted: {estimate.doubt}.")
    return estimate


def _too_short(series: Floats, batches: int) -> str | None:
    if len(series) < _FEWEST_VALUES:
        return f"the run is too short, with only {len(series)} values"
    parts = _means_of(series, max(_PARTS * batches, _FEWEST_VALUES))
    parts = (parts - parts.mean()) / unit_of(parts)
    spread = float(np.sum(parts**2))
    correlation = float(np.sum(parts[1:] * parts[:-1])) / spread if spread > 0 else 0.0
    if correlation > _MOST_CORRELATION * math.sqrt(min(1, len(parts) / (_PARTS * batches))):
        return f"the run is too short for its batches to be independent (correlation {correlation:.2f})"
    return None


def _means_of(series: Floats, batches: int) -> Floats:
    """Means of consecutive batches whose lengths differ by at most one."""
    batches = min(batches, len(series))
    edges = np.arange(batches + 1) * len(series) // batches
    means: Floats = np.add.reduceat(series, edges[:-1]) / np.diff(edges)
    return means


def _finite(values: ArrayLike) -> Floats:
    series = as_series("values", values)
    if not np.isfinite(series).all():
        place = int(np.isfinite(series).argmin())
        raise InputError(f"values must be finite, but values[{place}] is {series[place]}.")
    return series
