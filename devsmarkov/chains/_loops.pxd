cimport cython
from libc.stdint cimport int64_t

ctypedef Py_ssize_t index

cdef extern from *:
    """
    #if defined(__GNUC__)
    #define devsmarkov_prefetch(address) __builtin_prefetch(address)
    #else
    #define devsmarkov_prefetch(address) ((void) 0)
    #endif
    """
    void _prefetch "devsmarkov_prefetch"(const void *address) noexcept


@cython.locals(size=index, last=index, ahead=index, step=index, state=index, at=index, origin=index,
               first=double, second=double, third=double, fourth=double)
cpdef sweep(int64_t[::1] starts, int[::1] origins, const double[:, :] rates, const double[:, :] exits,
            double[:, ::1] guesses, bint backward)

@cython.locals(at=index, origin=index, slot=index, guess=index)
cpdef add_flows(int[::1] origins, const double[:, :] rates, const double[:, :] weights, int[::1] slots,
                double[:, ::1] totals)

@cython.locals(state=index, at=index, closest=index, free=index)
cpdef pair_up(int64_t[::1] starts, int[::1] neighbours, const double[::1] ties, int[::1] labels, int count)

@cython.locals(row=index, at=index)
cpdef accumulate_rows(int64_t[::1] starts, double[::1] values)

@cython.locals(step=index, low=index, high=index, middle=index, level=double)
cpdef index walk(int64_t[::1] starts, const int[::1] targets, const double[::1] running,
                 const unsigned char[::1] stops, index state, const double[::1] draws, int64_t[::1] taken) except -1
