# cython: binding=False, auto_pickle=False, cdivision=True, embedsignature=True, embedsignature.format=clinic
"""A processor of an optimistic parallel simulation, after Manita and Simonot."""

from __future__ import annotations

import struct
from bisect import bisect_left, bisect_right
from collections.abc import Iterable
from itertools import accumulate
from typing import Any

import cython

from devsmarkov.kernel import InputError, ModelError, Stream, checks, path_of

if not cython.compiled:
    from math import log1p

    from devsmarkov.kernel import Atomic

    _TICK, _IDLE = -1, -2


class RollbackProcessor(Atomic):
    """A processor whose `local_time` goes up by one at the events of a Poisson process of this `rate`.

    At the rate `message_rates[k]` it sends its local time, a stamp, on the port `links[k]`. A stamp that
    arrives on `messages` and is below the local time rolls the processor back to it. The processor then
    sends again the stamps of its cancelled messages, which roll back any receiver that has passed them:

    - `rule="log"` remembers what it sent, and cancels all that is stamped above the new local time.
    - `rule="formula"` draws the first message of the undone stretch afresh. It allows one link.

    A list that arrives on `horizons` promises that no stamp below its entry `number` will come. The log then
    forgets what can never be cancelled, and the processor answers (number, local time) on `progress`.

    Events at `idle_rate` do nothing. With it, a processor that sends less keeps the random events of one
    that sends more, under the same seed.
    """

    _dm_fields = (
        *("rate", "message_rates", "rule", "number", "messages", "horizons", "links", "progress"),
        *("local_time", "sent", "cancelled", "rollbacks", "wasted", "deepest"),
        *("_edges", "_active_rate", "_event_rate", "_link_count", "_event", "_event_at"),
        *("_logs", "_log", "_cancellations", "_polled", "_answering", "_redraws"),
    )

    def __init__(
        self,
        rate: float,
        message_rates: Iterable[float] = (),
        *,
        rule: str = "log",
        number: int = 0,
        idle_rate: float = 0.0,
        name: str | None = None,
    ) -> None:
        super().__init__(name)
        self.rate = checks.positive("rate", rate)
        self.message_rates = tuple(checks.each("message_rates", message_rates, checks.non_negative))
        self.rule = checks.one_of("rule", rule, ["log", "formula"])
        self.number = checks.integer("number", number)
        if rule == "formula" and len(self.message_rates) > 1:
            raise InputError('rule="formula" is for cascades: message_rates can have only one entry.')

        self.messages = self.add_input("messages")
        self.horizons = self.add_input("horizons")
        self.links = tuple([self.add_output(f"links[{k}]") for k in range(len(self.message_rates))])
        self.progress = self.add_output("progress")

        self.local_time = self.sent = self.cancelled = self.rollbacks = self.wasted = self.deepest = 0

        # One uniform draw below `_event_rate` picks the next event: a tick, a link, or nothing.
        self._edges = list(accumulate(self.message_rates, initial=self.rate))
        self._active_rate = self._edges[-1]
        self._event_rate = self._active_rate + checks.non_negative("idle_rate", idle_rate)
        self._link_count = len(self.links)
        self._event, self._event_at = _TICK, 0.0
        # A message is one int, stamp * links + link, so the log is in order of stamps.
        self._logs = rule == "log"
        self._log: list[int] = []
        self._cancellations: list[int] = []
        self._polled = self._answering = False
        self._redraws: Any = None

    @property
    def logged(self) -> int:
        """How many sent messages the processor remembers."""
        return len(self._log)

    def initialize(self) -> None:
        if not self._logs:
            # A stream apart, so that rollbacks do not shift the processor's own events.
            draws = self._dm_stream()
            self._redraws = Stream(struct.pack("<3Q", draws.bits(), draws.bits(), draws.bits()))
        self._plan_event()

    def output(self) -> None:
        if self._answering:
            for message in self._cancellations:
                port = self.links[message % self._link_count]
                port.send(message // self._link_count)
            if self._polled:
                self.progress.send((self.number, self.local_time))
        elif self._event >= 0:
            port = self.links[self._event]
            port.send(self.local_time)

    def internal(self) -> None:
        if self._answering:
            self._answering = self._polled = False
            del self._cancellations[:]
            self._dm_hold_until(self._event_at)
            return
        if self._event == _TICK:
            self.local_time += 1
        elif self._event >= 0:
            self.sent += 1
            if self._logs:
                self._log.append(self.local_time * self._link_count + self._event)
        self._plan_event()

    def external(self, elapsed: float) -> None:
        lowest, count = self.local_time, self.messages._size()
        for k in range(count):
            stamp = self.messages._at(k)
            lowest = min(lowest, stamp)
        if lowest < self.local_time:
            self._roll_back(lowest)
        if self.horizons._size():
            self._forget()
        if self._answering:
            self._dm_hold_until(self._dm_clock.now)

    def _plan_event(self) -> int:
        draws = self._dm_stream()
        self._event_at = self._dm_clock.now + draws.unit_exponential() / self._event_rate
        pick = draws.unit() * self._event_rate
        if pick < self.rate:
            self._event = _TICK
        elif pick >= self._active_rate:
            self._event = _IDLE
        else:
            self._event = 0 if self._link_count == 1 else bisect_right(self._edges, pick) - 1
        return self._dm_hold_until(self._event_at)

    def _roll_back(self, stamp: int) -> int:
        if stamp < 0:
            raise ModelError(
                f"{path_of(self)} at t={self.now:.12g}: a stamp cannot be negative, as {stamp} is."
            )
        depth = self.local_time - stamp
        self.rollbacks += 1
        self.wasted += depth
        self.deepest = max(self.deepest, depth)
        if self._logs:
            first_undone = (stamp + 1) * self._link_count
            while self._log:
                message = self._log[-1]
                if message < first_undone:
                    break
                self._cancel(self._log.pop())
        elif self._active_rate > self.rate:
            # Each local time passes without a message with chance rate / (rate + message rate).
            draws = self._redraws
            silent = draws.unit_exponential() / log1p((self._active_rate - self.rate) / self.rate)
            if silent < depth + 1:
                self._cancel(stamp + int(silent))
        self.local_time = stamp
        return 0

    def _cancel(self, message: int) -> int:
        self._cancellations.append(message)
        self.cancelled += 1
        self._answering = True
        return 0

    def _forget(self) -> int:
        for k in range(self.horizons._size()):
            horizon = self.horizons._at(k)[self.number]
            del self._log[: bisect_left(self._log, (horizon + 1) * self._link_count)]
            self._polled = self._answering = True
        return 0
