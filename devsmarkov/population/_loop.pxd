cimport cython
from libc.math cimport INFINITY as inf, exp, log1p
from libc.stdint cimport int64_t, uint64_t

cdef uint64_t _WORD
cdef double _TAIL

ctypedef void (*RateFunction)(double *, const double *, void *) noexcept nogil

@cython.final
cdef class Loop:
    cdef object functions
    cdef bint selective, ticking
    cdef Py_ssize_t count, leaves, dimension, width
    cdef double unit
    cdef size_t[::1] code, data
    cdef Py_ssize_t[::1] moved, dependent_ends, dependents, argument_ends, arguments
    cdef double[:, ::1] states, areas
    cdef double[::1] changes, counts, values, gathered, results, sums, shares, remaining
    cdef double[::1] lower, upper, slack, marks, widths, inner, heights
    cdef uint64_t a, b, c, counter
    cdef readonly int64_t events
    cdef readonly double now
    cdef readonly Py_ssize_t mark, failed, escaped

    cpdef void advance(self, Py_ssize_t most)

    @cython.locals(selective=bint, count=Py_ssize_t, width=Py_ssize_t, transition=Py_ssize_t, _=Py_ssize_t)
    @cython.locals(total=double, time=double, mark=double, pick=double)
    cdef void _run(self, Py_ssize_t most) noexcept nogil

    @cython.locals(word=uint64_t)
    cdef inline uint64_t _bits(self) noexcept nogil

    @cython.locals(whole=int64_t)
    cdef inline double _uniform(self) noexcept nogil

    @cython.locals(word=uint64_t, whole=int64_t, layer=Py_ssize_t, x=double)
    cdef inline double _exponential(self) noexcept nogil

    @cython.locals(k=Py_ssize_t, span=double)
    cdef bint _pass_marks(self, double time) noexcept nogil

    @cython.locals(k=Py_ssize_t, index=Py_ssize_t, count=double)
    cdef inline bint _jump(self, Py_ssize_t transition, Py_ssize_t width) noexcept nogil

    cdef inline double _checked(self, Py_ssize_t transition, double rate) noexcept nogil

    @cython.locals(k=Py_ssize_t, total=double, least=double)
    cdef inline double _sweep(self, Py_ssize_t count) noexcept nogil

    @cython.locals(k=Py_ssize_t, total=double)
    cdef double _sweep_with_care(self) noexcept nogil

    @cython.locals(k=Py_ssize_t, guess=Py_ssize_t)
    cdef inline Py_ssize_t _guess(self, double pick, double total, Py_ssize_t count) noexcept nogil

    @cython.locals(k=Py_ssize_t, passed=Py_ssize_t, scale=double)
    cdef Py_ssize_t _scan(self, double pick, double total) noexcept nogil

    @cython.locals(k=Py_ssize_t)
    cdef double _update(self, Py_ssize_t transition) noexcept nogil

    @cython.locals(k=Py_ssize_t, first=Py_ssize_t, node=Py_ssize_t, rate=double)
    cdef inline void _recompute(self, Py_ssize_t transition) noexcept nogil

    @cython.locals(node=Py_ssize_t, left=double, right=bint)
    cdef Py_ssize_t _descend(self, double target) noexcept nogil

    cdef inline void _call(self, Py_ssize_t function, bint gathered) noexcept nogil
