"""Acceptors: the parts of a frame that end a run."""

import math
from collections.abc import Callable
from typing import Any

from devsmarkov.frames._estimates import checked_confidence
from devsmarkov.frames._levels import TimeAverage
from devsmarkov.frames._tallies import Tally
from devsmarkov.kernel import Atomic, InputError, checks

# Each look is a chance to stop on an interval that is narrow by luck, so looks are few and far between.
_FIRST_LOOK, _LOOK_GROWTH = 1000, 1.25


class Acceptor(Atomic):
    """Ends the run at the first of its `messages` for which `should_stop`, which a subclass writes, is true.

    It does so once, and sets `stopped`; the simulator can then run on.
    """

    def __init__(self, name: str | None = None) -> None:
        super().__init__(name)
        self.messages = self.add_input("messages")
        self.stopped = False

    def should_stop(self, message: Any) -> bool:
        return False

    def external(self, elapsed: float) -> None:
        for message in self.messages:
            if not self.stopped and self.should_stop(message):
                self._stop()

    def _stop(self) -> None:
        self.stopped = True
        self.stop_run()


class StopAt(Acceptor):
    """Ends the run with the first step at `time`."""

    def __init__(self, time: float, *, name: str | None = None) -> None:
        super().__init__(name)
        self.time = checks.non_negative("time", time)

    def initialize(self) -> None:
        self.hold_until(self.time)

    def internal(self) -> None:
        self._stop()


class StopAfter(Acceptor):
    """Ends the run when `count` messages have come."""

    def __init__(self, count: int, *, name: str | None = None) -> None:
        super().__init__(name)
        self._left = checks.integer("count", count, least=1)

    def external(self, elapsed: float) -> None:
        self._left -= len(self.messages)
        if self._left <= 0 and not self.stopped:
            self._stop()


class StopWhen(Acceptor):
    """Ends the run when `condition(message)` is true."""

    def __init__(self, condition: Callable[[Any], object], *, name: str | None = None) -> None:
        super().__init__(name)
        if not callable(condition):
            raise InputError(f"condition must be a function of a message, not {condition!r}.")
        self.condition = condition

    def should_stop(self, message: Any) -> bool:
        return bool(self.condition(message))


class StopAtPrecision(Acceptor):
    """Ends the run once the interval of `average` is trusted and within `half_width`.

    If `relative`, that is a share of the mean. Connect it to a port that the average observes: it looks
    after 1,000 messages, and again whenever they have grown by a quarter.
    """

    def __init__(
        self,
        average: Tally | TimeAverage,
        half_width: float,
        *,
        relative: bool = False,
        confidence: float = 0.95,
        name: str | None = None,
    ) -> None:
        super().__init__(name)
        if not isinstance(average, Tally | TimeAverage):
            raise InputError(f"StopAtPrecision watches a Tally or a TimeAverage, not {average!r}.")
        self.average, self.half_width = average, checks.positive("half_width", half_width)
        self.relative, self.confidence = relative, checked_confidence(confidence)
        self._seen, self._next_look = 0, _FIRST_LOOK

    def should_stop(self, message: Any) -> bool:
        self._seen += 1
        if self._seen < self._next_look:
            return False
        self._next_look = math.ceil(_LOOK_GROWTH * self._seen)
        estimate = self.average._estimate(self.confidence)
        allowed = self.half_width * (abs(estimate.mean) if self.relative else 1)
        return estimate.doubt is None and estimate.half_width <= allowed
