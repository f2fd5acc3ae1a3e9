cimport cython

from devsmarkov.kernel._atomic cimport Atomic, Hooks
from devsmarkov.kernel._model cimport CHANGING, EXTERNAL, IDLE, INTERNAL, SENDING, Clock, Input, deliver
from devsmarkov.kernel._schedule cimport Schedule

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
    cdef double _next_time(self) except? -1
    @cython.locals(time=double)
    cpdef advance(self, double until, Py_ssize_t transitions)
    @cython.locals(time=double, count=Py_ssize_t, k=Py_ssize_t, model=Atomic)
    cdef int _begin_step(self) except -1
    @cython.locals(k=Py_ssize_t)
    cdef int _finish_step(self) except -1
    @cython.locals(k=Py_ssize_t, model=Atomic)
    cdef Py_ssize_t _select(self, Py_ssize_t count) except -1
    @cython.locals(hooks=Hooks)
    cdef int _output(self, Atomic model) except -1
    @cython.locals(hooks=Hooks, cause=int, deadline=double)
    cdef int _transition(self, Atomic model) except -1
    @cython.locals(delay=double)
    cdef int _ask_time_advance(self, Atomic model) except -1


@cython.locals(port=Input, following=Input)
cdef int _empty_bags(Atomic model) except -1
