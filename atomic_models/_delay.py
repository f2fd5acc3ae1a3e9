# cython: binding=False, auto_pickle=False, nonecheck=True, embedsignature=True, embedsignature.format=clinic
"""The block that only takes time."""

from __future__ import annotations

import cython

from atomic_models._timing import Distribution

if not cython.compiled:
    from atomic_models._timing import Duration, Holder


class Delay(Holder):
    """Delay(delay, *, name=None)\n--\n
    Sends each message from `jobs` on `done` after a `delay` of its own. None waits for another."""

    _dm_fields = ("jobs", "done", "_delay")

    def __init__(self, delay: Distribution, *, name: str | None = None) -> None:
        super().__init__(name)
        self.jobs = self.add_input("jobs")
        self.done = self.add_output("done")
        self._delay = Duration("delay", delay)

    @property
    def present(self) -> int:
        """How many messages are on their way."""
        return self._held

    def output(self) -> None:
        while self._earliest <= self._dm_now():
            self.done.send(self._pop())

    def internal(self) -> None:
        self._dm_hold_until(self._earliest)

    def external(self, elapsed: float) -> None:
        for k in range(self.jobs._size()):
            self._push(self._dm_now() + self._delay.draw(self), self.jobs._at(k))
        self._dm_hold_until(self._earliest)
