from phc._native.kernels cimport phc_plan, phc_stream

cdef extern from "sampling/plan.h" nogil:
    ctypedef enum phc_storage:
        PHC_DOUBLES
        PHC_FLOATS
        PHC_INTEGERS

    size_t phc_storage_size(phc_storage)


cdef class Plan:
    cdef phc_plan *c
    cdef readonly bint whole
    cdef size_t phases
    cdef int float32_verdict  # 0 until it is known; threads that race write the same value

    cpdef bint has_chosen_kernel(self) noexcept
    cdef size_t chunk(self) noexcept
    cdef int storage_for(self, dtype) except -2
    cdef int write(self, phc_stream stream, phc_storage storage, char *out, size_t count) except -1
