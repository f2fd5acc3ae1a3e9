# cython: binding=False, auto_pickle=False, nonecheck=True, embedsignature=True, embedsignature.format=clinic
"""Blocks that make jobs."""

from __future__ import annotations

import math
from bisect import bisect_right
from collections.abc import Callable, Iterable, Iterator, Mapping
from itertools import accumulate, islice
from typing import Any

import cython

from atomic_models._timing import Distribution, block_error
from devsmarkov.kernel import InputError, LimitError, Stream, checks

if not cython.compiled:
    from atomic_models._job import Job
    from atomic_models._timing import Duration
    from devsmarkov.kernel import Atomic

_INF = float("inf")
_MOST_READ = 1_000_000


class Source(Atomic):
    """Sends numbered jobs on `out`, at the times that a subclass gives."""

    _dm_fields = ("out", "count", "_limit", "_make")  # type: tuple[str, ...]

    def __init__(
        self, limit: int | None, make: Callable[[Job, Stream], Any] | None, name: str | None
    ) -> None:
        super().__init__(name)
        if make is not None and not callable(make):
            raise InputError(f"make must be a function of a job and the random stream, not {make!r}.")
        self.out = self.add_output("out")
        self.count = 0
        self._limit = _INF if limit is None else checks.integer("limit", limit)
        self._make = make

    def initialize(self) -> None:
        self._dm_hold_until(self._following() if self.count < self._limit else _INF)

    def output(self) -> None:
        self._emit()

    def internal(self) -> None:
        self._dm_hold_until(self._following() if self.count < self._limit else _INF)

    def _emit(self) -> int:
        job = Job.__new__(Job)  # the constructor would parse arguments
        job.id, job.created = self.count, self._dm_now()
        self.count += 1
        message = None if self._make is None else self._make(job, self._dm_stream())
        if isinstance(message, Job) and message.created == 0.0:
            message.created = self._dm_now()
        self.out.send(job if message is None else message)
        return 0

    def _following(self) -> float:
        return _INF


class Generator(Source):
    """Generator(gaps=None, *, times=None, limit=None, make=None, name=None)\n--\n
    Sends a `Job` on `out` after each of the `gaps`, or at each of the recorded `times`.

    `gaps` is a distribution, or a recorded sequence. At most `limit` jobs are sent. `make(job, rng)` may
    change each job, or return another message to send in its place.
    """

    _dm_fields = ("_gaps", "_times", "_relative")

    def __init__(
        self,
        gaps: Distribution | Iterable[float] | None = None,
        *,
        times: Iterable[float] | None = None,
        limit: int | None = None,
        make: Callable[[Job, Stream], Any] | None = None,
        name: str | None = None,
    ) -> None:
        super().__init__(limit, make, name)
        if (gaps is None) == (times is None):
            raise InputError("Generator takes either gaps or times.")
        self._gaps: Duration | None = None
        self._times: list[float] = []
        self._relative = times is None
        if times is not None:
            self._times = _in_order(_recorded("times", times, self._limit))
        elif isinstance(gaps, Iterable):
            self._times = list(accumulate(_recorded("gaps", gaps, self._limit)))
        else:
            self._gaps = Duration("gaps", gaps)
        if self._gaps is None:
            self._limit = min(self._limit, len(self._times))

    def initialize(self) -> None:
        if self._relative and self._dm_now() > 0.0:
            self._times = [self._dm_now() + time for time in self._times]
        Source.initialize(self)

    def output(self) -> None:
        self._emit()
        while self._gaps is None and self.count < self._limit and self._times[self.count] <= self._dm_now():
            self._emit()

    def _following(self) -> float:
        if self._gaps is None:
            return self._times[self.count]
        return self._dm_now() + self._gaps.draw(self)


def _recorded(what: str, values: Any, limit: float) -> list[float]:
    """An iterator is read at once, since a snapshot could not hold it."""
    if isinstance(values, Iterator):
        values = list(islice(values, _MOST_READ if limit == _INF else int(limit)))
        if limit == _INF and len(values) == _MOST_READ:
            raise LimitError(f"{what} has not ended after {_MOST_READ:,} values. Give a limit, or a list.")
    return checks.each(what, values, checks.non_negative)


