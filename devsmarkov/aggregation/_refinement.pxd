cimport cython
from libc.stdint cimport int64_t


@cython.final
cdef class Refinement:
    cdef int64_t[::1] out_start, out_state, in_start, in_state
    cdef double[::1] out_weight, in_weight, weight
    cdef int64_t[::1] block_of, members, place, first, end, marked, splitters, touched, touched_blocks, cuts
    cdef int64_t blocks, waiting, cut_count, pivot_seed
    cdef double tolerance

    @cython.locals(before=int64_t, block=int64_t, count=int64_t, k=int64_t)
    cpdef bint refine(self, int64_t most_blocks)

    @cython.locals(count=int64_t, position=int64_t, state=int64_t, edge=int64_t)
    cdef int64_t _weigh(self, int64_t splitter) noexcept

    cdef int64_t _add(self, int64_t state, double weight, int64_t count) noexcept

    @cython.locals(count=int64_t, k=int64_t, state=int64_t, block=int64_t)
    cdef int64_t _mark(self, int64_t touched) noexcept

    @cython.locals(start=int64_t, unmarked=int64_t, position=int64_t, largest=int64_t, piece=int64_t)
    cdef void _split(self, int64_t block) noexcept

    @cython.locals(pivot=double, weight=double, below=int64_t, position=int64_t, above=int64_t)
    cdef void _sort(self, int64_t start, int64_t stop) noexcept

    cdef void _cut(self, int64_t position) noexcept

    @cython.locals(position=int64_t)
    cdef void _open_block(self, int64_t start, int64_t stop) noexcept

    cdef void _swap(self, int64_t here, int64_t there) noexcept
