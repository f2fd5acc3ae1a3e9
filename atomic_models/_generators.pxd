cimport cython

from atomic_models._job cimport Job
from atomic_models._timing cimport Duration
from devsmarkov.kernel._atomic cimport Atomic
from devsmarkov.kernel._model cimport Output

cdef double _INF


cdef class Source(Atomic):
    cdef public Output out
    cdef public long long count
    cdef public double _limit
    cdef public object _make

    cpdef initialize(self)
    cpdef output(self)
    cpdef internal(self)
    @cython.locals(job=Job)
    cdef int _emit(self) except -1
    cdef double _following(self) except? -1


cdef class Generator(Source):
    cdef public Duration _gaps
    cdef public list _times
    cdef public bint _relative

    cpdef initialize(self)
    cpdef output(self)
    cdef double _following(self) except? -1


cdef class PoissonGenerator(Source):
    cdef public object _rate
    cdef public list _starts, _rates, _totals
    cdef public double _peak, _period

    @cython.locals(rate=double)
    cpdef output(self)
    @cython.locals(mass=double, now=double)
    cdef double _following(self) except? -1
