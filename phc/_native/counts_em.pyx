"""EM for discrete models. The arrays' layouts are those of csrc/fitting/counts_em.h."""

from phc._native.job cimport Job
from phc._native.kernels cimport *

import numpy as np

cdef extern from "fitting/counts_em.h" nogil:
    ctypedef struct phc_em_run:
        size_t max_steps
        double tolerance
        size_t steps
        double objective
        bint converged

    ctypedef struct phc_count_points:
        size_t size
        const double *k
        const double *weights
        const unsigned char *censored

    ctypedef struct phc_count_branches:
        size_t count
        const double *delays
        const double *shapes
        bint truncated

    phc_status phc_binomials_em(const phc_count_points *, const phc_count_branches *, double *,
                                phc_em_run *, phc_job *)
    void phc_binomials_terms(const phc_count_points *, const phc_count_branches *, const double *,
                             double *)
    phc_status phc_count_chain_em(const phc_count_points *, size_t, double *, phc_em_run *,
                                  phc_job *)


cdef class CountKernels:
    cdef phc_count_points c
    cdef object arrays

    def __cinit__(self, const double[::1] k, const double[::1] weights,
                  const unsigned char[::1] censored):
        self.arrays = k, weights, censored
        self.c = phc_count_points(k.shape[0], &k[0], &weights[0], &censored[0])

    def binomials_em(self, const double[:, ::1] forms, bint truncated, double[:, ::1] theta,
                     size_t max_steps, double tolerance):
        cdef phc_count_branches branches = phc_count_branches(
            forms.shape[1], &forms[0, 0], &forms[1, 0], truncated
        )
        cdef phc_em_run run = phc_em_run(max_steps, tolerance, 0, 0, False)
        cdef Job job = Job()
        with nogil:
            status = phc_binomials_em(&self.c, &branches, &theta[0, 0], &run, &job.c)
        job.check(status)
        return run.objective, run.converged

    def binomials_terms(self, const double[:, ::1] forms, const double[::1] log_odds):
        cdef phc_count_branches branches = phc_count_branches(
            forms.shape[1], &forms[0, 0], &forms[1, 0], False
        )
        result = np.empty((forms.shape[1], self.c.size))
        cdef double[:, ::1] out = result
        phc_binomials_terms(&self.c, &branches, &log_odds[0], &out[0, 0])
        return result

    def chain_em(self, double[:, ::1] theta, size_t max_steps, double tolerance):
        cdef phc_em_run run = phc_em_run(max_steps, tolerance, 0, 0, False)
        cdef Job job = Job()
        with nogil:
            status = phc_count_chain_em(&self.c, theta.shape[1], &theta[0, 0], &run, &job.c)
        job.check(status)
        return run.objective, run.converged
