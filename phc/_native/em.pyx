"""The inner loops of fitting. The arrays' layouts are those of csrc/fitting."""

from phc._native.job cimport Job
from phc._native.kernels cimport *

import numpy as np

cdef extern from "fitting/erlangs.h" nogil:
    ctypedef struct phc_em_run:
        size_t max_steps
        double tolerance
        size_t steps
        double objective
        bint converged

    ctypedef struct phc_points:
        size_t count, observed
        const double *x
        const double *log_x
        const double *weights

    ctypedef struct phc_erlang_rules:
        size_t branches
        const unsigned char *free_shape
        const double *least_mean
        const double *most_mean
        double max_order, log_shape_cost, phase_cost

    phc_status phc_erlangs_em(const phc_points *, const phc_erlang_rules *, double *,
                              phc_em_run *, phc_job *)
    void phc_erlang_terms(const phc_points *, double, double, double *)

cdef extern from "fitting/phases.h" nogil:
    ctypedef struct phc_walkway:
        size_t steps
        const int *levels
        const double *observed
        const double *censored

    ctypedef struct phc_sweep

    phc_sweep *phc_sweep_new(const phc_walkway *, size_t)
    void phc_sweep_free(phc_sweep *)
    phc_status phc_sweep_forward(phc_sweep *, const double *, double *, double *, phc_job *)
    phc_status phc_sweep_backward(phc_sweep *, const double *, const double *, const double *,
                                  double *, phc_job *)
    phc_status phc_phases_em(const phc_walkway *, size_t, double *, phc_em_run *, phc_job *)


cdef phc_points points_of(const double[:, ::1] table, size_t observed):
    return phc_points(table.shape[1], observed, &table[0, 0], &table[1, 0], &table[2, 0])


def erlangs_em(const double[:, ::1] table, size_t observed, double[:, ::1] theta,
               const unsigned char[::1] free_shape, const double[:, ::1] mean_bounds,
               double max_order, double log_shape_cost, double phase_cost,
               size_t max_steps, double tolerance):
    cdef phc_points points = points_of(table, observed)
    cdef phc_erlang_rules rules = phc_erlang_rules(
        theta.shape[1], &free_shape[0], NULL, NULL, max_order, log_shape_cost, phase_cost
    )
    if mean_bounds is not None:
        rules.least_mean, rules.most_mean = &mean_bounds[0, 0], &mean_bounds[1, 0]
    cdef phc_em_run run = phc_em_run(max_steps, tolerance, 0, 0, False)
    cdef Job job = Job()
    with nogil:
        status = phc_erlangs_em(&points, &rules, &theta[0, 0], &run, &job.c)
    job.check(status)
    return run.objective, run.converged


def erlang_terms(const double[:, ::1] table, size_t observed, const double[::1] means,
                 const double[::1] shapes):
    cdef phc_points points = points_of(table, observed)
    result = np.empty((means.shape[0], points.count))
    cdef double[:, ::1] out = result
    for j in range(means.shape[0]):
        phc_erlang_terms(&points, means[j], shapes[j], &out[j, 0])
    return result


cdef class Walkway:
    cdef phc_walkway c
    cdef object arrays

    def __cinit__(self, const int[::1] levels, const double[:, ::1] weights):
        self.arrays = levels, weights
        self.c = phc_walkway(levels.shape[0], &levels[0], &weights[0, 0], &weights[1, 0])

    def em(self, double[:, ::1] model, size_t max_steps, double tolerance):
        cdef phc_em_run run = phc_em_run(max_steps, tolerance, 0, 0, False)
        cdef Job job = Job()
        with nogil:
            status = phc_phases_em(&self.c, model.shape[1], &model[0, 0], &run, &job.c)
        job.check(status)
        return run.objective, run.converged


cdef class Sweep:
    cdef phc_sweep *c
    cdef Walkway way

    def __cinit__(self, Walkway way not None, size_t order):
        self.way = way
        self.c = phc_sweep_new(&way.c, order)
        if self.c == NULL:
            raise MemoryError

    def __dealloc__(self):
        phc_sweep_free(self.c)

    def forward(self, const double[:, ::1] model):
        result = np.empty((self.way.c.steps, 2))
        cdef double[:, ::1] out = result
        cdef double loglik
        cdef Job job = Job()
        with nogil:
            status = phc_sweep_forward(self.c, &model[0, 0], &loglik, &out[0, 0], &job.c)
        job.check(status)
        return loglik, result.T

    def backward(self, const double[:, ::1] model, const double[:, ::1] weights):
        result = np.empty((model.shape[0], model.shape[1]))
        cdef double[:, ::1] out = result
        cdef Job job = Job()
        with nogil:
            status = phc_sweep_backward(self.c, &model[0, 0], &weights[0, 0], &weights[1, 0],
                                        &out[0, 0], &job.c)
        job.check(status)
        return result
