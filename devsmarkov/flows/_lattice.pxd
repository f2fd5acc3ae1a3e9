cimport cython

from devsmarkov.kernel._model cimport prefetch

cdef double _LARGEST


@cython.final
cdef class Explorer:
    cdef list links, functions
    cdef int[::1] capacities, slots
    cdef long long[::1] weights, steps
    cdef bint direct
    cdef int[:, ::1] ends, jobs, targets
    cdef double[:, ::1] rates
    cdef Py_ssize_t nodes, room, mask
    cdef readonly Py_ssize_t found, done

    @cython.locals(end=Py_ssize_t, node=Py_ssize_t, jobs=list)
    cpdef advance(self, Py_ssize_t states)

    @cython.locals(code=cython.longlong, k=Py_ssize_t, source=int, target=int, rate=double, valid=bint)
    cdef int _follow(self, Py_ssize_t row, tuple state) except -1

    @cython.locals(node=Py_ssize_t, known=Py_ssize_t)
    cdef Py_ssize_t _neighbour(self, Py_ssize_t row, int source, int target, Py_ssize_t slot) noexcept

    @cython.locals(node=Py_ssize_t, other=Py_ssize_t)
    cdef Py_ssize_t _enter(self, Py_ssize_t row, Py_ssize_t slot) noexcept

    @cython.locals(code=cython.longlong, node=Py_ssize_t)
    cdef long long _code(self, Py_ssize_t row) noexcept

    cdef Py_ssize_t _slot(self, long long code) noexcept

    @cython.locals(k=Py_ssize_t, slot=Py_ssize_t)
    cdef int _prefetch(self, long long code) noexcept

    cdef int _grow(self, Py_ssize_t states) except -1

    @cython.locals(row=Py_ssize_t)
    cdef int _index(self, Py_ssize_t slots) except -1


@cython.locals(
    first_least=int, second_least=int, height=cython.longlong, width=cython.longlong,
    state=Py_ssize_t, cell=Py_ssize_t, greatest=cython.double[::1], holder=Py_ssize_t[::1],
)
cpdef extremes(int[:] first, int[:] second, double[:] rates, int sign)

@cython.locals(
    height=Py_ssize_t, width=Py_ssize_t, level=Py_ssize_t, cell=Py_ssize_t,
    i=int, j=int, worst_i=int, worst_j=int, worst=double, allowed=double,
    slow_starts=cython.int[::1], slow_states=cython.int[::1], slow_levels=cython.int[::1],
    fast_starts=cython.int[::1], fast_states=cython.int[::1], fast_levels=cython.int[::1],
    holder=cython.int[::1], greatest=cython.double[::1],
)
cpdef tuple worst_pair(
    int[:, ::1] slow, int[:, ::1] fast, double[::1] slow_rates, double[::1] fast_rates, double slack
)

@cython.locals(
    starts=cython.int[::1], states=cython.int[::1], seconds=cython.int[::1], in_order=cython.double[::1],
    state=Py_ssize_t, level=Py_ssize_t, place=int,
)
cdef tuple _sorted(int[:, ::1] levels, double[::1] rates, Py_ssize_t height)
