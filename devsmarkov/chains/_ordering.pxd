cimport cython
from libc.stdint cimport int64_t


@cython.final
cdef class MinimumDegree:
    cdef int left, fronts, least
    cdef int64_t visit
    cdef int64_t[::1] starts, ends, member_starts, visited
    cdef int[::1] neighbours, members, weight, degree, twin, front_of, seen, before, after
    cdef int[::1] first_of_degree, first_of_hash, same_hash, hash, parent, border, outside, met

    @cython.locals(entries=double, pivots=double, border=double, left=int, reported=int)
    cpdef bint run(self, double most_entries, advance) except -1
    @cython.locals(state=int, kept=int, merged=int)
    cpdef tuple tree(self)
    @cython.locals(front=int, first=int64_t, last=int64_t, at=int64_t, kept=int64_t, state=int, reach=int)
    cdef void _eliminate(self, int pivot) except *
    @cython.locals(at=int64_t, inner=int64_t, entry=int)
    cdef void _gather(self, int pivot, int front) noexcept
    cdef void _enlist(self, int state, int front) noexcept
    @cython.locals(at=int64_t, older=int)
    cdef void _count_outside(self, int state, int front) noexcept
    @cython.locals(at=int64_t, kept=int64_t, beyond=int64_t, checksum=int64_t, entry=int, gain=int, bucket=int)
    cdef void _prune(self, int state, int front) noexcept
    @cython.locals(state=int, other=int)
    cdef void _merge_twins(self, int member) noexcept
    @cython.locals(at=int64_t, size=int64_t)
    cdef bint _are_twins(self, int state, int other) noexcept
    cdef void _retire(self, int state, int front) noexcept
    @cython.locals(degree=int, following=int)
    cdef void _link(self, int state) noexcept
    @cython.locals(previous=int, following=int)
    cdef void _unlink(self, int state) noexcept


@cython.locals(count=int, front=int, above=int, joint=double, padding=double, zeros=double[::1],
               joins=int[::1], subtree=int[::1], number=int[::1], free=int[::1])
cpdef arrange_fronts(int[::1] parent, int[::1] pivots, int[::1] border)
