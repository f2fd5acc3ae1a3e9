cimport cython

cdef extern from *:
    """
    #if defined(__GNUC__)
    #define dm_prefetch_entry(array, bytes) __builtin_prefetch((void *)((size_t)(array) + (bytes)))
    #else
    #define dm_prefetch_entry(array, bytes)
    #endif
    """
    void prefetch_entry "dm_prefetch_entry"(void* array, size_t offset) noexcept

cdef double _INF


@cython.final
cdef class Schedule:
    cdef readonly int capacity
    cdef int size, due_count
    cdef double* times
    cdef int* items
    cdef int* places
    cdef int* due
    cdef int* imminent
    cdef object _times, _indices

    cdef double earliest(self, double now) noexcept
    @cython.locals(count=int, k=int, seen=int, place=int, child=int)
    cdef int gather(self, double time) except -1
    @cython.locals(place=int)
    cdef void move(self, int item, double time) noexcept
    @cython.locals(child=int, best=int, k=int, least=double)
    cdef int least_child(self, int place) noexcept
    cdef void make_due(self, int item) noexcept
    @cython.locals(k=int)
    cdef void cancel(self, int item) noexcept
    @cython.locals(parent=int, best=int, line=int)
    cdef void _settle(self, int place, int item, double time) noexcept
    cdef void _put(self, int place, int item, double time) noexcept
    @cython.locals(k=int, j=int, item=int)
    cdef int _sort(self, int count) except -1


@cython.locals(address=size_t)
cdef int* _ints(object row) except? NULL
