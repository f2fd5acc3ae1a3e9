cdef class Job:
    cdef public object id, priority, data
    cdef public double created, size, waited
    cdef dict __dict__
