cimport cython
from libc.math cimport fabs, floor

from devsmarkov.kernel._schedule cimport Schedule
from devsmarkov.pypdevs._messages cimport copied

cpdef enum:
    INTERNAL = 1
    EXTERNAL = 2
    CONFLUENT = 3

cpdef enum:
    PICKLE, CUSTOM, NONE

cpdef enum:
    FULL, MINIMAL, EXACT

cdef double _INF

@cython.locals(nearest=double, exact=object)
cpdef double rounded(double time) except? -1


@cython.final
cdef class Player:
    cdef readonly object model
    cdef readonly double last, time
    cdef readonly long long number, age
    cdef int slot, cause
    cdef dict inputs
    cdef list line


@cython.locals(k=Py_ssize_t, before=Player, player=Player)
cdef bint _in_step(list players) except -1

@cython.locals(player=Player, depth=Py_ssize_t, rivals=list, children=list)
cdef Player _selected(list players)

@cython.locals(player=Player, children=list, seen=set, before=object)
cdef list _children(list players, Py_ssize_t depth)


@cython.final
cdef class Solver:
    cdef public int rules, copying
    cdef public bint classic
    cdef public object clock, tracer, active
    cdef public dict taps, heard, routes
    cdef readonly dict players
    cdef readonly double now
    cdef readonly long long age
    cdef list slots, free_slots, touched
    cdef Schedule schedule

    @cython.locals(player=Player, last=double, time=double)
    cpdef enrol(self, object model, double now)
    @cython.locals(other=Player)
    cdef _seat(self, Player player)
    @cython.locals(player=Player)
    cpdef dismiss(self, object model)
    cpdef double earliest(self) noexcept
    cpdef double next_time(self) except? -1
    @cython.locals(count=int, k=int)
    cpdef tuple next_clock(self)
    @cython.locals(imminent=list, player=Player)
    cpdef send(self)
    @cython.locals(near=list, tolerance=double, k=Py_ssize_t, player=Player, ranked=list, imminent=list)
    cdef list _take_imminent(self)
    @cython.locals(player=Player, chosen=Player, time=double, clock=object)
    cdef Player _select(self, list imminent)
    @cython.locals(routes=list, player=Player, messages=list)
    cdef _route(self, object port, object bag)
    cdef list _translated(self, list bag, tuple translations)
    cdef _touch(self, Player player, int cause)
    @cython.locals(touched=list, player=Player)
    cpdef list finish(self)
    @cython.locals(inputs=dict, bag=list)
    cdef dict _inputs(self, Player player)
    @cython.locals(delay=double, afresh=bint)
    cdef _reschedule(self, Player player)
    cdef double _time_advance(self, object model, double now) except? -1
