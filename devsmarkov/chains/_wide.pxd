cimport cython
from libc.stdint cimport int64_t

ctypedef Py_ssize_t index

cdef double _POWER_OF_ZERO


@cython.final
cdef class Reduction:
    cdef index size
    cdef int[::1] members
    cdef int64_t[::1] offsets, shifts, first_waiting, next_waiting, entry
    cdef double[:, ::1] lower, upper, pivots, scale

    @cython.locals(row_starts=int64_t[::1], column_starts=int64_t[::1], targets=int[::1], origins=int[::1],
                   by_row=double[::1], by_column=double[::1], ahead=double[:, ::1], behind=double[:, ::1],
                   state=index, earlier=index, at=index, work=int64_t)
    cpdef factor(self, rows, columns, advance)
    @cython.locals(at=index, other=index)
    cdef void _keep(self, index state, double[:, ::1] ahead, double[:, ::1] behind) noexcept
    @cython.locals(other=index)
    cdef void _queue(self, index state, index at) noexcept
    @cython.locals(at=index, shift=index)
    cdef void _pass_on(self, double[:, ::1] sums, double[:, ::1] triangle, index state, index start,
                       double fraction, double power) noexcept
    @cython.locals(forward=double[:, ::1], backward=double[:, ::1], state=index, at=index, other=index,
                   fraction=double, power=double)
    cpdef solve(self, double[:, ::1] values, double at_last, bint transposed)


cdef void _put(double[:, ::1] numbers, index at, double fraction, double power) noexcept
@cython.locals(gap=double)
cdef void _add(double[:, ::1] sums, index at, double fraction, double power) noexcept
cdef double _shrinking(double gap) noexcept
