"""Holding Ctrl-C back until the step under way has ended."""

import contextlib
import signal
import threading
from collections.abc import Callable, Iterator
from types import FrameType


@contextlib.contextmanager
def deferred_interrupt(halt: Callable[[], None]) -> Iterator[None]:
    """In the block, Ctrl-C only calls `halt`, and takes effect afterwards. A second one acts at once."""
    previous = signal.getsignal(signal.SIGINT)
    if not callable(previous) or threading.current_thread() is not threading.main_thread():
        yield
        return
    held: list[FrameType | None] = []

    def hold_back(number: int, frame: FrameType | None) -> None:
        if held:
            held.clear()
            previous(number, frame)
        held.append(frame)
        halt()

    signal.signal(signal.SIGINT, hold_back)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, previous)
    if held:
        previous(signal.SIGINT, held.pop())
