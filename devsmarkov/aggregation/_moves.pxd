cimport cython
from libc.math cimport exp, log
from libc.stdint cimport int32_t, int64_t

from devsmarkov.aggregation._coarsen cimport Dice, Rows


@cython.locals(total=double, z=double, s=double)
cdef double growth(double value, double logarithm, double change) noexcept nogil


@cython.final
cdef class Sums:
    cdef double[::1] value, logarithm

    cdef inline double growth(self, int64_t cell, double change) noexcept nogil

    @cython.locals(total=double)
    cdef void add(self, int64_t cell, double change) noexcept nogil

    @cython.locals(total=double, cell=int64_t)
    cdef double refresh(self) noexcept nogil


@cython.final
cdef class Partition:
    cdef Rows out, into, seen, tags
    cdef Dice dice
    cdef Sums between, group_mass, watched
    cdef const double[::1] loop, mass
    cdef const int32_t[::1] rule_of
    cdef double[::1] margin, table_out, table_in, to_group, from_group, gain, leaving
    cdef int32_t[::1] label, slot_group, slot_flows, holder, holders, touched, candidate, listed
    cdef int64_t[::1] size, first_slot
    cdef int64_t nodes, touches, candidates
    cdef bint tabled
    cdef readonly object labels, margins
    cdef readonly int64_t groups
    cdef readonly double cost
    cdef public int64_t work

    @cython.locals(moves=int64_t, node=int64_t, _=int64_t)
    cpdef int64_t sweep(self, double temperature, int64_t sweeps, bint everywhere)

    @cython.locals(
        due=int32_t[:, ::1], turn=int64_t, node=int64_t, group=int64_t, position=int64_t, temperature=double, wait=double
    )
    cpdef simmer(self, const double[::1] temperatures, const double[::1] warmth)

    @cython.locals(gain=double[::1], node=int64_t)
    cpdef gains_into(self, int64_t group)

    @cython.locals(node=int64_t, group=int64_t, edge=int64_t, other=int64_t)
    cdef void _fill(self) noexcept nogil

    @cython.locals(group=int64_t, choice=int64_t)
    cdef int64_t _visit(self, int64_t node, double temperature, bint everywhere) noexcept nogil

    @cython.locals(group=int64_t, cell=int64_t, edge=int64_t)
    cdef void _gather(self, int64_t node) noexcept nogil

    cdef inline void _touch(self, int64_t group, double outflow, double inflow) noexcept nogil

    @cython.locals(k=int64_t)
    cdef void _clear(self) noexcept nogil

    @cython.locals(offset=int64_t, k=int64_t)
    cdef void _propose_likely(self, int64_t node) noexcept nogil

    @cython.locals(count=int64_t)
    cdef int64_t _neighbour(self, Rows rows, int64_t node) noexcept nogil

    @cython.locals(edge=int64_t, cell=int64_t)
    cdef inline void _propose(self, int64_t node, int64_t group) noexcept nogil

    @cython.locals(
        home=int64_t, count=int64_t, k=int64_t, other=int64_t, position=int64_t, group=int64_t, edge=int64_t,
        each=int64_t, loop=double, to_home=double, from_home=double, common=double, outflow=double, inflow=double, gain=double,
    )
    cdef void _weigh(self, int64_t node) noexcept nogil

    @cython.locals(total=double)
    cdef inline double _crossing(self, int64_t group, int64_t other, double sign) noexcept nogil

    @cython.locals(leaving=double, alone=double, position=int64_t, slot=int64_t)
    cdef inline void _weigh_watcher(self, int64_t watcher, double flow, int64_t home) noexcept nogil

    @cython.locals(first=int64_t, stop=int64_t, slot=int64_t)
    cdef inline int64_t _slot(self, int64_t watcher, int64_t group) noexcept nogil

    @cython.locals(slot=int64_t)
    cdef int64_t _claim(self, int64_t watcher, int64_t group) noexcept nogil

    @cython.locals(best=int64_t, position=int64_t)
    cdef int64_t _best(self, int64_t node) noexcept nogil

    @cython.locals(top=double, total=double, odds=double, position=int64_t, choice=int64_t)
    cdef int64_t _draw(self, double temperature) noexcept nogil

    @cython.locals(group=int64_t)
    cdef void _take(self, int64_t node, int64_t choice) noexcept nogil

    @cython.locals(k=int64_t, other=int64_t, edge=int64_t, slot=int64_t, flow=double)
    cdef void _shift(self, int64_t node, int64_t group, int sign) noexcept nogil

    @cython.locals(edge=int64_t, cell=int64_t)
    cdef void _tag(self, int64_t node, int64_t group, int sign) noexcept nogil

    @cython.locals(first=int64_t, edge=int64_t)
    cdef void _table(self, int64_t node, int64_t group, double sign) noexcept nogil