def _in_order(times: list[float]) -> list[float]:
    for k in range(1, len(times)):
        if times[k] < times[k - 1]:
            raise InputError(f"times must be in order, but times[{k}] = {times[k]} follows {times[k - 1]}.")
    return times


class PoissonGenerator(Source):
    """PoissonGenerator(rate, *, peak=None, period=None, limit=None, make=None, name=None)\n--\n
    Sends a `Job` on `out` at the events of a Poisson process.

    `rate` is a number; or a table `{from_time: rate}`, repeated every `period` if one is given; or a function
    of time that never exceeds `peak`. `limit` and `make` are as for `Generator`.
    """

    _dm_fields = ("_rate", "_starts", "_rates", "_totals", "_peak", "_period")

    def __init__(
        self,
        rate: float | Mapping[float, float] | Callable[[float], float],
        *,
        peak: float | None = None,
        period: float | None = None,
        limit: int | None = None,
        make: Callable[[Job, Stream], Any] | None = None,
        name: str | None = None,
    ) -> None:
        super().__init__(limit, make, name)
        if callable(rate) != (peak is not None):
            raise InputError("peak, a bound on the rate, is needed when rate is a function, and only then.")
        if period is not None and not isinstance(rate, Mapping):
            raise InputError("period needs a table of rates, {from_time: rate}.")
        self._rate = rate if callable(rate) else None
        self._period = _INF if period is None else checks.positive("period", period)
        self._peak = 0.0
        self._starts: Any = None
        self._rates: Any = None
        self._totals: Any = None
        if isinstance(rate, Mapping):
            self._tabulate(rate)
        elif callable(rate):
            self._peak = checks.positive("peak", peak)
        else:
            self._peak = checks.non_negative("rate", rate)

    def _tabulate(self, table: Mapping[float, float]) -> None:
        """List the pieces, and the expected number of jobs before each and after the last."""
        pieces = {0.0: 0.0}
        for start, rate in table.items():
            pieces[checks.non_negative("a time in rate", start)] = checks.non_negative(f"rate[{start}]", rate)
        self._starts = sorted(pieces)
        if self._starts[-1] >= self._period:
            raise InputError(f"rate has a piece from {self._starts[-1]:g}, which is not within the period.")
        self._rates = [pieces[start] for start in self._starts]
        self._totals = [0.0]
        for start, end, rate in zip(
            self._starts, [*self._starts[1:], self._period], self._rates, strict=True
        ):
            self._totals.append(self._totals[-1] + (rate * (end - start) if rate else 0.0))

    def output(self) -> None:
        if self._rate is not None:  # Lewis and Shedler's thinning
            rate = self._dm_number("rate gave {!r}", self._rate(self._dm_now()))
            if not 0.0 <= rate <= self._peak * (1.0 + 1e-12):
                raise block_error(self, f"rate gave {rate}, which is not between 0 and peak={self._peak:g}.")
            if self._dm_stream().unit() * self._peak >= rate:
                return
        self._emit()

    def _following(self) -> float:
        mass, now = self._dm_stream().unit_exponential(), self._dm_now()
        if self._starts is None:
            return now + mass / self._peak if self._peak > 0.0 else _INF
        return max(now, self._after_mass(now, mass))

    def _after_mass(self, now: float, mass: float) -> float:
        """The time at which the integral of the tabled rate from `now` reaches `mass`."""
        phase = math.fmod(now, self._period)
        origin = now - phase
        k = bisect_right(self._starts, phase) - 1
        mass += self._totals[k] + self._rates[k] * (phase - self._starts[k])
        if mass >= self._totals[-1]:
            if self._period == _INF or self._totals[-1] == 0.0:
                return _INF
            periods, mass = divmod(mass, self._totals[-1])
            origin += periods * self._period
        k = bisect_right(self._totals, mass) - 1
        return float(origin + self._starts[k] + (mass - self._totals[k]) / self._rates[k])
