"""A long series in bounded memory, still fine enough for batch means and MSER."""

import dataclasses
import math

import numpy as np

from devsmarkov.frames._batches import find_warmup, steady_mean
from devsmarkov.frames._estimates import Estimate, Floats

_MOST_CELLS = 4096
_EARLY_SHARE = 0.1


class Integral:
    """The running integral of a step function, kept at the edges of equal cells that double as it grows.

    Time averages integrate over time. Tallies give each value a width of one, which is also `finest`.
    """

    def __init__(self, finest: float = 0.0) -> None:
        self.extent = 0.0
        self._width = finest
        self._offset = 0.0  # The first value. Taking it out keeps a large constant from swamping the rest.
        self._total = 0.0
        self._marks = np.zeros(1)

    def extend(self, values: Floats, ends: Floats) -> None:
        """Add steps: the function has each of `values` up to the matching one of `ends`."""
        if len(values) == 0 or ends[-1] <= self.extent:
            return
        if self.extent == 0:
            self._offset = float(values[0])
            self._width = self._width or math.ldexp(1 / _MOST_CELLS, math.frexp(ends[-1])[1])
        while ends[-1] > _MOST_CELLS * self._width:
            self._width, self._marks = 2 * self._width, self._marks[::2]
        places = np.concatenate([[self.extent], ends])
        totals = self._total + np.concatenate([[0.0], np.cumsum((values - self._offset) * np.diff(places))])
        edges = self._width * np.arange(len(self._marks), int(ends[-1] / self._width) + 1)
        self._marks = np.concatenate([self._marks, np.interp(edges, places, totals)])
        self.extent, self._total = float(ends[-1]), float(totals[-1])

    def mean(self, *, trim: bool) -> float:
        """The mean of the function; with `trim`, after the warm-up that MSER finds."""
        return self._mean_from(self._cut(trim))

    def estimate(self, batches: int, confidence: float, *, trim: bool) -> Estimate:
        cut = self._cut(trim)
        estimate = steady_mean(self._cells()[cut:], batches, confidence)
        return dataclasses.replace(estimate, mean=self._mean_from(cut))

    def drift(self, *, trim: bool) -> float:
        """The mean of the early cells minus that of the others: about zero in the steady state."""
        cells = self._cells()[self._cut(trim) :]
        early = math.ceil(_EARLY_SHARE * len(cells))
        return float(cells[:early].mean() - cells[early:].mean()) if len(cells) > 1 else math.nan

    def _cells(self) -> Floats:
        return np.diff(self._marks) / (self._width or 1) + self._offset

    def _cut(self, trim: bool) -> int:
        return find_warmup(self._cells()) if trim else 0

    def _mean_from(self, cut: int) -> float:
        span = self.extent - cut * self._width
        return self._offset + (self._total - float(self._marks[cut])) / span if span > 0 else math.nan
