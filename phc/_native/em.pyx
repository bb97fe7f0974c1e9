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
        size_t exact, inexact
        const double *x
        const double *log_x
        const double *lower
        const double *upper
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

cdef extern from "fitting/empht.h" nogil:
    ctypedef struct phc_time_grid:
        size_t steps
        const int *levels
        const double *observed
        const double *censored

    ctypedef struct phc_grid_intervals:
        size_t count
        const int *before
        const int *after
        const double *share
        const double *weights

    ctypedef struct phc_fb

    phc_fb *phc_fb_new(const phc_time_grid *, size_t)
    void phc_fb_free(phc_fb *)
    phc_status phc_fb_forward(phc_fb *, const double *, double *, double *, phc_job *)
    phc_status phc_fb_backward(phc_fb *, const double *, const double *, const double *,
                               double *, phc_job *)
    phc_status phc_empht(const phc_time_grid *, const phc_grid_intervals *, size_t, double *,
                             phc_em_run *, phc_job *)

cdef extern from "fitting/counts_em.h" nogil:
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


cdef const double *start_of(const double[::1] array) except? NULL:
    return &array[0] if array.shape[0] else NULL


cdef phc_points as_struct(points) except *:
    """The struct points into the arrays of a `phc.data.Points`, which must outlive it."""
    exact, inexact = points.exact, points.inexact
    return phc_points(len(exact), len(inexact), start_of(exact.x), start_of(exact.log_x),
                      start_of(inexact.lower), start_of(inexact.upper), start_of(points.weights))


def erlangs_em(data, double[:, ::1] theta,
               const unsigned char[::1] free_shape, const double[:, ::1] mean_bounds,
               double max_order, double log_shape_cost, double phase_cost,
               size_t max_steps, double tolerance):
    cdef phc_points points = as_struct(data)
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


def erlang_terms(data, const double[::1] means, const double[::1] shapes):
    cdef phc_points points = as_struct(data)
    result = np.empty((means.shape[0], points.exact + points.inexact))
    cdef double[:, ::1] out = result
    for j in range(means.shape[0]):
        phc_erlang_terms(&points, means[j], shapes[j], &out[j, 0])
    return result


cdef class TimeGrid:
    cdef phc_time_grid c
    cdef phc_grid_intervals intervals
    cdef object arrays

    def __cinit__(self, const int[::1] levels, const double[:, ::1] weights,
                  const int[::1] before, const int[::1] after, const double[::1] share,
                  const double[::1] interval_weights):
        self.arrays = levels, weights, before, after, share, interval_weights
        if interval_weights.shape[0]:
            self.intervals = phc_grid_intervals(
                interval_weights.shape[0], &before[0], &after[0], &share[0], &interval_weights[0]
            )
        self.c = phc_time_grid(levels.shape[0], &levels[0], &weights[0, 0], &weights[1, 0])

    def em(self, double[:, ::1] model, size_t max_steps, double tolerance):
        cdef phc_em_run run = phc_em_run(max_steps, tolerance, 0, 0, False)
        cdef Job job = Job()
        with nogil:
            status = phc_empht(&self.c, &self.intervals, model.shape[1], &model[0, 0], &run,
                                   &job.c)
        job.check(status)
        return run.objective, run.converged


cdef class ForwardBackward:
    cdef phc_fb *c
    cdef TimeGrid grid

    def __cinit__(self, TimeGrid grid not None, size_t order):
        self.grid = grid
        self.c = phc_fb_new(&grid.c, order)
        if self.c == NULL:
            raise MemoryError

    def __dealloc__(self):
        phc_fb_free(self.c)

    def forward(self, const double[:, ::1] model):
        result = np.empty((self.grid.c.steps, 2))
        cdef double[:, ::1] out = result
        cdef double loglik
        cdef Job job = Job()
        with nogil:
            status = phc_fb_forward(self.c, &model[0, 0], &loglik, &out[0, 0], &job.c)
        job.check(status)
        return loglik, result.T

    def backward(self, const double[:, ::1] model, const double[:, ::1] weights):
        result = np.empty((model.shape[0], model.shape[1]))
        cdef double[:, ::1] out = result
        cdef Job job = Job()
        with nogil:
            status = phc_fb_backward(self.c, &model[0, 0], &weights[0, 0], &weights[1, 0],
                                     &out[0, 0], &job.c)
        job.check(status)
        return result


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
