cimport cython
from libc.math cimport ldexp
from libc.stdint cimport int64_t

ctypedef Py_ssize_t index


@cython.locals(size=index, count=index, end=index, depth=index, front=index, state=index, at=index, child=index,
               _=index, members=int[::1], listed=int64_t[::1], seen=int[::1], waiting=int[::1])
cpdef list_fronts(int64_t[::1] starts, int[::1] neighbours, int[::1] firsts, int[::1] children, double most)


@cython.final
cdef class Fronts:
    cdef readonly double smallest
    cdef object multiply
    cdef index size, width, depth, top
    cdef int[::1] firsts, children, members, place, waiting, slots
    cdef int64_t[::1] listed, offsets, later
    cdef double[::1] pivot, lower, upper, front, stack

    @cython.locals(row_starts=int64_t[::1], column_starts=int64_t[::1], targets=int[::1], origins=int[::1],
                   by_row=double[::1], by_column=double[::1], front=index, first=index, last=index,
                   width=index, state=index, at=index, pivots=index)
    cpdef factor(self, rows, columns)
    @cython.locals(width=index, row=index, column=index, child=index, start=index, border=index, into=index,
                   source=index, _=index, cells=double[::1], stack=double[::1], slots=int[::1])
    cdef index _open(self, index front) except -1
    @cython.locals(width=index, row=index, column=index, state=index, at=index, border=index, source=index,
                   smallest=double, ahead=double, behind=double, cells=double[::1], stack=double[::1])
    cdef void _close(self, index front, index pivots) except *
    @cython.locals(width=index, middle=index, at=index, leaving=double)
    cdef void _reduce(self, index low, index high) except *
    @cython.locals(width=index, row=index, through=index, column=index, chance=double)
    cdef void _add_product(self, index top, index bottom, index left, index right, index low, index high) except *
    @cython.locals(columns=index, state=index, column=index, shift=index, at=index, other=index, chance=double)
    cpdef gather(self, double[:, ::1] values)
    @cython.locals(state=index, shift=index, at=index, other=index, total=double, term=double, power=int64_t,
                   powers=int64_t[::1])
    cpdef spread(self, double[::1] visits, double at_last)


cdef double _shrunk(double value, int64_t halvings) noexcept
