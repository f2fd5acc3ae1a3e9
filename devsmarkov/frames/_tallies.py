"""Transducers of observations: their mean, their quantiles, their histogram."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from devsmarkov.frames._batches import warned
from devsmarkov.frames._estimates import Estimate, Floats, as_series
from devsmarkov.frames._integral import Integral
from devsmarkov.frames._records import BINS, Curve
from devsmarkov.frames._transducer import Buffered, Reader, Warmup
from devsmarkov.kernel import InputError, checks

# Floats that agree in sign, exponent and the first 10 of their 52 bits of mantissa share a bucket.
_DROPPED_BITS = 42


class _Observations(Buffered):
    """Counts observations, and hands them to `_absorb` a block at a time."""

    def __init__(
        self, name: str | None, value: Reader | None, since: Reader | None, warmup: Warmup | None
    ) -> None:
        super().__init__(name, value, since, warmup)
        self._count = 0

    @property
    def count(self) -> int:
        """How many observations there have been."""
        self._require_run()
        return self._count + len(self._buffer)

    def _flush(self) -> None:
        self._require_run()
        if self._buffer:
            self._absorb(np.array(self._buffer))
            self._count += len(self._buffer)
            self._buffer = []

    def _absorb(self, block: Floats) -> None:
        raise NotImplementedError


class Tally(_Observations):
    """The mean of observations, which is its measure, with their spread and an interval by batch means.

    With `warmup="auto"`, MSER chooses how many the `mean` and `estimate` leave out; the rest cover all.
    """

    _finds_warmup = True

    def __init__(
        self,
        name: str | None = None,
        *,
        value: Reader | None = None,
        since: Reader | None = None,
        warmup: Warmup | None = None,
    ) -> None:
        super().__init__(name, value, since, warmup)
        self._integral = Integral(finest=1.0)
        self._squares = 0.0
        self._minimum = self._maximum = math.nan

    @property
    def mean(self) -> float:
        """NaN until there is an observation."""
        self._flush()
        return self._integral.mean(trim=self._trim)

    @property
    def variance(self) -> float:
        self._flush()
        return self._squares / (self._count - 1) if self._count > 1 else math.nan

    @property
    def minimum(self) -> float:
        self._flush()
        return self._minimum

    @property
    def maximum(self) -> float:
        self._flush()
        return self._maximum

    def estimate(self, confidence: float = 0.95, *, batches: int = 20) -> Estimate:
        """The steady-state mean, as `batch_means` gives it, with the same warning if the run is too short."""
        return warned(self._estimate(confidence, checks.integer("batches", batches, least=2)), self.name)

    def measures(self) -> Mapping[str, Any]:
        return {self.name: self.mean}

    def _estimate(self, confidence: float, batches: int = 20) -> Estimate:
        self._flush()
        return self._integral.estimate(batches, confidence, trim=self._trim)

    def _drift(self) -> float:
        self._flush()
        return self._integral.drift(trim=self._trim)

    def _absorb(self, block: Floats) -> None:
        old, new = self._count, len(block)
        # Chan, Golub and LeVeque's update of the sum of squared deviations.
        shift = float(block.mean()) - self._integral.mean(trim=False) if old else 0.0
        self._squares += new * float(block.var()) + shift * shift * old * new / (old + new)
        self._minimum = float(np.fmin(self._minimum, block.min()))
        self._maximum = float(np.fmax(self._maximum, block.max()))
        self._integral.extend(block, np.arange(old + 1.0, old + new + 1))


class Quantiles(_Observations):
    """Quantiles of observations, each within 0.1% of the exact one. Its measures are `NAME.p50` and so on."""

    def __init__(
        self,
        name: str | None = None,
        *,
        probabilities: Iterable[float] = (0.5, 0.9, 0.99),
        value: Reader | None = None,
        since: Reader | None = None,
        warmup: float | None = None,
    ) -> None:
        super().__init__(name, value, since, warmup)
        self.probabilities = tuple(map(_checked_probability, as_series("probabilities", probabilities)))
        self._buckets = np.empty(0, np.int64)
        self._counts, self._sums = np.empty(0), np.empty(0)

    def quantile(self, probability: float) -> float:
        """The least observation that has this share of them at or below it; NaN until there is one."""
        probability = _checked_probability(probability)
        self._flush()
        if self._count == 0:
            return math.nan
        means = self._sums / self._counts
        order = np.argsort(means)
        rank = np.searchsorted(np.cumsum(self._counts[order]) / self._count, probability)
        return float(means[order[rank]])

    def measures(self) -> Mapping[str, Any]:
        return {f"{self.name}.p{100 * share:.10g}": self.quantile(share) for share in self.probabilities}

    def _absorb(self, block: Floats) -> None:
        buckets = np.concatenate([self._buckets, block.view(np.int64) >> _DROPPED_BITS])
        self._buckets, places = np.unique(buckets, return_inverse=True)
        self._counts = np.bincount(places, np.concatenate([self._counts, np.ones(len(block))])).astype(float)
        self._sums = np.bincount(places, np.concatenate([self._sums, block])).astype(float)


class Histogram(_Observations):
    """Counts observations in bins, each from one of `edges` up to but not including the next.

    Its measures are the curve of each bin's share, and the shares `NAME.below` and `NAME.above` the edges.
    """

    def __init__(
        self,
        name: str | None = None,
        *,
        edges: ArrayLike,
        value: Reader | None = None,
        since: Reader | None = None,
        warmup: float | None = None,
    ) -> None:
        super().__init__(name, value, since, warmup)
        self.edges = as_series("edges", edges).copy()
        if len(self.edges) < 2 or not np.isfinite(self.edges).all() or not (np.diff(self.edges) > 0).all():
            raise InputError(f"{self.name}: edges must be at least two finite numbers in rising order.")
        self._counts = np.zeros(len(self.edges) + 1, np.int64)

    @property
    def counts(self) -> NDArray[np.int64]:
        self._flush()
        return self._counts[1:-1].copy()

    @property
    def below(self) -> int:
        """How many observations were below the first edge."""
        self._flush()
        return int(self._counts[0])

    @property
    def above(self) -> int:
        """How many observations were at or above the last edge."""
        self._flush()
        return int(self._counts[-1])

    def measures(self) -> Mapping[str, Any]:
        total = self.count or math.nan
        return {
            self.name: Curve(self.edges[:-1] / 2 + self.edges[1:] / 2, self.counts / total, BINS),
            f"{self.name}.below": self.below / total,
            f"{self.name}.above": self.above / total,
        }

    def _absorb(self, block: Floats) -> None:
        self._counts += np.bincount(np.searchsorted(self.edges, block, "right"), minlength=len(self._counts))


def _checked_probability(probability: float) -> float:
    value = checks.non_negative("A quantile's probability", probability)
    if value > 1:
        raise InputError(f"A quantile's probability must be at most 1, such as 0.95, not {value:g}.")
    return value
