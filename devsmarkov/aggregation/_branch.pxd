cimport cython
from libc.math cimport log
from libc.stdint cimport int64_t, uint8_t


cdef double f(double x) noexcept


cdef class Tree:
    cdef readonly object labels
    cdef readonly double cost
    cdef readonly bint halted
    cdef object keep_going
    cdef int64_t nodes, groups, steps
    cdef int64_t[::1] label
    cdef uint8_t[:, ::1] conflict
    cdef bint pinned

    @cython.final
    cdef bint _step(self) except -1

    @cython.final
    cdef bint _promising(self, double bound) noexcept

    @cython.final
    @cython.locals(other=int64_t)
    cdef bint _may_join(self, int64_t node, int64_t group) noexcept


@cython.final
cdef class StateByState(Tree):
    cdef double[:, ::1] flow, term
    cdef double[:, :, ::1] saved
    cdef int64_t[::1] founder

    @cython.locals(group=int64_t, bound=double)
    cdef void _place(self, int64_t node, int64_t opened, double loss) except *

    @cython.locals(host=int64_t, other=int64_t, inside=double, kept=double)
    cdef double _merging_loss(self, int64_t node, int64_t group, int64_t opened) noexcept

    @cython.locals(total=double)
    cdef inline double _mixing(self, int64_t node, int64_t host, int64_t other) noexcept

    @cython.locals(host=int64_t, k=int64_t, other=int64_t, inside=double, outflow=double, inflow=double)
    cdef void _join(self, int64_t node, int64_t group, int64_t opened) noexcept

    @cython.locals(host=int64_t, k=int64_t, other=int64_t)
    cdef void _leave(self, int64_t node, int64_t group, int64_t opened) noexcept


@cython.final
cdef class GroupByGroup(Tree):
    cdef double[:, ::1] inflow, into
    cdef double[:, :, ::1] saved
    cdef double[::1] mass
    cdef int64_t[::1] node_of, member
    cdef int64_t states, last

    @cython.locals(state=int64_t, other=int64_t)
    cdef void _add(self, int64_t node, int64_t group, int64_t spare, double bound) except *

    @cython.locals(bound=double, other=int64_t, first=int64_t)
    cdef void _close(self, int64_t group, int64_t spare, double earlier) except *

    @cython.locals(
        count=int64_t, state=int64_t, k=int64_t, column=int64_t, position=int64_t,
        mass=double, flow=double, total=double,
    )
    cdef double _with_part(self, double bound, int64_t group, int64_t newest) noexcept
