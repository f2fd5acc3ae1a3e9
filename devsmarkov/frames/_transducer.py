# cython: binding=False, auto_pickle=False, nonecheck=True, embedsignature=True, embedsignature.format=clinic
"""What transducers do for each message. Their statistics, taken a block at a time, are in subclasses."""

from __future__ import annotations

import math
import operator
from collections.abc import Callable, Mapping
from typing import Any, Literal, TypeAlias

import cython

from devsmarkov.kernel import InputError, ModelError, checks
from devsmarkov.kernel._tree import place_of

if not cython.compiled:
    from math import isfinite

    from devsmarkov.kernel import Atomic

Reader: TypeAlias = Callable[[Any], Any] | str
Warmup: TypeAlias = float | Literal["auto"]

_BLOCK = 2048


class Transducer(Atomic):
    """Transducer(name=None, *, value=None, since=None, warmup=None)\n--\n
    Turns the messages on its port `messages` into measures. A subclass writes `record` and `measures`.

    What is recorded is the message itself, or its `value`, or the time `since` a moment that it carries;
    each is the name of an attribute or key, or a function of the message. Nothing is recorded before time
    `warmup`, which by default is that of the frame.
    """

    _dm_fields = ("messages", "_reader", "_key", "_ages", "_running", "_warmup", "_trim", "_start")
    _finds_warmup = False

    def __init__(
        self,
        name: str | None = None,
        *,
        value: Reader | None = None,
        since: Reader | None = None,
        warmup: Warmup | None = None,
    ) -> None:
        super().__init__(name)
        if value is not None and since is not None:
            raise InputError(f"{self.name}: give value or since, not both.")
        self.messages = self.add_input("messages")
        reader = since if value is None else value
        self._reader, self._ages = _checked_reader(reader), since is not None
        self._key = reader if isinstance(reader, str) else None
        self._running = False
        self.warmup = warmup

    @property
    def warmup(self) -> Warmup | None:
        return self._warmup

    @warmup.setter
    def warmup(self, warmup: Warmup | None) -> None:
        self._warmup = None if warmup is None else checked_warmup(warmup)
        self._trim = self._warmup == "auto"
        self._start = self._warmup if isinstance(self._warmup, float) else 0.0
        if self._trim and not self._finds_warmup:
            raise InputError(
                f"{self.name}: only Tally and TimeAverage find their warmup. Give this one a time."
            )

    def record(self, value: Any) -> None:
        """Take one observation."""

    def measures(self) -> Mapping[str, Any]:
        """Numbers or curves by name, for `replicate`."""
        return {}

    def initialize(self) -> None:
        self._running = True

    def external(self, elapsed: float) -> None:
        if self._dm_now() >= self._start:
            for k in range(self.messages._size()):
                self.record(self._read(self.messages._at(k)))

    def _read(self, message: Any) -> Any:
        if self._reader is None:
            return message
        try:
            picked = self._reader(message)
        except AttributeError:
            if self._key is None:
                raise
            picked = self._look_up(message)
        return self._dm_now() - self._number(picked) if self._ages else picked

    def _look_up(self, message: Any) -> Any:
        try:
            return message[self._key]
        except (TypeError, LookupError):
            raise ModelError(f"{place_of(self)}: the message {message!r:.80} has no {self._key!r}.") from None

    def _number(self, value: Any) -> float:
        try:
            if not isinstance(value, (str, bytes)):
                number = float(value)
                if isfinite(number):
                    return number
        except (TypeError, ValueError, OverflowError):
            pass
        raise ModelError(
            f"{place_of(self)}: {value!r:.80} is not a finite number. Pick one from the message with value=."
        )

    def _require_run(self) -> None:
        if not self._running:
            raise ModelError(
                f"{self.name} has not been simulated. A frame couples a copy of itself, "
                f"so read it from the experiment: experiment[{self.name!r}]."
            )


class Counter(Transducer):
    """Counter(name=None, *, warmup=None)\n--\n
    Counts messages. Its measures are the count, under its name, and `NAME.rate`."""

    _dm_fields = ("_count",)  # type: ignore[assignment]

    def __init__(self, name: str | None = None, *, warmup: float | None = None) -> None:
        super().__init__(name, warmup=warmup)
        self._count = 0

    @property
    def count(self) -> int:
        self._require_run()
        return self._count

    @property
    def rate(self) -> float:
        """Messages per unit of time since the warm-up."""
        count, span = self.count, self.now - self._start
        return count / span if span > 0 else math.nan

    def external(self, elapsed: float) -> None:
        if self._dm_now() >= self._start:
            self._count += self.messages._size()

    def measures(self) -> Mapping[str, Any]:
        return {self.name: self.count, f"{self.name}.rate": self.rate}


class Buffered(Transducer):
    """Gathers numbers in `_buffer`, for `_flush` to take a block at a time."""

    _dm_fields = ("_buffer",)  # type: ignore[assignment]

    def __init__(
        self, name: str | None, value: Reader | None, since: Reader | None, warmup: Warmup | None
    ) -> None:
        super().__init__(name, value=value, since=since, warmup=warmup)
        self._buffer: list[float] = []

    def record(self, value: Any) -> None:
        self._buffer.append(self._number(value))
        if len(self._buffer) >= _BLOCK:
            self._flush()

    def _flush(self) -> None:
        raise NotImplementedError


class Level(Buffered):
    """Follows a `level`. The buffer holds pairs: a level, and the time until which it held."""

    _dm_fields = ("up", "down", "level")  # type: ignore[assignment]

    def __init__(self, name: str | None, value: Reader | None, initial: float, warmup: Warmup | None) -> None:
        super().__init__(name, value, None, warmup)
        self.up, self.down = self.add_input("up"), self.add_input("down")
        self.level = checks.number("initial", initial)

    def external(self, elapsed: float) -> None:
        self._catch_up()
        for k in range(self.messages._size()):
            self.record(self._read(self.messages._at(k)))
        self.level += self.up._size() - self.down._size()

    def record(self, value: Any) -> None:
        self.level = self._number(value)

    def _catch_up(self) -> None:
        now = self._dm_now()
        if now > self._start:
            self._buffer.append(self.level)
            self._buffer.append(now)
            if len(self._buffer) >= 2 * _BLOCK:
                self._flush()


def checked_warmup(warmup: Warmup) -> Warmup:
    if isinstance(warmup, str):
        checks.one_of("warmup, if not a time,", warmup, ["auto"])
        return "auto"
    return checks.non_negative("warmup", warmup)


def _checked_reader(reader: Reader | None) -> Callable[[Any], Any] | None:
    if isinstance(reader, str):
        return operator.attrgetter(reader)
    if reader is not None and not callable(reader):
        raise InputError(f"value and since take an attribute's name, a key or a function, not {reader!r}.")
    return reader
