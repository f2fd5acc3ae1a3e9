"""What all transducers share, and the counter."""

import math
import operator
from collections.abc import Callable, Mapping
from typing import Any, ClassVar, Literal, TypeAlias

from devsmarkov.kernel import Atomic, InputError, ModelError, checks
from devsmarkov.kernel._tree import place_of

Reader: TypeAlias = Callable[[Any], Any] | str
Warmup: TypeAlias = float | Literal["auto"]


class Transducer(Atomic):
    """Turns the messages on its port `messages` into measures. A subclass writes `record` and `measures`.

    What is recorded is the message itself, or its `value`, or the time `since` a moment that it carries;
    each is an attribute's name or a function of the message. Nothing is recorded before time `warmup`,
    which by default is that of the frame.
    """

    _finds_warmup: ClassVar[bool] = False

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
        self._reader, self._ages = _checked_reader(since if value is None else value), since is not None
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
        if self.now >= self._start:
            for message in self.messages:
                self.record(self._read(message))

    def _read(self, message: Any) -> Any:
        if self._reader is None:
            return message
        return self.now - self._reader(message) if self._ages else self._reader(message)

    def _number(self, value: Any) -> float:
        try:
            if math.isfinite(value):
                return float(value)
        except (TypeError, OverflowError):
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

    def _drift(self) -> float | None:
        """For an average, how far its early part lay from the rest."""
        return None


class Counter(Transducer):
    """Counts messages. Its measures are the count, under its name, and `NAME.rate`."""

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
        if self.now >= self._start:
            self._count += len(self.messages)

    def measures(self) -> Mapping[str, Any]:
        return {self.name: self.count, f"{self.name}.rate": self.rate}


def checked_warmup(warmup: Warmup) -> Warmup:
    if isinstance(warmup, str):
        checks.one_of("warmup, if not a time,", warmup, ["auto"])
        return "auto"
    return checks.non_negative("warmup", warmup)


def _checked_reader(reader: Reader | None) -> Callable[[Any], Any] | None:
    if isinstance(reader, str):
        return operator.attrgetter(reader)
    if reader is not None and not callable(reader):
        raise InputError(f"value and since take an attribute's name or a function, not {reader!r}.")
    return reader
