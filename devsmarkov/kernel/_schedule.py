# cython: binding=False, auto_pickle=False, cdivision=True
"""The future events: an indexed four-way heap, and beside it a list of the items that are due at once."""

from typing import Any

import cython
import numpy as np

if not cython.compiled:
    prefetch_entry: Any = None  # only compiled code uses it

_INF = float("inf")


def _ints(row: Any) -> Any:
    if cython.compiled:
        address = row.ctypes.data
        return cython.cast(cython.p_int, address)
    else:  # noqa: RET505 (Cython must not see this branch)
        return row.data


class Schedule:
    """The next time of each of the items 0 to `capacity` - 1. An item that is passive is not held."""

    def __init__(self, capacity: int) -> None:
        self.capacity = capacity
        self.size = self.due_count = 0
        self._times = np.full(capacity + 4, _INF)  # infinite past the end, so every node has four children
        self._indices = np.full((4, capacity + 1), -1, dtype=np.intc)
        if cython.compiled:
            self.times = cython.cast(cython.p_double, cython.cast(cython.size_t, self._times.ctypes.data))
        else:
            self.times = self._times.data
        self.items = _ints(self._indices[0])
        self.places = _ints(self._indices[1])  # of each item in the heap, or -1
        self.due = _ints(self._indices[2])
        self.imminent = _ints(self._indices[3])

    def earliest(self, now: float) -> float:
        return now if self.due_count else self.times[0]

    def gather(self, time: float) -> int:
        """List in `imminent`, in order, the items whose time is the earliest, `time`, and say how many.

        Those in the heap stay there: most get a new time next, and one move is cheaper than two.
        """
        count = 0
        if self.times[0] == time:
            self.imminent[0] = seen = 0
            count = 1
            while seen < count:
                place = self.imminent[seen]
                self.imminent[seen] = self.items[place]
                seen += 1
                for child in range(4 * place + 1, min(4 * place + 5, self.size)):
                    if self.times[child] == time:
                        self.imminent[count] = child
                        count += 1
        for k in range(self.due_count):
            self.imminent[count + k] = self.due[k]
        count += self.due_count
        self.due_count = 0
        if count > 1:
            self._sort(count)
        return count

    def move(self, item: int, time: float) -> None:
        place = self.places[item]
        if time < _INF:
            if place < 0:
                place = self.size
                self.size += 1
            self._settle(place, item, time)
        elif place >= 0:
            self.places[item] = -1
            self.size -= 1
            time = self.times[self.size]
            self.times[self.size] = _INF
            if place < self.size:
                self._settle(place, self.items[self.size], time)

    def least_child(self, place: int) -> int:
        best = child = 4 * place + 1
        least = self.times[child]
        for k in range(1, 4):
            best = child + k if self.times[child + k] < least else best
            least = min(self.times[child + k], least)
        return best

    def make_due(self, item: int) -> None:
        """Have an item in the very next `gather`."""
        self.move(item, _INF)
        self.due[self.due_count] = item
        self.due_count += 1

    def cancel(self, item: int) -> None:
        self.move(item, _INF)
        for k in range(self.due_count):
            if self.due[k] == item:
                self.due_count -= 1
                self.due[k] = self.due[self.due_count]
                return

    def _settle(self, place: int, item: int, time: float) -> None:
        """Fill the hole at `place` with an item, which rises or sinks to where it belongs."""
        while place > 0:
            parent = (place - 1) >> 2
            if self.times[parent] <= time:
                break
            self._put(place, self.items[parent], self.times[parent])
            place = parent
        while 4 * place + 1 < self.size:
            if cython.compiled and place > 20:  # the lower levels of a large heap are not in the cache
                prefetch_entry(self.items, 4 * (4 * place + 1))
                for line in range(3):
                    prefetch_entry(self.times, 8 * (16 * cython.cast(cython.size_t, place) + 5) + 64 * line)
            best = self.least_child(place)
            if self.times[best] >= time:
                break
            self._put(place, self.items[best], self.times[best])
            place = best
        self._put(place, item, time)

    def _put(self, place: int, item: int, time: float) -> None:
        self.times[place] = time
        self.items[place] = item
        self.places[item] = place

    def _sort(self, count: int) -> int:
        if count > 40:
            self._indices[3, :count].sort()
            return 0
        for k in range(1, count):
            item = self.imminent[k]
            j = k
            while j > 0 and self.imminent[j - 1] > item:
                self.imminent[j] = self.imminent[j - 1]
                j -= 1
            self.imminent[j] = item
        return 0
