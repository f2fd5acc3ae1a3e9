cimport cython
from libc.math cimport log
from libc.stdint cimport int32_t, int64_t


@cython.final
cdef class Dice:
    cdef int64_t state

    cdef double uniform(self) noexcept nogil
    cdef int64_t below(self, int64_t count) noexcept nogil


@cython.final
cdef class Rows:
    cdef const int64_t[::1] start
    cdef const int32_t[::1] index
    cdef const double[::1] value
    cdef readonly tuple arrays
    cdef readonly int64_t width

    cdef int64_t length(self, int64_t row) noexcept nogil

    @cython.locals(
        square=bint, start=int64_t[::1], index=int32_t[::1], value=double[::1], place=int64_t[::1],
        diagonal=double[::1], used=int64_t, position=int64_t, row=int64_t, label=int64_t, edge=int64_t,
        column=int64_t,
    )
    cpdef Rows merged(self, const int32_t[::1] labels, const int32_t[::1] order, int64_t count, loops=*)


@cython.locals(small=double, large=double, ratio=double)
cdef double mixing(double first, double second) noexcept nogil


@cython.final
cdef class Pairing:
    cdef Rows out, into, seen, tags
    cdef Dice dice
    cdef const double[::1] loop, mass
    cdef const int32_t[::1] rule_of, cell, by_cell
    cdef int64_t[::1] cell_size, cell_start
    cdef double[::1] own_out, own_into, own_seen, loss
    cdef int32_t[::1] own_tag, tried_by, partner
    cdef bint siblings_only
    cdef readonly int64_t work

    @cython.locals(
        size=int64_t, node=int64_t, other=int64_t, position=int64_t, order=int64_t[::1],
        root=int32_t[::1], taken=int32_t[::1],
    )
    cpdef merges(self, int64_t tries, double share, int64_t most)

    @cython.locals(
        first=int64_t, size=int64_t, offset=int64_t, attempt=int64_t, reach=int64_t, other=int64_t, forward=bint
    )
    cdef void _find_partner(self, int64_t node, int64_t tries) noexcept nogil

    @cython.locals(degree=int64_t)
    cdef int64_t _degree(self, int64_t node) noexcept nogil
    cdef int64_t _follow(self, int64_t node, bint forward, int64_t reach) noexcept nogil

    @cython.locals(first=int64_t, count=int64_t, total=double, edge=int64_t)
    cdef int64_t _draw(self, Rows rows, int64_t node, int64_t reach) noexcept nogil

    @cython.locals(edge=int64_t)
    cdef void _spread(self, int64_t node, bint present) noexcept nogil

    @cython.locals(edge=int64_t, tag=int64_t, there=double, back=double, loss=double)
    cdef void _weigh(self, int64_t node, int64_t other) noexcept nogil

    @cython.locals(total=double, edge=int64_t)
    cdef double _overlap(self, Rows rows, double[::1] own, int64_t other) noexcept nogil
