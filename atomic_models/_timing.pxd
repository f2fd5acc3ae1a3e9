cimport cython

from devsmarkov.kernel._atomic cimport Atomic

cdef double _INF


@cython.final
cdef class Duration:
    cdef double fixed, mean
    cdef object function, frozen, source
    cdef list drawn
    cdef str what

    @cython.locals(value=double)
    cdef double draw(self, Atomic model) except -1


@cython.final
cdef class Agenda:
    cdef double earliest
    cdef Py_ssize_t size
    cdef long long serial, first_serial
    cdef object first
    cdef list later

    cdef int push(self, double time, object job) except -1
    cdef object pop(self)
