from phc._native.kernels cimport phc_uniform_fn


cdef class Source:
    cdef phc_uniform_fn uniform
    cdef void *state
    cdef readonly object owner
    cdef readonly object lock
    cdef readonly bint is_python
    cdef object failure

    cdef int fail(self) except -1
