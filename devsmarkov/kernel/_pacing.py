"""Keeping simulated time in step with the wall clock."""

import contextlib
import time
from _queue import Empty, SimpleQueue  # a modeller's own queue.py would hide the module `queue`


class Pacer:
    """Maps simulated time, from `start` on, to the wall clock at `pace` seconds a unit."""

    def __init__(self, start: float, pace: float) -> None:
        self._start = start
        self._pace = pace
        self._began = time.monotonic()
        self._calls: SimpleQueue[None] = SimpleQueue()  # unlike an Event, safe in a signal handler

    def wall_time(self) -> float:
        """The simulated time that the wall clock shows."""
        return self._start + (time.monotonic() - self._began) / self._pace

    def wait_until(self, moment: float) -> bool:
        """Say whether `moment` has come. If not, sleep until it does or `wake` is called, and say no."""
        seconds = (moment - self.wall_time()) * self._pace
        if seconds > 0:
            with contextlib.suppress(Empty):
                self._calls.get(timeout=min(seconds, 0.25))  # Windows lets no signal into a wait
        return seconds <= 0

    def wake(self) -> None:
        if self._calls.empty():
            self._calls.put(None)
