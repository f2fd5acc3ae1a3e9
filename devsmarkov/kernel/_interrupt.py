"""Holding Ctrl-C back until the step under way has ended."""

import _signal as signal  # type: ignore[import-not-found]  # `signal` wraps it in slow enums
from collections.abc import Callable
from types import FrameType
from typing import Any


class DeferredInterrupt:
    """In a `with` block, Ctrl-C only calls `notify`, and takes effect at `release`. A second acts at once."""

    __slots__ = ("_held", "_notify", "_previous")

    def __init__(self, notify: Callable[[], None]) -> None:
        self._notify = notify
        self._previous: Any = None
        self._held: list[FrameType | None] = []

    def __enter__(self) -> "DeferredInterrupt":
        if callable(previous := signal.getsignal(signal.SIGINT)):
            self._previous = previous
            try:
                signal.signal(signal.SIGINT, self._hold_back)
            except ValueError:  # only the main thread gets signals
                self._previous = None
        return self

    def __exit__(self, kind: type | None, *details: object) -> None:
        if self._previous is not None:
            signal.signal(signal.SIGINT, self._previous)
        if self._held and kind is None:
            self.release()

    def release(self) -> None:
        """Pass a held Ctrl-C on. That need not raise: an outer simulator holds it back in its turn."""
        if self._held:
            self._previous(signal.SIGINT, self._held.pop())

    def _hold_back(self, number: int, frame: FrameType | None) -> None:
        if self._held:
            self.release()
        self._held.append(frame)
        self._notify()
