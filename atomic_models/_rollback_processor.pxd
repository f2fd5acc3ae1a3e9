cimport cython
from cpython.array cimport array
from libc.math cimport log1p

from devsmarkov.kernel._atomic cimport Atomic
from devsmarkov.kernel._model cimport Input, Output, prefetch
from devsmarkov.kernel._stream cimport Draws

cdef enum:
    _TICK = -1
    _IDLE = -2
    _ROOM = 8


cdef inline long long* _entries(array log) noexcept:
    return log.data.as_longlongs


cdef class RollbackProcessor(Atomic):
    # What every event touches comes first, to share cache lines.
    cdef public double rate, _active_rate, _event_rate, _event_at
    cdef public long long local_time, _lowest
    cdef public int _event, _link_count, _stored, _fresh, _undone
    cdef public bint _polled, _logs
    cdef public Output _port
    cdef public Input messages
    cdef public long long sent, rollbacks, wasted, deepest, cancelled
    cdef public long long[8] _recent
    cdef public array _log
    cdef public Draws _redraws
    cdef public tuple links
    cdef public list _edges, _cancellations
    cdef public Input horizons
    cdef public Output progress
    cdef public object message_rates, rule, number

    @cython.locals(draws=Draws)
    cpdef initialize(self)
    cpdef output(self)
    cpdef internal(self)
    @cython.locals(lowest=cython.longlong, stamp=cython.longlong, k=Py_ssize_t)
    cpdef external(self, double elapsed)
    @cython.locals(draws=Draws, pick=double)
    cdef int _plan_event(self) except -1
    cdef int _remember(self) except -1
    @cython.locals(k=int)
    cdef int _store(self) except -1
    @cython.locals(depth=cython.longlong, first=cython.longlong, silent=double)
    cdef int _roll_back(self, long long stamp) except -1
    @cython.locals(message=cython.longlong)
    cdef int _take_back(self, long long least) except -1
    @cython.locals(message=cython.longlong, port=Output)
    cdef int _answer(self) except -1
    @cython.locals(k=Py_ssize_t)
    cdef int _forget(self) except -1
    cdef void _dm_prefetch(self, bint next_in_line) noexcept
