from phc._native.kernels cimport phc_plan


cdef class Plan:
    cdef phc_plan *c
