cimport cython
from libc.math cimport isfinite

from devsmarkov.kernel._atomic cimport Atomic
from devsmarkov.kernel._model cimport Input

cdef Py_ssize_t _BLOCK


cdef class Transducer(Atomic):
    cdef public Input messages
    cdef public object _reader, _key, _warmup
    cdef public bint _ages, _running, _trim
    cdef public double _start

    cpdef record(self, object value)
    cpdef initialize(self)
    @cython.locals(k=Py_ssize_t)
    cpdef external(self, double elapsed)
    cdef object _read(self, object message)
    @cython.locals(number=double)
    cdef double _number(self, object value) except? -1


cdef class Counter(Transducer):
    cdef public long long _count

    cpdef external(self, double elapsed)


cdef class Buffered(Transducer):
    cdef public list _buffer

    cpdef record(self, object value)


cdef class Level(Buffered):
    cdef public Input up, down
    cdef public double level

    @cython.locals(k=Py_ssize_t)
    cpdef external(self, double elapsed)
    cpdef record(self, object value)
    @cython.locals(now=double)
    cpdef _catch_up(self)
