"""Transducers of a level that holds between messages: its time average, and its trajectory."""

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from devsmarkov.frames._batches import warned
from devsmarkov.frames._estimates import Estimate, Floats
from devsmarkov.frames._integral import Integral
from devsmarkov.frames._records import Curve
from devsmarkov.frames._transducer import Level, Reader, Warmup
from devsmarkov.kernel import InputError, checks


class TimeAverage(Level):
    """The mean of a level over time, which is its measure, with an interval by batch means.

    The level starts at `initial`. One of `messages` sets it; each message on `up` or `down` moves it by one.
    With `warmup="auto"`, MSER chooses how much time to leave out.
    """

    _finds_warmup = True

    def __init__(
        self,
        name: str | None = None,
        *,
        value: Reader | None = None,
        initial: float = 0.0,
        warmup: Warmup | None = None,
    ) -> None:
        super().__init__(name, value, initial, warmup)
        self._integral = Integral()

    @property
    def mean(self) -> float:
        """NaN until time has passed since the warm-up."""
        return self._up_to_date().mean(trim=self._trim)

    def estimate(self, confidence: float = 0.95, *, batches: int = 20) -> Estimate:
        """The steady-state mean, as `batch_means` gives it, with the same warning if the run is too short."""
        return warned(self._estimate(confidence, checks.integer("batches", batches, least=2)), self.name)

    def measures(self) -> Mapping[str, Any]:
        return {self.name: self.mean}

    def _estimate(self, confidence: float, batches: int = 20) -> Estimate:
        return self._up_to_date().estimate(batches, confidence, trim=self._trim)

    def _drift(self) -> float:
        return self._up_to_date().drift(trim=self._trim)

    def _up_to_date(self) -> Integral:
        self._require_run()
        self._catch_up()
        self._flush()
        return self._integral

    def _flush(self) -> None:
        levels, ends = np.array(self._buffer).reshape(-1, 2).T
        self._integral.extend(levels, ends - self._start)
        self._buffer = []


class Trajectory(Level):
    """A level sampled `every` so often from time `warmup` on, which is its measure: a curve.

    The level is set through the ports, as for `TimeAverage`. Or else `read(model)` gives it, for the model
    under study; that schedules events without end, so the run needs an `until` or an acceptor.
    Past `limit` points, every other one is dropped and the spacing doubles.
    """

    def __init__(
        self,
        name: str | None = None,
        *,
        every: float,
        value: Reader | None = None,
        read: Callable[[Any], float] | None = None,
        initial: float = 0.0,
        warmup: float | None = 0.0,
        limit: int = 10_000,
    ) -> None:
        super().__init__(name, value, initial, warmup)
        self._every, self._limit = checks.positive("every", every), checks.integer("limit", limit, least=2)
        if read is not None and not callable(read):
            raise InputError(f"{self.name}: read must be a function of the model, not {read!r}.")
        self._probe = read
        self._subject: Any = None
        self._samples: list[float] = []
        self._due = 0.0

    @property
    def times(self) -> Floats:
        return np.array([self._time_of(index) for index in range(len(self.values))])

    @property
    def values(self) -> Floats:
        """The level at each of `times`: through the ports, after that instant's events; by `read`, before."""
        self._require_run()
        self._catch_up()
        due = self._probe is None and self._due == self.now
        return np.array(self._samples + [self.level] * due)

    def initialize(self) -> None:
        super().initialize()
        self._due = self._time_of(0)
        if self._probe is not None:
            self.hold_until(max(self._due, self.now))

    def output(self) -> None:
        # Outputs all precede the step's transitions, so what is read does not depend on the models' order.
        assert self._probe is not None
        self.record(self._probe(self._studied()))

    def internal(self) -> None:
        self._sample_before(math.nextafter(self.now, math.inf))
        self.hold_until(self._due)

    def measures(self) -> Mapping[str, Any]:
        return {self.name: Curve(self.times, self.values)}

    def _catch_up(self) -> None:
        if self._probe is None:
            self._sample_before(self.now)

    def _sample_before(self, now: float) -> None:
        while self._due < now:
            if len(self._samples) < self._limit:
                self._samples.append(self.level)
            else:
                self._samples, self._every = self._samples[::2], 2 * self._every
            self._due = self._time_of(len(self._samples))

    def _time_of(self, index: int) -> float:
        """Rounded, so that the third sample of every 0.1 is at 0.3, and a run until 0.3 has it."""
        return float(f"{self._start + self._every * index:.15g}")

    def _studied(self) -> Any:
        if self._subject is None:
            self._subject = self
            while self._subject.parent is not None:
                self._subject = self._subject.parent
        return self._subject
