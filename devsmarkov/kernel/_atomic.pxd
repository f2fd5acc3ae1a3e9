cimport cython

from devsmarkov.kernel._model cimport CHANGING, Input, Model, prefetch
from devsmarkov.kernel._stream cimport Draws

cdef double _INF


@cython.final
cdef class Hooks:
    cdef bint native
    cdef readonly object initialize, output, internal, external, confluent, time_advance


cdef class Atomic(Model):
    cdef public double _dm_last, _dm_next, _dm_left
    cdef public Hooks _dm_hooks
    cdef public Draws _dm_draws
    cdef readonly Py_ssize_t _dm_index
    cdef public bint _dm_started

    cpdef initialize(self)
    cpdef output(self)
    cpdef internal(self)
    cpdef external(self, double elapsed)
    cpdef confluent(self)
    @cython.locals(value=double)
    cpdef hold(self, object delay)
    cpdef passivate(self)
    cdef int _dm_hold_until(self, double time) except -1
    cdef double _dm_number(self, str call, object value) except? -1
    cdef int _dm_require_transition(self, str call) except -1
    cdef double _dm_now(self) except? -1
    cdef Draws _dm_stream(self)
    cdef void _dm_prefetch(self, bint next_in_line) noexcept


@cython.locals(port=Input)
cpdef list inputs_received(Atomic model)


cdef class _Now:
    pass


cdef class _Rng:
    pass
