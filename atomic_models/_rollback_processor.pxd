cimport cython
from libc.math cimport log1p

from devsmarkov.kernel._atomic cimport Atomic
from devsmarkov.kernel._model cimport Input, Output
from devsmarkov.kernel._stream cimport Draws

cdef enum:
    _TICK = -1
    _IDLE = -2


cdef class RollbackProcessor(Atomic):
    # What every event touches comes first, to share cache lines.
    cdef public double rate, _active_rate, _event_rate, _event_at
    cdef public long long local_time
    cdef public int _event, _link_count
    cdef public bint _answering, _polled, _logs
    cdef public tuple links
    cdef public list _log, _cancellations
    cdef public Input messages, horizons
    cdef public long long sent, cancelled, rollbacks, wasted, deepest
    cdef public Draws _redraws
    cdef public list _edges
    cdef public Output progress
    cdef public object message_rates, rule, number

    @cython.locals(draws=Draws)
    cpdef initialize(self)
    @cython.locals(message=cython.longlong, port=Output)
    cpdef output(self)
    cpdef internal(self)
    @cython.locals(lowest=cython.longlong, stamp=cython.longlong, count=Py_ssize_t, k=Py_ssize_t)
    cpdef external(self, double elapsed)
    @cython.locals(draws=Draws, pick=double)
    cdef int _plan_event(self) except -1
    @cython.locals(depth=cython.longlong, first_undone=cython.longlong, message=cython.longlong, draws=Draws, silent=double)
    cdef int _roll_back(self, long long stamp) except -1
    cdef int _cancel(self, object message) except -1
    @cython.locals(k=Py_ssize_t)
    cdef int _forget(self) except -1
