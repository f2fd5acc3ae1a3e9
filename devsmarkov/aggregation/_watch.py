"""When to stop early: at a time limit, or at Ctrl-C."""

import contextlib
import math
import signal
import threading
import time
from collections.abc import Iterator
from typing import Literal, TypeAlias

Stop: TypeAlias = Literal["time limit", "interrupt"]


class Watch:
    """Long loops ask `expired()`, and then hand back what they have. `stopped` records the reason."""

    def __init__(self, time_limit: float | None = None) -> None:
        # The time of day, unlike a monotonic clock, means the same to a worker on another machine.
        self._deadline = math.inf if time_limit is None else time.time() + time_limit
        self.stopped: Stop | None = None

    def expired(self) -> bool:
        if self.stopped is None and time.time() >= self._deadline:
            self.stopped = "time limit"
        return self.stopped is not None

    @property
    def seconds_left(self) -> float | None:
        return None if self._deadline == math.inf else max(self._deadline - time.time(), 1e-3)

    @contextlib.contextmanager
    def catching_interrupt(self) -> Iterator[None]:
        """Let a first Ctrl-C end the work as a time limit would. A second one raises as usual."""
        in_main = threading.current_thread() is threading.main_thread()
        if not in_main or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
            yield
            return

        def stop(*_: object) -> None:
            self.stopped = "interrupt"
            signal.signal(signal.SIGINT, signal.default_int_handler)

        signal.signal(signal.SIGINT, stop)
        try:
            yield
        finally:
            signal.signal(signal.SIGINT, signal.default_int_handler)
