cimport cython

from atomic_models._timing cimport Duration, Holder
from devsmarkov.kernel._model cimport Input, Output


cdef class Delay(Holder):
    cdef public Input jobs
    cdef public Output done
    cdef public Duration _delay

    cpdef output(self)
    cpdef internal(self)
    @cython.locals(k=Py_ssize_t)
    cpdef external(self, double elapsed)
