"""A mean with its confidence interval, from independent samples."""

import math
from collections.abc import Iterator, ValuesView
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from devsmarkov._results import Result, Summary
from devsmarkov.kernel import InputError, checks

Floats: TypeAlias = NDArray[np.float64]


@dataclass(frozen=True, repr=False, eq=False)
class Estimate(Result):
    """A `mean` and the `half_width` of its interval, from `count` samples or batches.

    `doubt` is None, or the reason why the interval may cover the truth less often than `confidence` says.
    """

    mean: float
    half_width: float
    confidence: float
    count: int
    doubt: str | None = None

    @property
    def interval(self) -> tuple[float, float]:
        if math.isinf(self.half_width):
            return -math.inf, math.inf
        return self.mean - self.half_width, self.mean + self.half_width

    def covers(self, value: float) -> bool:
        """Whether `value` is in the interval."""
        low, high = self.interval
        return bool(low <= value <= high)

    def summary(self) -> Summary:
        sentence = f"{plus_minus(self)} with {percent(self.confidence)} confidence."
        return Summary(sentence, notes=[f"In doubt: {self.doubt}."] if self.doubt else [])


def estimate_mean(samples: ArrayLike, *, confidence: float = 0.95) -> Estimate:
    """Student's t interval for the mean of independent samples. A NaN counts as a missing sample."""
    confidence = checked_confidence(confidence)
    given = as_series("samples", samples)
    values = given[~np.isnan(given)]
    count = len(values)
    if count == 0:
        return Estimate(math.nan, math.inf, confidence, 0, "there are no samples")
    if np.isinf(values).any():
        return Estimate(sum(values.tolist()), math.inf, confidence, count, "some samples are infinite")
    if count == 1:
        return Estimate(float(values[0]), math.inf, confidence, 1, "one sample gives no interval")
    doubt = f"{len(given) - count} of {len(given)} samples have no value" if count < len(given) else None
    if values.min() == values.max():
        doubt = doubt or f"all {count} samples are equal, which rarer outcomes would change"
        return Estimate(float(values[0]), 0.0, confidence, count, doubt)
    unit = float(unit_of(values))
    values = values / unit
    half_width = unit * t_quantile(confidence, count - 1) * float(values.std(ddof=1)) / math.sqrt(count)
    return Estimate(unit * float(values.mean()), half_width, confidence, count, doubt or skew_doubt(values))


def column_means(table: Floats, confidence: float) -> tuple[Floats, Floats]:
    """The means and half-widths of `estimate_mean`, for many columns at once."""
    counts, units = np.sum(~np.isnan(table), axis=0), unit_of(table)
    table = table / units
    with np.errstate(all="ignore"):
        means = np.nansum(table, axis=0) / counts
        errors = np.sqrt(np.nansum((table - means) ** 2, axis=0) / (counts - 1) / counts)
        sizes, places = np.unique(counts, return_inverse=True)
        half_widths = np.array([t_quantile(confidence, size - 1) for size in sizes])[places] * errors
        return units * means, np.where((counts > 1) & np.isfinite(means), units * half_widths, math.inf)


def unit_of(values: Floats) -> Floats:
    """A power of two near the largest value of each column, in which squares neither vanish nor overflow."""
    largest = np.abs(values).max(axis=0, where=np.isfinite(values), initial=0)
    unit: Floats = np.ldexp(0.5, np.frexp(largest)[1])
    return unit


def t_quantile(confidence: float, freedom: int) -> float:
    """The multiple of the standard error that gives a two-sided interval."""
    from scipy.special import stdtrit

    return float(stdtrit(freedom, (1 + confidence) / 2))


def checked_confidence(confidence: float) -> float:
    value = checks.number("confidence", confidence)
    if not 0 < value < 1:
        raise InputError(f"confidence must lie between 0 and 1, such as 0.95, not {value:g}.")
    return value


def as_series(name: str, values: Any) -> Floats:
    """`values` as a vector of floats, with NaN for what is masked."""
    try:
        if isinstance(values, Iterator | ValuesView):
            values = list(values)
        if np.iscomplexobj(values):
            raise TypeError("these are complex")
        series = np.asarray(values, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be a sequence of numbers: {error}.") from None
    if hasattr(values, "filled"):
        series = values.astype(float).filled(math.nan)
    if series.ndim != 1:
        given = f"an array of shape {series.shape}" if series.ndim else repr(values)
        raise InputError(f"{name} must be a sequence of numbers, not {given}.")
    return series


def plus_minus(estimate: Estimate) -> str:
    """The mean and half-width, down to the half-width's second digit."""
    mean, half_width = estimate.mean, estimate.half_width
    if not (0 < half_width < math.inf and math.isfinite(mean)):
        return f"{mean:.7g} +/- {half_width:g}"
    decimals = 1 - math.floor(math.log10(half_width))
    if 0 <= decimals <= 7:
        return f"{mean:z.{decimals}f} +/- {half_width:.{decimals}f}"
    digits = decimals + 1 + math.floor(math.log10(abs(mean) or half_width))
    return f"{mean:.{min(max(digits, 2), 15)}g} +/- {half_width:.2g}"


def percent(probability: float) -> str:
    return f"{100 * probability:g}%"


def skew_doubt(values: Floats) -> str | None:
    """The t interval loses coverage in proportion to skewness squared over the count (Edgeworth's series)."""
    if not np.isfinite(values).all() or values.min() == values.max():
        return None
    centred = values - values.mean()
    centred /= np.abs(centred).max()
    skewness = np.mean(centred**3) / np.mean(centred**2) ** 1.5
    if abs(skewness) > 2 and skewness**2 > len(values) / 4:
        return f"a few of the {len(values)} samples outweigh the rest, so more are needed"
    return None
