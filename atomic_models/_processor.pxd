cimport cython

from atomic_models._job cimport Job
from atomic_models._timing cimport Duration, Holder
from devsmarkov.kernel._model cimport Input, Output, prefetch

cdef double _INF
cdef list _spare
cdef int _FIFO, _LIFO, _PRIORITY


@cython.final
cdef class Place:
    cdef readonly double since
    cdef readonly object job
    cdef Place behind


cdef class Processor(Holder):
    cdef public Input jobs
    cdef public Output done, rejected, occupancy
    cdef public long long arrived, completed, lost
    cdef public Py_ssize_t _servers, _waiting
    cdef Place _dm_front, _dm_back
    cdef list _dm_heap
    cdef public double _capacity, _started, _tallied, _busy_area, _waiting_area
    cdef public int _discipline
    cdef public bint _announce
    cdef public Duration _service
    cdef public list _refused
    cdef public object _initial
    cdef long long _dm_wiring
    cdef bint _dm_followed

    cdef void _dm_prefetch(self, bint next_in_line) noexcept
    @cython.final
    cdef bint _is_followed(self) except -1
    cpdef initialize(self)
    @cython.locals(now=double)
    cpdef output(self)
    cpdef internal(self)
    @cython.locals(count=Py_ssize_t, k=Py_ssize_t)
    cpdef external(self, double elapsed)
    @cython.locals(span=double)
    @cython.final
    cdef int _tally(self) except -1
    @cython.final
    cdef int _admit(self, object job) except -1
    @cython.locals(place=Place)
    @cython.final
    cdef int _enqueue(self, double since, object job, object priority, long long serial) except -1
    @cython.locals(place=Place)
    @cython.final
    cdef Place _take(self)
    @cython.locals(duration=double, job=Job)
    @cython.final
    cdef int _serve(self, object message, double waited) except -1
    @cython.locals(now=double, place=Place)
    @cython.final
    cdef int _proceed(self) except -1
