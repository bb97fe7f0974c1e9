"""The checked model, its text reader and its linear solver."""

from libc.string cimport memcpy

from phc._native.job cimport Job
from phc._native.kernels cimport *

import numpy as np

cdef extern from "model/solve.h" nogil:
    ctypedef struct phc_factors

    phc_status phc_model_new(phc_kind, size_t, const double *, const double *, double,
                             phc_model **, phc_error *)
    phc_status phc_model_parse(const char *, size_t, phc_model **, phc_error *)
    void phc_model_matrix(const phc_model *, double *)
    void phc_model_free(phc_model *)
    phc_status phc_model_means(const phc_model *, phc_job *, phc_means *)
    phc_status phc_factor(const phc_model *, double, phc_job *, phc_factors **)
    void phc_factors_free(phc_factors *)
    void phc_solve(const phc_factors *, double *)

MAX_ORDER = PHC_MAX_ORDER


cdef copy_of(const double *values, size_t count):
    result = np.empty(count)
    cdef double[::1] view = result
    memcpy(&view[0], values, count * sizeof(double))
    return result


cdef class Model:
    def __init__(self, const double[::1] alpha, const double[:, ::1] A, double mass_at_zero,
                 bint signed=False):
        if self.c != NULL or not A.shape[0] == A.shape[1] == alpha.shape[0]:
            raise ValueError("a model is made once, from a vector and a matching square matrix")
        cdef Job job = Job()
        cdef phc_kind kind = PHC_MATRIX_EXPONENTIAL if signed else PHC_PHASE_TYPE
        job.check(phc_model_new(kind, alpha.shape[0], &alpha[0], &A[0, 0], mass_at_zero,
                                &self.c, &job.error))

    def __dealloc__(self):
        phc_model_free(self.c)

    @staticmethod
    def parse(bytes text not None):
        cdef Model model = Model.__new__(Model)
        cdef Job job = Job()
        job.check(phc_model_parse(text, len(text), &model.c, &job.error))
        return model

    @property
    def order(self):
        return self.c.order

    @property
    def signed(self):
        return self.c.kind == PHC_MATRIX_EXPONENTIAL

    @property
    def mass_at_zero(self):
        return self.c.mass_at_zero

    def alpha(self):
        return copy_of(self.c.alpha, self.c.order) + 0.0

    def exit_rates(self):
        return copy_of(self.c.exit, self.c.order) + 0.0

    def reachable(self):
        return np.array([self.c.reachable[i] for i in range(self.c.order)], dtype=bool)

    def matrix(self):
        result = np.empty((self.c.order, self.c.order))
        cdef double[:, ::1] view = result
        phc_model_matrix(self.c, &view[0, 0])
        return result

    def means(self):
        cdef phc_means means
        cdef Job job = Job()
        with nogil:
            status = phc_model_means(self.c, &job.c, &means)
        job.check(status)
        return means.time, means.steps, means.worst_steps


cdef class Factors:
    cdef phc_factors *c
    cdef size_t order

    def __cinit__(self, Model model not None, double shift=0.0):
        cdef Job job = Job()
        self.order = model.c.order
        with nogil:
            status = phc_factor(model.c, shift, &job.c, &self.c)
        job.check(status)

    def __dealloc__(self):
        phc_factors_free(self.c)

    def solve(self, const double[:] b):
        if <size_t>b.shape[0] != self.order:
            raise ValueError("the vector does not match the model")
        result = np.array(b)
        cdef double[::1] view = result
        phc_solve(self.c, &view[0])
        return result
