from libc.stdint cimport uint32_t, uint64_t

from phc._native.kernels cimport phc_stream

cdef extern from "phc.h" nogil:
    ctypedef struct phc_process

    ctypedef struct phc_rng:
        uint64_t a, b, c, counter

    ctypedef struct phc_process_stream:
        phc_rng rng[3]
        uint32_t phase

    phc_process_stream phc_process_stream_start(const phc_process *, const phc_stream *)
    void phc_process_fill(const phc_process *, phc_process_stream *, double *, size_t)


cdef class Process:
    cdef phc_process *c
    cdef readonly double cost
    cdef readonly bint has_tables
