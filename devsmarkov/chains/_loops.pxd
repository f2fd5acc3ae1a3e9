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


@cython.locals(size=index, last=index, ahead=index, step=index, state=index, at=index, origin=index, rate=double, scale=double,
               first=double, second=double, third=double, fourth=double)
cpdef sweep(int64_t[::1] starts, const int[::1] origins, const double[::1] rates, const double[::1] exits,
            double[:, ::1] guesses, bint backward)

@cython.locals(row=index, at=index)
cpdef accumulate_rows(int64_t[::1] starts, double[::1] values)

@cython.locals(step=index, low=index, high=index, middle=index, level=double)
cpdef index walk(int64_t[::1] starts, const int[::1] targets, const double[::1] running,
                 const unsigned char[::1] stops, index state, const double[::1] draws, int64_t[::1] taken) except -1
