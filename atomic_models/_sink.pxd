cimport cython

from atomic_models._job cimport Job
from devsmarkov.kernel._atomic cimport Atomic
from devsmarkov.kernel._model cimport Input


cdef class Sink(Atomic):
    cdef public Input jobs
    cdef public long long count, _timed
    cdef public double _time, _wait
    cdef public list kept

    @cython.locals(k=Py_ssize_t)
    cpdef external(self, double elapsed)
