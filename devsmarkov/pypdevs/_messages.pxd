cimport cython

cdef int _DEEPEST
cdef object _UNUSUAL, _new
cdef dict _plain_classes

cpdef object copied(object value)
cdef bint _is_constant(object value) noexcept
cdef object _copy(object value, dict copies, int depth)
@cython.locals(position=Py_ssize_t)
cdef bint _copy_items(list items, dict copies, int depth) except -1
cdef bint _copy_entries(dict source, dict target, dict copies, int depth) except -1
cdef bint _is_plain(object kind) except -1
