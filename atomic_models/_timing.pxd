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


cdef class Holder(Atomic):
    cdef public double _earliest
    cdef public Py_ssize_t _held
    cdef public long long _serial, _first_serial
    cdef public object _first
    cdef public list _later

    cdef int _push(self, double time, object job) except -1
    cdef object _pop(self)
