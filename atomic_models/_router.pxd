cimport cython

from devsmarkov.kernel._atomic cimport Atomic
from devsmarkov.kernel._model cimport Input, Output
from devsmarkov.kernel._stream cimport Draws

cdef int _RANDOM, _ROUND_ROBIN, _SHORTEST


cdef class Router(Atomic):
    cdef public Input jobs
    cdef public tuple outs, lengths
    cdef public list counts, _known, _cumulative, _routed
    cdef public dict _way_of
    cdef public int _policy
    cdef public bint _deaf
    cdef public Py_ssize_t _choices, _turn

    @cython.locals(out=Output)
    cpdef output(self)
    cpdef internal(self)
    @cython.locals(port=Input, k=Py_ssize_t, way=Py_ssize_t)
    cpdef external(self, double elapsed)
    @cython.locals(way=Py_ssize_t)
    cdef Py_ssize_t _choose(self) except -1
    @cython.locals(draws=Draws, k=Py_ssize_t, way=Py_ssize_t, best=Py_ssize_t, ties=Py_ssize_t, length=double, least=double)
    cdef Py_ssize_t _shortest(self) except -1
