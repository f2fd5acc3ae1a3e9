cimport cython
from libc.math cimport exp, log, sqrt
from libc.stdint cimport uint64_t

cdef uint64_t _WORD
cdef double _INF


cdef class Draws:
    cdef uint64_t _a, _b, _c, _counter
    cdef object _numpy

    @cython.locals(result=uint64_t)
    cdef uint64_t bits(self) noexcept
    cdef double unit(self) noexcept
    cdef double unit_exponential(self) noexcept
    @cython.locals(x=double, y=double, square=double)
    cdef double unit_normal(self) noexcept
    @cython.locals(d=double, c=double, x=double, v=double)
    cdef double unit_gamma(self, double shape) noexcept
    @cython.locals(word=uint64_t, unfair=uint64_t)
    cdef uint64_t below(self, uint64_t bound) noexcept


cdef bint _is_finite(object value) except -1
cdef bint _is_scale(object value) except -1
cdef bint _is_small_int(object value) except -1
