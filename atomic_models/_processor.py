# cython: binding=False, auto_pickle=False, nonecheck=True, embedsignature=True, embedsignature.format=clinic
"""The queue with its servers."""

from __future__ import annotations

import math
import sys
from collections.abc import Iterable
from heapq import heappop, heappush
from typing import Any, Literal

import cython

from atomic_models._timing import Distribution, block_error, exponential
from devsmarkov.kernel import InputError, checks

if not cython.compiled:
    from atomic_models._job import Job
    from atomic_models._timing import Duration, Holder

    prefetch: Any = None

_INF = float("inf")
_DISCIPLINES = ("fifo", "lifo", "priority")
_FIFO, _LIFO, _PRIORITY = 0, 1, 2
# Places to use again. Freeing one unlinks it from the garbage collector's list, at two cache misses.
_spare = []  # type: list[Place]


@cython.trashcan(True)  # or freeing a long queue would overflow the C stack
@cython.cclass
class Place:
    """A job in a queue."""

    def __init__(self, since: float, job: Any) -> None:
        self.since = since
        self.job = job
        self.behind: Place | None = None


class Processor(Holder):
    """Processor(rate=None, *, service=None, servers=1, capacity=None, discipline="fifo", initial=0,
    name=None)\n--\n
    `servers` alike, with one queue. Messages come on `jobs` and leave on `done`, never cut short.

    Give either the `rate` of an exponential service or any `service` distribution. A job that finds
    `capacity` jobs present, in service or waiting, leaves on `rejected`. `initial` is a number of jobs, or
    the jobs, that are here at the start. `occupancy` sends the number present after arrivals and departures.
    """

    _dm_fields = (
        *("jobs", "done", "rejected", "occupancy", "arrived", "completed", "lost"),
        *("_service", "_servers", "_capacity", "_discipline", "_initial"),
        *("_queue", "_waiting", "_refused", "_announce"),
        *("_started", "_tallied", "_busy_area", "_waiting_area"),
    )

    def __init__(
        self,
        rate: float | None = None,
        *,
        service: Distribution | None = None,
        servers: int = 1,
        capacity: int | None = None,
        discipline: Literal["fifo", "lifo", "priority"] = "fifo",
        initial: int | Iterable[Any] = 0,
        name: str | None = None,
    ) -> None:
        super().__init__(name)
        if (rate is None) == (service is None):
            raise InputError("Processor takes either the rate of an exponential service or service=.")
        self.jobs = self.add_input("jobs")
        self.done = self.add_output("done")
        self.rejected = self.add_output("rejected")
        self.occupancy = self.add_output("occupancy")
        if rate is None:
            self._service = Duration("service", service)
        else:
            self._service = exponential("service", checks.positive("rate", rate))
        self._servers = min(checks.integer("servers", servers, least=1), sys.maxsize)
        self._capacity = _checked_capacity(capacity, self._servers)
        self._discipline = _DISCIPLINES.index(checks.one_of("discipline", discipline, _DISCIPLINES))
        self._initial = _checked_initial(initial, self._capacity)
        self._queue = []
        self._refused: list[Any] | None = None
        self._announce = False
        self.arrived = self.completed = self.lost = 0
        self._started = self._tallied = self._busy_area = self._waiting_area = 0.0

    @property
    def busy(self) -> int:
        """How many jobs are in service."""
        return self._held

    @property
    def waiting(self) -> int:
        """How many jobs are in the queue."""
        return self._waiting

    @property
    def present(self) -> int:
        """`busy + waiting`, which is always `arrived - completed - lost`."""
        return self._held + self._waiting

    @property
    def utilization(self) -> float:
        """The share of the servers' time that has been spent serving."""
        return self._average(self._busy_area, self._held) / self._servers

    @property
    def mean_waiting(self) -> float:
        """The time average of `waiting` since the start."""
        return self._average(self._waiting_area, self._waiting)

    @property
    def mean_present(self) -> float:
        """The time average of `present` since the start."""
        return self._average(self._busy_area + self._waiting_area, self._held + self._waiting)

    def _average(self, area: float, level: int) -> float:
        now = self._dm_now()
        if now <= self._started:
            return math.nan
        return (area + level * (now - self._tallied)) / (now - self._started)

    def _dm_prepare(self) -> None:
        Holder._dm_prepare(self)
        self._dm_wiring, self._dm_followed = 0, False  # like all that begins with `_dm_`, these are not saved
        self._dm_front: Any = None  # the queue is linked places or, by priority, a heap of them
        self._dm_back: Any = None

    def _dm_prefetch(self, next_in_line: bool) -> None:
        Holder._dm_prefetch(self, next_in_line)
        if cython.compiled and not next_in_line:
            prefetch(cython.cast(cython.p_void, self._first), 64)
            prefetch(cython.cast(cython.p_void, self._dm_front), 32)
            prefetch(cython.cast(cython.p_void, self._dm_back), 32)
        elif cython.compiled and self._dm_front is not None:
            prefetch(cython.cast(cython.p_void, self._dm_front.job), 64)

    def _is_followed(self) -> bool:
        """`occupancy.connected`, kept here because reading the port is a cache miss in a large model."""
        if self._dm_wiring != self._dm_clock.wiring:
            self._dm_wiring, self._dm_followed = self._dm_clock.wiring, self.occupancy._is_connected()
        return self._dm_followed

    def initialize(self) -> None:
        self._started = self._tallied = self._dm_clock.now
        jobs, self._initial = self._initial, 0
        if isinstance(jobs, int):
            jobs = [Job(number, self._started) for number in range(-jobs, 0)]
        for job in jobs:
            self._admit(job)
        self._announce = len(jobs) > 0
        self._proceed()

    def output(self) -> None:
        now = self._dm_clock.now
        self._tally()
        while self._earliest <= now:
            self.completed += 1
            self.done.send(self._pop())
        if self._refused is not None:
            for job in self._refused:
                self.rejected.send(job)
        if self._is_followed():
            self.occupancy.send(self._held + self._waiting)

    def internal(self) -> None:
        self._refused, self._announce = None, False
        self._proceed()

    def external(self, elapsed: float) -> None:
        self._tally()
        count = self.jobs._size()
        if count == 1 and self._held < self._servers:
            self.arrived += 1
            self._serve(self.jobs._at(0), 0.0)
        else:
            for k in range(count):
                self._admit(self.jobs._at(k))
        self._announce = self._is_followed()
        self._proceed()

    def _tally(self) -> int:
        span = self._dm_clock.now - self._tallied
        self._busy_area += span * self._held
        self._waiting_area += span * self._waiting
        self._tallied = self._dm_clock.now
        return 0

    def _admit(self, job: Any) -> int:
        self.arrived += 1
        if self._held + self._waiting >= self._capacity:
            self.lost += 1
            if self.rejected._is_connected():
                self._refused = self._refused or []
                self._refused.append(job)
            return 0
        priority = getattr(job, "priority", 0) if self._discipline == _PRIORITY else 0
        if self._discipline == _PRIORITY and priority != priority:
            raise block_error(self, f"the priority of {job!r} is NaN.")
        return self._enqueue(self._dm_clock.now, job, priority, self.arrived)

    def _enqueue(self, since: float, job: Any, priority: Any, serial: int) -> int:
        place = _spare.pop() if cython.compiled and _spare else Place.__new__(Place)
        place.since, place.job, place.behind = since, job, None
        if self._discipline == _PRIORITY:
            heappush(self._dm_heap, (priority, serial, place))
        elif self._dm_front is None:
            self._dm_front = self._dm_back = place
        elif self._discipline == _LIFO:
            place.behind, self._dm_front = self._dm_front, place
        else:
            self._dm_back.behind = place
            self._dm_back = place
        self._waiting += 1
        return 0

    def _take(self) -> Place:
        self._waiting -= 1
        place: Place = heappop(self._dm_heap)[2] if self._discipline == _PRIORITY else self._dm_front
        self._dm_front = place.behind
        if self._dm_front is None:
            self._dm_back = None
        return place

    @property
    def _queue(self) -> list[tuple[Any, ...]]:
        """The arguments of `_enqueue` that would make the queue again. A snapshot keeps these."""
        if self._discipline == _PRIORITY:
            return [(entry[2].since, entry[2].job, entry[0], entry[1]) for entry in self._dm_heap]
        entries, place = [], self._dm_front
        while place is not None:
            entries.append((place.since, place.job, 0, 0))
            place = place.behind
        return entries[::-1] if self._discipline == _LIFO else entries

    @_queue.setter
    def _queue(self, entries: list[tuple[Any, ...]]) -> None:
        self._waiting = 0
        self._dm_front = self._dm_back = None
        self._dm_heap: Any = [] if self._discipline == _PRIORITY else None
        for since, job, priority, serial in entries:
            self._enqueue(since, job, priority, serial)

    def _serve(self, message: Any, waited: float) -> int:
        duration = self._service.draw(self)
        if type(message) is Job:
            job = message
            job.waited += waited
            duration *= job.size
        elif isinstance(message, Job):  # a subclass may have put its own attribute in a field's place
            message.waited += waited
            duration *= message.size
        if not duration >= 0.0:
            raise block_error(
                self, f"{message!r} has size {message.size}: a delay cannot be negative or NaN."
            )
        self._push(self._dm_clock.now + duration, message)
        return 0

    def _proceed(self) -> int:
        """Fill the idle servers, and wait for the next departure unless there is news to send."""
        now = self._dm_clock.now
        while self._waiting and self._held < self._servers:
            place = self._take()
            self._serve(place.job, now - place.since)
            if cython.compiled and len(_spare) < 4096:
                place.job = place.behind = None
                _spare.append(place)
        self._dm_hold_until(now if self._announce or self._refused is not None else self._earliest)
        return 0


def _checked_capacity(capacity: Any, servers: int) -> float:
    if capacity is None or capacity == _INF:
        return _INF
    if checks.integer("capacity", capacity) < servers:
        raise InputError(
            f"capacity counts jobs in service too, so it cannot be {capacity} with {servers} servers."
        )
    return float(capacity)


def _checked_initial(initial: Any, capacity: float) -> Any:
    listed = isinstance(initial, Iterable) and not isinstance(initial, str)
    jobs = list(initial) if listed else checks.integer("initial", initial)
    count = jobs if isinstance(jobs, int) else len(jobs)
    if count > capacity:
        raise InputError(f"initial has {count} jobs, more than the capacity of {capacity:g}.")
    return jobs
