cimport cython

from devsmarkov.kernel._atomic cimport Atomic
from devsmarkov.pypdevs._solver cimport MINIMAL, Solver

cdef double _INF
cdef long long _OLDEST


cdef class Host(Atomic):
    cdef public object model
    cdef public Solver solver

    cpdef initialize(self)
    cpdef output(self)
    cpdef internal(self)
    cpdef external(self, double elapsed)
    cpdef confluent(self)
    cpdef list _arrivals(self)
    cdef _take(self, list arrivals, bint imminent)
    cdef _finish(self)
    cdef _plan(self)


cdef class RootHost(Host):
    cdef public object arrivals, condition, after_step
    cdef public double end, pause
    cdef public bint ended

    @cython.locals(solver=Solver)
    cpdef bint should_end(self) except -1
    cpdef list _arrivals(self)
    cdef _finish(self)
