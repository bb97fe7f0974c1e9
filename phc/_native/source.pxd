from libc.stdint cimport uint64_t

from phc._native.kernels cimport phc_uniform_fn

# NumPy's bitgen_t, whose layout is part of its stable interface.
cdef struct bitgen:
    void *state
    uint64_t (*next_uint64)(void *state) noexcept nogil
    void *next_uint32
    phc_uniform_fn next_double


cdef class Source:
    cdef phc_uniform_fn uniform
    cdef void *state
    cdef readonly object owner
    cdef readonly object lock
    cdef readonly bint is_python
    cdef object failure

    cdef int fail(self) except -1
