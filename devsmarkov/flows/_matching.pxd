cimport cython

ctypedef Py_ssize_t index


@cython.final
cdef class Matcher:
    cdef index[::1] starts, columns, other_starts, other_columns
    cdef double[::1] weights, other_weights, supply, demand, flow
    cdef index[::1] supply_state, supply_seen, supply_edge, queue
    cdef index[::1] demand_state, demand_seen, demand_from, first_edge
    cdef index[::1] edge_supply, edge_demand, next_edge
    cdef unsigned char[:, :] related
    cdef bint continuous
    cdef double tolerance
    cdef index supplies, demands, edges, search, queued, cursor

    @cython.locals(pair=index)
    cpdef mark_failures(self, index[:] states, index[:] other_states, unsigned char[:] failed)

    @cython.locals(k=index)
    cpdef list obstacle(self, index state, index other)

    @cython.locals(pair=index, source=index, edge=index)
    cpdef tuple joint_moves(self, index[:] states, index[:] other_states)

    @cython.locals(k=index, total=double, other_total=double)
    cdef void _load(self, index state, index other, bint complete) noexcept

    cdef void _add_supply(self, index state, double weight) noexcept
    cdef void _add_demand(self, index state, double weight) noexcept

    @cython.locals(source=index, k=index, left=double, total=double)
    cdef bint _match(self) noexcept

    @cython.locals(left=double, sink=index)
    cdef double _ship(self, index source) noexcept

    @cython.locals(taken=index, supply=index, demand=index, k=index)
    cdef index _find_room(self, index source) noexcept

    @cython.locals(edge=index, sender=index)
    cdef void _queue_senders(self, index demand) noexcept

    @cython.locals(amount=double, supply=index, demand=index, edge=index)
    cdef double _augment(self, index source, index sink, double most) noexcept

    @cython.locals(edge=index)
    cdef index _edge(self, index supply, index demand) noexcept
