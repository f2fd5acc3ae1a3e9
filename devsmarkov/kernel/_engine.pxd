cimport cython
from cpython.list cimport PyList_GET_ITEM
from cpython.sequence cimport PySequence_Fast_ITEMS

from devsmarkov.kernel._atomic cimport Atomic, Hooks
from devsmarkov.kernel._model cimport CHANGING, EXTERNAL, IDLE, INTERNAL, SENDING, Clock, Input, Output, deliver, prefetch
from devsmarkov.kernel._schedule cimport Schedule, prefetch_entry

cdef double _INF


cdef class Engine(Clock):
    cdef public list atomics, inputs
    cdef public long long transitions, steps_now, zero_time_limit
    cdef public object active, inputs_lock
    cdef public bint paused
    cdef readonly bint classic
    cdef Schedule schedule

    @cython.locals(model=Atomic)
    cpdef enrol(self, list models)
    cpdef dismiss(self, Atomic model)
    cpdef start(self, Atomic model)
    @cython.locals(time=double)
    @cython.final
    cdef double _next_time(self) except? -1
    @cython.locals(time=double)
    cpdef advance(self, double until, Py_ssize_t transitions)
    @cython.locals(count=Py_ssize_t, k=Py_ssize_t, model=Atomic)
    @cython.final
    cdef int _begin_step(self, double time) except -1
    @cython.locals(first=int, second=int, third=int, fourth=int, fifth=int, sender=Output)
    @cython.final
    cdef int _prefetch(self) except -1
    @cython.locals(k=Py_ssize_t)
    @cython.final
    cdef int _finish_step(self) except -1
    @cython.locals(k=Py_ssize_t, model=Atomic)
    @cython.final
    cdef Py_ssize_t _select(self, Py_ssize_t count) except -1
    @cython.locals(hooks=Hooks)
    @cython.final
    cdef int _output(self, Atomic model) except -1
    @cython.locals(hooks=Hooks, cause=int, deadline=double)
    @cython.final
    cdef int _transition(self, Atomic model) except -1
    @cython.locals(delay=double)
    @cython.final
    cdef int _ask_time_advance(self, Atomic model) except -1


@cython.locals(port=Input, following=Input)
cdef int _empty_bags(Atomic model) except -1
