cimport cython

cdef extern from *:
    """
    /* Python 3.11 and 3.12 read an instance's attributes about three times as fast if object.__new__ made it,
       which Cython's classes skip. This has a subclass allocate through it. */
    static PyObject *dm_allocate(PyTypeObject *kind, Py_ssize_t items) {
        PyObject *instance, *no_arguments = PyTuple_New(0);
        if (!no_arguments) return NULL;
        kind->tp_alloc = PyType_GenericAlloc;
        instance = PyBaseObject_Type.tp_new(kind, no_arguments, NULL);
        kind->tp_alloc = dm_allocate;
        Py_DECREF(no_arguments);
        return instance;
    }
    static CYTHON_INLINE void dm_speed_attributes(PyObject *subclass) {
        PyTypeObject *kind = (PyTypeObject *)subclass;
        if (PY_VERSION_HEX < 0x030D0000 && PyType_Check(subclass)
                && kind->tp_flags & Py_TPFLAGS_HEAPTYPE && kind->tp_alloc == PyType_GenericAlloc)
            kind->tp_alloc = dm_allocate;
    }
    """
    void speed_attributes "dm_speed_attributes"(object kind)

cdef extern from *:
    """
    /* Start to load the first bytes of an object into the cache, without waiting for them. */
    static CYTHON_INLINE void dm_prefetch(void *object, int bytes) {
    #if defined(__GNUC__)
        for (int at = 0; at < bytes + 48; at += 64) __builtin_prefetch((char *)object + at);
    #endif
    }
    """
    void prefetch "dm_prefetch"(void* address, int size) noexcept

cpdef enum Phase:
    IDLE, SENDING, CHANGING

cpdef enum Cause:
    INTERNAL = 1
    EXTERNAL = 2

cdef class Model
cdef class Input
cdef class Output


cdef class Clock:
    cdef public double now
    cdef public bint busy, halted
    cdef public object stopped_by
    cdef public list edits
    cdef public dict port_listeners
    cdef public long long wiring, messages
    cdef list touched
    cdef Py_ssize_t touched_count

    @cython.final
    cdef int touch(self, Model model, int cause) except -1


cdef class Model:
    cdef public Clock _dm_clock
    cdef int _dm_phase, _dm_cause
    cdef Input _dm_filled
    cdef Output _dm_sender
    cdef public object _dm_name, _dm_label, _dm_parent, _dm_watcher
    cdef public object _dm_ports


cdef class Port:
    cdef readonly Model model
    cdef readonly str name
    cdef public object _links


@cython.final
cdef class Input(Port):
    cdef Py_ssize_t _count
    cdef object _first
    cdef list _all
    cdef Input _next_filled

    @cython.locals(model=Model)
    cdef int _put(self, object value) except -1
    cdef Py_ssize_t _size(self) except -1
    cdef object _at(self, Py_ssize_t index)
    cdef object _bag(self)


@cython.final
cdef class Output(Port):
    cdef object _targets
    cdef long long _wiring
    cdef object _receiver

    @cython.locals(model=Model)
    cpdef send(self, object value=*)
    cdef bint _is_connected(self) except -1
    cpdef _flatten(self)
    cdef void _prefetch_route(self) noexcept


cpdef deliver(tuple targets, object value)
cdef _deliver_through(tuple relay, object value)
