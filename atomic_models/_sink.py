# cython: binding=False, auto_pickle=False, nonecheck=True, embedsignature=True, embedsignature.format=clinic
"""The block where jobs end."""

from __future__ import annotations

import math
from typing import Any

import cython

if not cython.compiled:
    from atomic_models._job import Job
    from devsmarkov.kernel import Atomic


class Sink(Atomic):
    """Sink(*, keep=False, name=None)\n--\n
    Counts what arrives on `jobs`. With `keep`, `kept` lists every arrival as (time, message)."""

    _dm_fields = ("jobs", "count", "kept", "_timed", "_time", "_wait")

    def __init__(self, *, keep: bool = False, name: str | None = None) -> None:
        super().__init__(name)
        self.jobs = self.add_input("jobs")
        self.count = self._timed = 0
        self._time = self._wait = 0.0
        self.kept: list[tuple[float, Any]] | None = [] if keep else None

    @property
    def mean_time(self) -> float:
        """The mean time from a `Job`'s creation to its arrival here: NaN if none has come."""
        return self._time / self._timed if self._timed else math.nan

    @property
    def mean_wait(self) -> float:
        """The part of `mean_time` spent in processors' queues."""
        return self._wait / self._timed if self._timed else math.nan

    def external(self, elapsed: float) -> None:
        for k in range(self.jobs._size()):
            message = self.jobs._at(k)
            self.count += 1
            if isinstance(message, Job):
                self._timed += 1
                self._time += self._dm_now() - message.created
                self._wait += message.waited
            if self.kept is not None:
                self.kept.append((self._dm_now(), message))
