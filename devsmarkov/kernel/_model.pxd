cimport cython

cpdef enum Phase:
    IDLE, SENDING, CHANGING

cpdef enum Cause:
    INTERNAL = 1
    EXTERNAL = 2

cdef class Model
cdef class Input


cdef class Clock:
    cdef public double now
    cdef public bint busy, halted
    cdef public object stopped_by
    cdef public list edits
    cdef public long long wiring, messages
    cdef list touched
    cdef Py_ssize_t touched_count

    cdef int touch(self, Model model, int cause) except -1


cdef class Model:
    cdef public Clock _dm_clock
    cdef int _dm_phase, _dm_cause
    cdef Input _dm_filled
    cdef public object _dm_name, _dm_label, _dm_parent, _dm_watcher
    cdef public list _dm_ports


cdef class Port:
    cdef readonly Model model
    cdef readonly str name
    cdef public list _links, _listeners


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
    cdef tuple _targets
    cdef long long _wiring

    @cython.locals(model=Model)
    cpdef send(self, object value=*)
    cdef bint _is_connected(self) except -1
    cpdef _flatten(self)


@cython.locals(bag=Input)
cpdef deliver(tuple targets, object value)
cdef _deliver_through(tuple relay, object value)
