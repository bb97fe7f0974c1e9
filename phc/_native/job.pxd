from phc._native.kernels cimport phc_error, phc_job, phc_status


cdef class Job:
    cdef phc_job c
    cdef phc_error error
    cdef object interruption

    cdef int check(self, phc_status status) except -1
