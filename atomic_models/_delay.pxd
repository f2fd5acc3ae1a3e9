cimport cython

from atomic_models._timing cimport Agenda, Duration
from devsmarkov.kernel._atomic cimport Atomic
from devsmarkov.kernel._model cimport Input, Output


cdef class Delay(Atomic):
    cdef public Input jobs
    cdef public Output done
    cdef public Duration _delay
    cdef public Agenda _held

    cpdef output(self)
    cpdef internal(self)
    @cython.locals(k=Py_ssize_t)
    cpdef external(self, double elapsed)
