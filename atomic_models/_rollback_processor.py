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
    from array import array
    from math import log1p

    from devsmarkov.kernel import Atomic

    _TICK, _IDLE, _ROOM = -1, -2, 8
    prefetch: Any = None  # Only compiled code uses it.

    def _entries(log: array[int]) -> Any:
        """Compiled, a pointer to the numbers."""
        return log


class RollbackProcessor(Atomic):
    """RollbackProcessor(rate, message_rates=(), *, rule="log", number=0, event_rate=0.0, name=None)\n--\n
    A processor whose `local_time` goes up by one at the events of a Poisson process of this `rate`.

    At the rate `message_rates[k]` it sends its local time, a stamp, on the port `links[k]`. A stamp that
    arrives on `messages` and is below the local time rolls the processor back to it. The processor then
    sends again the stamps of its cancelled messages, which roll back any receiver that has passed them:

    - `rule="log"` remembers what it sent, and cancels all that is stamped above the new local time.
    - `rule="formula"` draws the first message of the undone stretch afresh. It allows one link.

    A list that arrives on `horizons` promises that no stamp below its entry `number` will come. The log then
    forgets what can never be cancelled, and the processor answers (number, local time) on `progress`.

    The processor counts the messages `sent`, `cancelled` and still `logged`, its `rollbacks`, the steps
    `wasted` in all of them and those of the `deepest`.

    If `event_rate` is above the sum of the other rates, the surplus events do nothing. A processor that sends
    less can so keep the random events of one that sends more, under the same seed.
    """

    _dm_fields = (
        *("rate", "message_rates", "rule", "number", "messages", "horizons", "links", "progress"),
        *("local_time", "sent", "cancelled", "rollbacks", "wasted", "deepest"),
        *("_edges", "_active_rate", "_event_rate", "_link_count", "_event", "_event_at", "_port"),
        *("_logs", "_log", "_stored", "_recent", "_fresh", "_polled", "_redraws"),
        *("_undone", "_lowest", "_cancellations"),
    )

    def __init__(
        self,
        rate: float,
        message_rates: Iterable[float] = (),
        *,
        rule: str = "log",
        number: int = 0,
        event_rate: float = 0.0,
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
        self._event_rate = max(self._active_rate, checks.non_negative("event_rate", event_rate))
        self._link_count = len(self.links)
        self._event, self._event_at = _TICK, 0.0
        self._port: Any = self.links[0] if self.links else None  # Where the next message goes.
        # A message is one int, stamp * links + link, so the log is in order of stamps. It is the first
        # `_stored` entries of `_log`, then the first `_fresh` of `_recent`. Compiled, `_recent` lies inside
        # the processor, which among thousands saves most events a wait for memory.
        self._logs = rule == "log"
        self._log, self._stored = array("q"), 0
        self._recent = [0] * 8
        self._fresh = 0
        # The messages about to be cancelled: their number, the lowest, and with several links all of them.
        self._undone = self._lowest = 0
        self._cancellations: list[int] = []
        self._polled = False
        self._redraws: Any = None

    @property
    def logged(self) -> int:
        return self._stored + self._fresh

    def initialize(self) -> None:
        if not self._logs:
            # A stream apart, so that rollbacks do not shift the processor's own events.
            draws = self._dm_stream()
            self._redraws = Stream(struct.pack("<3Q", draws.bits(), draws.bits(), draws.bits()))
        self._plan_event()

    def output(self) -> None:
        if self._undone or self._polled:
            self._answer()
        elif self._event >= 0:
            self._port.send(self.local_time)

    def internal(self) -> None:
        self._dm_sender = None  # Or the kernel would fetch the receiver before each tick too.
        if self._undone or self._polled:
            self.cancelled += self._undone
            self._undone, self._polled = 0, False
            if self._link_count > 1:
                self._cancellations.clear()
            self._dm_hold_until(self._event_at)
            return
        if self._event == _TICK:
            self.local_time += 1
        elif self._event >= 0:
            self.sent += 1
            if self._logs:
                self._remember()
        self._plan_event()

    def external(self, elapsed: float) -> None:
        lowest = self.local_time
        for k in range(self.messages._size()):
            stamp = self.messages._at(k)
            lowest = min(lowest, stamp)
        if lowest < self.local_time:
            self._roll_back(lowest)
        # Whether the other port holds something, asked without fetching that port from memory.
        if self._dm_filled is not self.messages or self.messages._next_filled is not None:
            self._forget()
        if self._undone or self._polled:
            self._dm_hold_until(self._dm_clock.now)

    def _plan_event(self) -> int:
        draws = self._dm_stream()
        self._event_at = self._dm_clock.now + draws.unit_exponential() / self._event_rate
        pick = draws.unit() * self._event_rate
        if pick < self.rate:
            self._event = _TICK
        elif pick >= self._active_rate:
            self._event = _IDLE
        elif self._link_count == 1:
            self._event = 0
        else:
            self._event = bisect_right(self._edges, pick) - 1
            self._port = self.links[self._event]
        return self._dm_hold_until(self._event_at)

    def _remember(self) -> int:
        if self._fresh == _ROOM:
            self._store()
        self._recent[self._fresh] = self.local_time * self._link_count + self._event
        self._fresh += 1
        return 0

    def _store(self) -> int:
        if self._stored + self._fresh > len(self._log):
            self._log.frombytes(bytes(8 * (self._stored + _ROOM)))
        for k in range(self._fresh):
            _entries(self._log)[self._stored + k] = self._recent[k]
        self._stored += self._fresh
        self._fresh = 0
        return 0

    def _roll_back(self, stamp: int) -> int:
        if stamp < 0:
            raise ModelError(f"{path_of(self)} at t={self.now:.12g}: a stamp cannot be negative: {stamp}.")
        depth = self.local_time - stamp
        self.local_time = stamp
        self.rollbacks += 1
        self.wasted += depth
        self.deepest = max(self.deepest, depth)
        if self._logs:
            self._take_back((stamp + 1) * self._link_count)
        elif self._active_rate > self.rate:
            # Each local time passes without a message with chance rate / (rate + message rate).
            silent = self._redraws.unit_exponential() / log1p((self._active_rate - self.rate) / self.rate)
            if silent < depth + 1:
                first = stamp + int(silent)
                self._lowest = min(first, self._lowest) if self._undone else first
                self._undone = 1
        return 0

    def _take_back(self, least: int) -> int:
        """Move the messages from `least` upward out of the log, to be cancelled."""
        while self._fresh or self._stored:
            message = self._recent[self._fresh - 1] if self._fresh else _entries(self._log)[self._stored - 1]
            if message < least:
                break
            if self._fresh:
                self._fresh -= 1
            else:
                self._stored -= 1
            self._undone += 1
            self._lowest = message
            if self._link_count > 1:
                self._cancellations.append(message)
        return 0

    def _answer(self) -> int:
        if self._link_count > 1:
            for message in self._cancellations:
                port = self.links[message % self._link_count]
                port.send(message // self._link_count)
        elif self._undone:
            self._port.send(self._lowest)  # The lowest stamp does the work of all.
        if self._polled:
            self.progress.send((self.number, self.local_time))
        return 0

    def _forget(self) -> int:
        self._store()
        for k in range(self.horizons._size()):
            horizon = self.horizons._at(k)[self.number]
            safe = bisect_left(self._log, (horizon + 1) * self._link_count, 0, self._stored)
            del self._log[:safe]
            self._stored -= safe
            self._polled = True
        return 0

    def _dm_prefetch(self, next_in_line: bool) -> None:
        if not next_in_line:
            prefetch(cython.cast(cython.p_void, self._dm_draws), 48)
            if self._event >= 0:
                prefetch(cython.cast(cython.p_void, self._port), 80)
        elif self._event >= 0:
            self._port._prefetch_route()
